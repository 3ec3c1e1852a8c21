package auth

import (
	"bytes"
	"fmt"

	"github.com/fadekey/fadekey/internal/protocol"
)

// Resume starts a resumption that carries early data, which may be empty. After a refusal nothing
// has been sent or spent, and Hello may follow.
func (a *Alice) Resume(sketcher protocol.Sketcher, early []byte) ([]byte, error) {
	d := a.device
	switch {
	case a.phase != idle || a.receipt != nil:
		return nil, ErrUnexpected
	case len(early) > MaxData:
		return nil, fmt.Errorf("early data has %d bytes; at most %d fit", len(early), MaxData)
	case d.ticket == nil:
		return nil, ErrNoTicket
	case !d.CanResume(a.env.Now()):
		return nil, ErrTicketExpired
	}
	t := *d.ticket
	defer t.erase()
	out := resumeMessage{opening: opening{suite: a.suite, alias: t.alias}}
	if err := a.env.random(out.n1[:]); err != nil {
		return nil, err
	}
	t1 := extract(out.n1[:], t.secret[:])
	defer clear(t1[:])
	sketch, channel, err := sketcher.Sketch(t.profile, newMask(&t1))
	if err != nil {
		return nil, fmt.Errorf("%w: %w", ErrNoSketch, err)
	}
	defer clear(channel.Key)
	if err := a.env.admit(channel); err != nil {
		return nil, err
	}
	if len(sketch) > maxSketch {
		return nil, fmt.Errorf("%w: its public part has %d bytes", ErrNoSketch, len(sketch))
	}
	response := respond(&d.padKey, a.word, t.challenge)
	defer clear(response)
	helper, err := d.layout.Code.Helper(response)
	if err != nil {
		return nil, err
	}

	out.sketch = sketch
	h := newTranscript(nil, d.ID, d.Server)
	h.add(out.head())
	t2 := extract(t1[:], response, channel.Key)
	defer clear(t2[:])
	out.early = t2.seal(a.suite, "early", append(h[:], channel.Transcript[:]...), early)
	h.add(out.early)
	out.helper = t1.seal(a.suite, "ticket helper", h[:], helper)
	h.add(out.helper)

	if err := a.save(func(d *Device) { d.ticket.erase(); d.ticket = nil }); err != nil {
		return nil, err
	}
	a.useChannel(channel)
	a.next = &ticket{challenge: t.challenge, expires: t.expires}
	a.receipt = new(deriveReceipt(&t1))
	a.phase, a.secret, a.h = awaitAccept, t2, h
	return marshal(&out), nil
}

// deriveReceipt names one resumption in a way that no listener can link to it.
func deriveReceipt(t1 *secret) (receipt nonce) {
	t1.expand("receipt", nil, receipt[:])
	return receipt
}

func (a *Alice) accept(msg []byte) error {
	var in acceptMessage
	if err := parse(msg, &in); err != nil {
		return err
	}
	t3 := extract(a.secret[:], in.nB[:])
	defer clear(t3[:])
	taken, ok := t3.open(a.suite, "accept", a.h[:], in.box)
	if !ok {
		return ErrBadTag
	}
	err := a.save(func(d *Device) {
		d.ticket = deriveTicket(&t3, a.h, a.channel.Profile)
		d.ticket.challenge, d.ticket.expires = a.next.challenge, a.next.expires
	})
	if err != nil {
		return err
	}
	a.secret = t3
	a.establish(Info{Resumed: true, EarlyTaken: taken[0] == 1})
	return nil
}

// Resume handles Alice's Resume message. The early data is in the Session.
func (b *Bob) Resume(recoverer protocol.Recoverer, msg []byte) (answer []byte, err error) {
	var in resumeMessage
	switch err := parse(msg, &in); {
	case b.phase == established:
		return b.Receive(msg)
	case err != nil:
		return b.fail(err)
	case b.phase != idle || b.begun || b.resumeTried:
		return b.fail(ErrUnexpected)
	}
	b.resumeTried = true
	switch answer, err := b.resume(recoverer, &in); {
	case err == nil:
		return b.remember(msg, answer), nil
	case Refused(err):
		b.end(idle)
		return retryRefusal(), err
	default:
		return b.fail(err)
	}
}

func (b *Bob) resume(recoverer protocol.Recoverer, in *resumeMessage) ([]byte, error) {
	rec, err := b.registry.Find(in.alias)
	if err != nil {
		return nil, err
	}
	if rec == nil {
		return nil, ErrUnknownAlias
	}
	defer rec.Erase()
	t := rec.ticket
	if t == nil || t.alias != in.alias {
		return nil, ErrUnknownAlias
	}
	t1 := extract(in.n1[:], t.secret[:])
	defer clear(t1[:])
	head := newTranscript(nil, rec.ID, rec.Server)
	head.add(in.head())
	h := head
	h.add(in.early)
	helper, ok := t1.open(in.suite, "ticket helper", h[:], in.helper)
	if !ok {
		return nil, ErrBadTag // a copied alias does not burn the ticket
	}
	h.add(in.helper)
	b.device, b.server, b.suite, b.h = rec.ID, rec.Server, in.suite, h

	early, refusal := b.openEarly(recoverer, rec, in, &t1, head, helper)
	var out acceptMessage
	if err := b.env.random(out.nB[:]); err != nil {
		return nil, err
	}
	b.secret = extract(b.secret[:], out.nB[:])
	err = b.registry.Update(b.device, func(now *Record) error {
		if now.ticket == nil || now.ticket.alias != in.alias {
			return ErrStale
		}
		now.ticket.erase()
		now.ticket = nil
		if refusal != nil {
			return nil
		}
		now.ticket = deriveTicket(&b.secret, h, b.channel.Profile)
		now.ticket.response, now.ticket.expires = bytes.Clone(t.response), t.expires
		now.LastSeen = b.env.Now()
		now.Sessions++
		if b.env.EarlyData {
			now.receipt = deriveReceipt(&t1)
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	if refusal != nil {
		return nil, refusal
	}
	var taken writer
	taken.flag(b.env.EarlyData)
	out.box = b.secret.seal(b.suite, "accept", h[:], taken)
	b.establish(Info{Resumed: true, EarlyTaken: b.env.EarlyData})
	if b.env.EarlyData {
		b.session.Early = early
	}
	return marshal(&out), nil
}

// openEarly checks the ticket's age, the PUF and the channel, and leaves t2 as the secret.
func (b *Bob) openEarly(recoverer protocol.Recoverer, rec *Record, in *resumeMessage, t1 *secret, head transcript, helper []byte) ([]byte, error) {
	if b.env.TicketLifetime <= 0 || !b.env.Now().Before(rec.ticket.expires) {
		return nil, ErrTicketExpired
	}
	response, decoded := rec.code.Reproduce(rec.ticket.response, helper)
	defer clear(response)
	// The channel is recovered even for a wrong PUF, so that the delay does not tell the two apart.
	channel, err := recoverer.Recover(rec.ticket.profile, in.sketch, newMask(t1))
	defer clear(channel.Key)
	switch {
	case !decoded:
		return nil, ErrWrongPUF
	case err != nil:
		return nil, fmt.Errorf("%w: %w", ErrNoSketch, err)
	}
	if err := b.env.admit(channel); err != nil {
		return nil, err
	}
	b.useChannel(channel)
	b.secret = extract(t1[:], response, channel.Key)
	early, ok := b.secret.open(in.suite, "early", append(head[:], channel.Transcript[:]...), in.early)
	if !ok {
		return nil, ErrWrongPUF
	}
	return early, nil
}
