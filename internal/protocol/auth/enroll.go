package auth

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"time"

	"github.com/fadekey/fadekey/internal/protocol/fuzzy"
)

type requestMessage struct{ device string }

func (*requestMessage) kind() kind        { return kindRequest }
func (m *requestMessage) write(w *writer) { w.id(m.device) }
func (m *requestMessage) read(r *reader)  { m.device = r.id() }

// An offerMessage holds the regular credential's challenges and aliases, then the emergency set's.
type offerMessage struct {
	server  string
	entries []offerEntry
}

type offerEntry struct {
	forKey, forProof challenge // Ch_1 and Ch_2
	aliases          []Alias
}

func aliasesOf(number int) int {
	if number == regular {
		return regularAliases
	}
	return 1
}

func (*offerMessage) kind() kind { return kindOffer }

func (m *offerMessage) write(w *writer) {
	w.id(m.server)
	w.u8(uint8(len(m.entries)))
	for _, e := range m.entries {
		w.put(e.forKey[:], e.forProof[:])
		for _, alias := range e.aliases {
			w.put(alias[:])
		}
	}
}

func (m *offerMessage) read(r *reader) {
	m.server = r.id()
	m.entries = make([]offerEntry, r.u8())
	r.require(len(m.entries) >= 1 && len(m.entries) <= 1+MaxEmergency)
	for i := range m.entries {
		e := &m.entries[i]
		r.fill(e.forKey[:], e.forProof[:])
		e.aliases = make([]Alias, aliasesOf(i))
		for j := range e.aliases {
			r.fill(e.aliases[j][:])
		}
	}
}

type replyMessage struct {
	code    fuzzy.Code
	entries []replyEntry
}

type replyEntry struct {
	key      secret // K_R,1
	response []byte // R_2
}

func (*replyMessage) kind() kind { return kindReply }

func (m *replyMessage) write(w *writer) {
	writeCode(w, m.code)
	w.u8(uint8(len(m.entries)))
	for i := range m.entries {
		w.put(m.entries[i].key[:], m.entries[i].response)
	}
}

func (m *replyMessage) read(r *reader) {
	m.code = readCode(r)
	m.entries = make([]replyEntry, r.u8())
	for i := range m.entries {
		r.fill(m.entries[i].key[:])
		m.entries[i].response = r.take(m.code.ResponseSize())
	}
}

type enrolledMessage struct{}

func (*enrolledMessage) kind() kind    { return kindEnrolled }
func (*enrolledMessage) write(*writer) {}
func (*enrolledMessage) read(*reader)  {}

// An Applicant is Alice's side of an enrolment.
type Applicant struct {
	Env
	ID  string
	PUF *fuzzy.Enrolment
}

// Request returns the first message.
func (a Applicant) Request() ([]byte, error) {
	if err := CheckID(a.ID); err != nil {
		return nil, err
	}
	return marshal(&requestMessage{a.ID}), nil
}

// Reply answers the offer. The device must be saved before the reply is sent.
func (a Applicant) Reply(offer []byte) (reply []byte, d *Device, err error) {
	var in offerMessage
	if err := parseFromRegistrar(offer, &in); err != nil {
		return nil, nil, err
	}
	d = &Device{
		ID: a.ID, Server: in.server, Readings: uint64(a.PUF.Readings), layout: a.PUF.Layout,
		first: regular + 1, emergencySize: uint8(len(in.entries) - 1),
	}
	if err := a.random(d.padKey[:]); err != nil {
		return nil, nil, err
	}
	out := replyMessage{code: d.layout.Code}
	passes := make([]pass, len(in.entries))
	for i, e := range in.entries {
		r1 := respond(&d.padKey, a.PUF.Word, e.forKey)
		passes[i] = pass{extract([]byte("fadekey1 enrol"), r1), e.aliases}
		clear(r1)
		out.entries = append(out.entries, replyEntry{passes[i].key, respond(&d.padKey, a.PUF.Word, e.forProof)})
	}
	d.chain, d.emergency = passes[:1:1], passes[1:]
	return marshal(&out), d, nil
}

// Layout returns which cells of the PUF d uses, for the enrolment that replaces it.
func (d *Device) Layout() fuzzy.Layout { return d.layout }

// Finish checks the server's last message.
func (Applicant) Finish(msg []byte) error { return parseFromRegistrar(msg, &enrolledMessage{}) }

func parseFromRegistrar(msg []byte, m message) error {
	if parse(msg, &refuseMessage{}) == nil {
		return ErrEnrolRefused
	}
	return parse(msg, m)
}

// A Registrar is Bob's side of one enrolment.
type Registrar struct {
	Env
	Registry  Registry
	Server    string // Bob's ID
	Emergency int    // size of the emergency set
	// Reinstate reports whether the operator means to enrol a revoked ID again. Nil says no.
	Reinstate func(id string) bool

	request requestMessage
	offer   offerMessage
}

// Device returns the ID that was requested.
func (r *Registrar) Device() string { return r.request.device }

var errVacant = errors.New("vacant")

// Offer answers a request. After a refusal, send Refusal.
func (r *Registrar) Offer(request []byte) ([]byte, error) {
	if err := parse(request, &r.request); err != nil {
		return nil, err
	}
	err := r.Registry.Update(r.Device(), func(old *Record) error {
		return cmp.Or(r.checkVacant(old, time.Time{}), errVacant) // nothing to store yet
	})
	if !errors.Is(err, errVacant) {
		return nil, err
	}
	return r.draw()
}

func (r *Registrar) draw() ([]byte, error) {
	if err := CheckID(r.Server); err != nil {
		return nil, err
	}
	if r.Emergency < 0 || r.Emergency > MaxEmergency {
		return nil, fmt.Errorf("an emergency set has 0 to %d entries, not %d", MaxEmergency, r.Emergency)
	}
	r.offer = offerMessage{r.Server, make([]offerEntry, 1+r.Emergency)}
	for i := range r.offer.entries {
		e := &r.offer.entries[i]
		e.aliases = make([]Alias, aliasesOf(i))
		fields := [][]byte{e.forKey[:], e.forProof[:]}
		for j := range e.aliases {
			fields = append(fields, e.aliases[j][:])
		}
		if err := r.random(fields...); err != nil {
			return nil, err
		}
	}
	return marshal(&r.offer), nil
}

// Register stores the device and returns the last message. After a refusal, send Refusal.
func (r *Registrar) Register(reply []byte) ([]byte, error) {
	if err := r.register(reply, time.Time{}); err != nil {
		return nil, err
	}
	return marshal(&enrolledMessage{}), nil
}

// register stores the device; made is the date of the file that holds the reply, if there is one.
func (r *Registrar) register(reply []byte, made time.Time) error {
	var in replyMessage
	if err := parse(reply, &in); err != nil {
		return err
	}
	defer clear(in.entries)
	if len(r.offer.entries) == 0 || len(in.entries) != len(r.offer.entries) {
		return ErrUnexpected
	}
	if err := r.checkUnused(in.entries); err != nil {
		return err
	}
	return r.Registry.Update(r.Device(), func(rec *Record) error {
		if err := r.checkVacant(rec, made); err != nil {
			return err
		}
		*rec = Record{ID: r.Device(), Server: r.offer.server, Enrolled: r.Now(), code: in.code, marks: rec.marks}
		for i, e := range r.offer.entries {
			rec.credentials = append(rec.credentials, credential{
				pass: pass{in.entries[i].key, e.aliases}, number: uint32(i),
				challenge: e.forProof, response: bytes.Clone(in.entries[i].response),
			})
		}
		rec.markOldest()
		return nil
	})
}
