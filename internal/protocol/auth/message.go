package auth

import "fmt"

// version is the first byte of every message.
const version = 1

// A kind is the second byte of every message.
type kind uint8

const (
	kindRequest  kind = 0x01
	kindOffer    kind = 0x02
	kindReply    kind = 0x03
	kindEnrolled kind = 0x04

	kindHello     kind = 0x10
	kindChallenge kind = 0x11
	kindProof     kind = 0x12
	kindConfirm   kind = 0x13

	kindResume kind = 0x20
	kindAccept kind = 0x21

	kindData  kind = 0x30
	kindClose kind = 0x31

	kindRefuse kind = 0x7f
)

// Limits, in bytes.
const (
	// MaxMessage is the longest message of any kind.
	MaxMessage = 1 << 20
	// MaxData is the most user data in one record, and the most early data.
	MaxData = 1 << 14

	headerSize = 2
	maxSketch  = MaxMessage - 2*MaxData
)

func begin(k kind) *writer {
	w := append(make(writer, 0, 128), version, byte(k))
	return &w
}

// header checks the version and returns the kind and the rest of a message.
func header(msg []byte) (kind, *reader, error) {
	switch {
	case len(msg) < headerSize || len(msg) > MaxMessage:
		return 0, nil, ErrMalformed
	case msg[0] != version:
		return 0, nil, fmt.Errorf("%w (%d, not %d)", ErrVersion, msg[0], version)
	}
	return kind(msg[1]), &reader{rest: msg[headerSize:]}, nil
}

// A message is the parsed form of one kind. Its slices point into the bytes it was read from.
type message interface {
	kind() kind
	write(*writer)
	read(*reader)
}

func marshal(m message) []byte {
	w := begin(m.kind())
	m.write(w)
	return *w
}

func parse(msg []byte, m message) error {
	k, r, err := header(msg)
	if err != nil {
		return err
	}
	if k != m.kind() {
		return ErrUnexpected
	}
	if m.read(r); !r.done() {
		return ErrMalformed
	}
	return nil
}

// opening starts both of Alice's first messages.
type opening struct {
	suite Suite
	alias Alias
	n1    nonce
}

func (m *opening) write(w *writer) { w.u8(uint8(m.suite)); w.put(m.alias[:], m.n1[:]) }

func (m *opening) read(r *reader) {
	m.suite = Suite(r.u8())
	r.require(m.suite.valid())
	r.fill(m.alias[:], m.n1[:])
}

type helloMessage struct {
	opening
	tag [tagSize]byte
}

func (*helloMessage) kind() kind        { return kindHello }
func (m *helloMessage) write(w *writer) { m.opening.write(w); w.put(m.tag[:]) }
func (m *helloMessage) read(r *reader)  { m.opening.read(r); r.fill(m.tag[:]) }

const challengeBoxSize = len(challenge{}) + nonceSize + tagSize

type challengeMessage struct {
	salt nonce
	box  []byte // C_B
}

func (*challengeMessage) kind() kind        { return kindChallenge }
func (m *challengeMessage) write(w *writer) { w.put(m.salt[:], m.box) }
func (m *challengeMessage) read(r *reader)  { r.fill(m.salt[:]); m.box = r.take(challengeBoxSize) }

type proofMessage struct {
	helper []byte // C_H
	box    []byte // C_A
}

func (*proofMessage) kind() kind        { return kindProof }
func (m *proofMessage) write(w *writer) { w.long(m.helper); w.long(m.box) }
func (m *proofMessage) read(r *reader)  { m.helper, m.box = r.long(), r.long() }

// A proofBody is the plain text of C_A.
type proofBody struct {
	nA        nonce
	first     uint32   // number of Alice's first emergency credential
	count     uint8    // how many she has left
	responses [][]byte // R_3 and R_4, then a pair for each new emergency credential
}

func (b *proofBody) marshal() []byte {
	w := make(writer, 0, nonceSize+5+len(b.responses)*len(b.responses[0]))
	w.put(b.nA[:])
	w.u32(b.first)
	w.u8(b.count)
	w.put(b.responses...)
	return w
}

func (b *proofBody) parse(plain []byte, responseSize int) error {
	r := reader{rest: plain}
	r.fill(b.nA[:])
	b.first, b.count = r.u32(), r.u8()
	pairs := len(r.rest) / (2 * responseSize)
	if pairs < 1 || int(b.count)+pairs-1 > MaxEmergency || b.first == regular || b.first > maxNumber {
		return ErrMalformed
	}
	for range 2 * pairs {
		b.responses = append(b.responses, r.take(responseSize))
	}
	if !r.done() {
		return ErrMalformed
	}
	return nil
}

const confirmBoxSize = 4 + nonceSize + tagSize // ticket lifetime in seconds, receipt

type confirmMessage struct{ box []byte }

func (*confirmMessage) kind() kind        { return kindConfirm }
func (m *confirmMessage) write(w *writer) { w.put(m.box) }
func (m *confirmMessage) read(r *reader)  { m.box = r.take(confirmBoxSize) }

type resumeMessage struct {
	opening
	sketch []byte // S*
	early  []byte // C
	helper []byte // T
}

func (*resumeMessage) kind() kind { return kindResume }

// head returns the message before C.
func (m *resumeMessage) head() []byte {
	w := begin(kindResume)
	m.opening.write(w)
	w.long(m.sketch)
	return *w
}

func (m *resumeMessage) write(w *writer) {
	m.opening.write(w)
	w.long(m.sketch)
	w.long(m.early)
	w.long(m.helper)
}

func (m *resumeMessage) read(r *reader) {
	m.opening.read(r)
	m.sketch, m.early, m.helper = r.long(), r.long(), r.long()
	r.require(len(m.early) <= MaxData+tagSize)
}

type acceptMessage struct {
	nB  nonce
	box []byte // whether the early data was taken
}

func (*acceptMessage) kind() kind        { return kindAccept }
func (m *acceptMessage) write(w *writer) { w.put(m.nB[:], m.box) }
func (m *acceptMessage) read(r *reader)  { r.fill(m.nB[:]); m.box = r.take(1 + tagSize) }

type refuseMessage struct{ retry bool }

func (*refuseMessage) kind() kind        { return kindRefuse }
func (m *refuseMessage) write(w *writer) { w.flag(m.retry) }
func (m *refuseMessage) read(r *reader)  { m.retry = r.flag() }

// Refusal returns the message that ends a handshake, for a host whose own policy refuses the peer.
func Refusal() []byte { return marshal(&refuseMessage{}) }

func retryRefusal() []byte { return marshal(&refuseMessage{retry: true}) }
