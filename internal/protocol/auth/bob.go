package auth

import (
	"bytes"
	"crypto/subtle"
	"encoding/binary"
	"math"
	"slices"
	"time"

	"github.com/fadekey/fadekey/internal/protocol"
	"github.com/fadekey/fadekey/internal/protocol/fuzzy"
)

// maxHellos is what an honest device can need: pending, current and one emergency credential.
const maxHellos = 3

// Bob is the server's side of one connection. Give a Resume message to Resume. For a full
// handshake call Begin, then give each message to Receive until there is a Session.
//
// Both methods may return an answer together with a refusal, and the answer must still be sent.
// Unless Failed reports true, the device will then try another way.
type Bob struct {
	handshake
	env      Env
	registry Registry

	begun, resumeTried bool
	hellos             int

	device, server string
	code           fuzzy.Code
	alias          Alias
	credential     credential
	nB             nonce
}

// NewBob starts a connection.
func NewBob(env Env, registry Registry) *Bob { return &Bob{env: env, registry: registry} }

// Failed reports whether the handshake has ended without a session.
func (b *Bob) Failed() bool { return b.phase == failed }

// Claimed returns the ID of the device whose stored key the peer has shown, or "". Only a Session
// says that the peer is that device.
func (b *Bob) Claimed() string { return b.device }

// Close erases the machine's secrets, but not the session's.
func (b *Bob) Close() { b.finish(failed) }

func (b *Bob) finish(p phase) {
	b.end(p)
	b.credential.erase()
	clear(b.nB[:])
}

func (b *Bob) fail(err error) ([]byte, error) {
	b.finish(failed)
	return Refusal(), err
}

// Begin sets the channel key of a full handshake. A key below the policy is refused by Receive.
func (b *Bob) Begin(channel protocol.ChannelKey) {
	if b.phase == idle {
		b.useChannel(channel)
		b.begun = true
	}
}

// Receive handles a message from Alice.
func (b *Bob) Receive(msg []byte) (answer []byte, err error) {
	switch {
	case b.phase != failed && b.repeats(msg):
		return b.answer, nil
	case b.phase == idle && b.begun:
		return b.challenge(msg)
	case b.phase == awaitProof:
		return b.verify(msg)
	case b.phase == established:
		return nil, ErrUnexpected
	}
	return b.fail(ErrUnexpected)
}

func (b *Bob) challenge(msg []byte) ([]byte, error) {
	var in helloMessage
	if err := parse(msg, &in); err != nil {
		return b.fail(err)
	}
	if err := b.env.admit(b.channel); err != nil {
		return b.fail(err)
	}
	if b.hellos++; b.hellos > maxHellos {
		return b.fail(ErrTooManyTries)
	}
	rec, err := b.registry.Find(in.alias)
	if err != nil {
		return b.fail(err)
	}
	if rec == nil {
		return retryRefusal(), ErrUnknownAlias
	}
	defer rec.Erase()
	i := rec.credential(in.alias)
	if i < 0 {
		return retryRefusal(), ErrUnknownAlias
	}
	c := &rec.credentials[i]
	s1, h, tag := signHello(&in, &c.key, b.channel, rec.ID, rec.Server)
	defer clear(s1[:])
	if subtle.ConstantTimeCompare(tag[:], in.tag[:]) != 1 {
		return retryRefusal(), ErrBadTag // the same bytes as for an unknown alias
	}

	var out challengeMessage
	if err := b.env.random(out.salt[:], b.nB[:]); err != nil {
		return b.fail(err)
	}
	h.add(marshal(&out))
	plain := append(c.challenge[:], b.nB[:]...)
	defer clear(plain)
	out.box = s1.seal(in.suite, "challenge", h[:], plain)
	h.add(out.box)

	b.phase, b.suite, b.secret, b.h = awaitProof, in.suite, s1, h
	b.device, b.server, b.code, b.alias = rec.ID, rec.Server, rec.code, in.alias
	b.credential = credential{number: c.number, challenge: c.challenge, response: bytes.Clone(c.response)}
	return b.remember(msg, marshal(&out)), nil
}

func (b *Bob) verify(msg []byte) ([]byte, error) {
	var in proofMessage
	if err := parse(msg, &in); err != nil {
		return b.fail(err)
	}
	h := b.h
	helper, ok := b.secret.open(b.suite, "helper", h[:], in.helper)
	if !ok {
		return b.fail(ErrBadTag)
	}
	h.add(in.helper)
	r2, decoded := b.code.Reproduce(b.credential.response, helper)
	s2 := extract(b.secret[:], r2)
	defer clear(r2)
	defer clear(s2[:])
	plain, ok := s2.open(b.suite, "proof", h[:], in.box)
	if !decoded || !ok {
		return b.fail(b.countFailure())
	}
	defer clear(plain)
	h.add(in.box)
	var body proofBody
	if err := body.parse(plain, b.code.ResponseSize()); err != nil {
		return b.fail(err)
	}
	b.secret, b.h = extract(s2[:], body.nA[:], b.nB[:]), h

	lifetime := min(b.env.TicketLifetime/time.Second, math.MaxUint32)
	confirmation := binary.BigEndian.AppendUint32(nil, uint32(lifetime))
	err := b.registry.Update(b.device, func(rec *Record) error {
		if rec.credential(b.alias) < 0 {
			return ErrStale
		}
		b.renew(rec, &body, lifetime*time.Second)
		confirmation = append(confirmation, rec.receipt[:]...)
		return nil
	})
	if err != nil {
		return b.fail(err)
	}
	out := confirmMessage{b.secret.seal(b.suite, "confirm", h[:], confirmation)}
	b.establish(Info{Emergency: b.credential.number != regular})
	return b.remember(msg, marshal(&out)), nil
}

// countFailure notes a wrong PUF response, and returns the refusal.
func (b *Bob) countFailure() error {
	err := b.registry.Update(b.device, func(rec *Record) error {
		i := rec.credential(b.alias)
		if i < 0 {
			return ErrStale
		}
		if rec.credentials[i].failures++; rec.credentials[i].failures >= maxFailures {
			rec.credentials[i].erase()
			rec.credentials = slices.Delete(rec.credentials, i, i+1)
		}
		return nil
	})
	if err != nil {
		return err
	}
	return ErrWrongPUF
}

// renew replaces what the handshake has spent. Bob's emergency set always includes Alice's: he adds
// to it before she does, and drops only what she says is gone.
func (b *Bob) renew(rec *Record, body *proofBody, lifetime time.Duration) {
	end := body.first + uint32(body.count)
	rec.credentials = slices.DeleteFunc(rec.credentials, func(c credential) bool {
		spent := c.number < body.first || c.number >= end || c.number == b.credential.number
		if spent {
			clear(c.response)
		}
		return spent
	})
	chain := challengeChain(b.credential.challenge, body.nA, b.nB, len(body.responses)/2)
	for i := range len(chain) / 2 {
		c := credential{
			pass:      derivePass(&b.secret, b.h, body.responses[2*i], aliasesOf(i)),
			challenge: chain[2*i+1], response: bytes.Clone(body.responses[2*i+1]),
		}
		if i > 0 {
			c.number = end + uint32(i-1)
		}
		rec.credentials = append(rec.credentials, c)
	}

	rec.LastSeen = b.env.Now()
	rec.Sessions++
	rec.ticket.erase()
	rec.ticket = nil
	if lifetime > 0 {
		rec.ticket = deriveTicket(&b.secret, b.h, b.channel.Profile)
		rec.ticket.response, rec.ticket.expires = bytes.Clone(body.responses[1]), rec.LastSeen.Add(lifetime)
	}
}

func (b *Bob) establish(info Info) {
	info.Device, info.Server, info.SecretBits, info.Suite = b.device, b.server, b.channel.SecretBits, b.suite
	b.session = newSession(info, &b.secret, b.h, false)
	b.finish(established)
}
