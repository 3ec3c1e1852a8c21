package auth

import (
	"bytes"
	"crypto/subtle"
	"encoding/binary"
	"fmt"
	"slices"
	"time"

	"github.com/fadekey/fadekey/internal/protocol"
)

// A phase is where a machine stands in the handshake.
type phase uint8

const (
	idle phase = iota
	awaitChallenge
	awaitProof
	awaitConfirm
	awaitAccept
	established
	failed
)

// A handshake is the state that both machines keep between messages.
type handshake struct {
	phase   phase
	suite   Suite
	channel protocol.ChannelKey
	secret  secret // the latest of s1, s3 and t2
	h       transcript
	session *Session

	// The last message accepted and its answer: a repeat gets the same bytes again.
	heard, answer []byte
}

// Session returns the session once this side has accepted its peer, and nil until then.
func (s *handshake) Session() *Session { return s.session }

func (s *handshake) repeats(msg []byte) bool {
	return s.heard != nil && subtle.ConstantTimeCompare(msg, s.heard) == 1
}

func (s *handshake) remember(msg, answer []byte) []byte {
	s.heard, s.answer = bytes.Clone(msg), answer
	return answer
}

// useChannel takes a copy of the key, which end erases.
func (s *handshake) useChannel(channel protocol.ChannelKey) {
	clear(s.channel.Key)
	s.channel, s.channel.Key = channel, bytes.Clone(channel.Key)
}

func (s *handshake) end(p phase) {
	s.phase = p
	clear(s.secret[:])
	clear(s.channel.Key)
}

// Alice is the device's side of one connection. Start with Resume or Hello, and give each message
// from Bob to Receive until there is a Session. A message that fails its checks changes nothing.
type Alice struct {
	handshake
	env    Env
	wallet Wallet
	device *Device
	word   []byte // W, this boot's reading

	tried     int  // credentials of the chain tried on this connection
	emergency bool // an emergency credential was tried too
	refill    []pass
	next      *ticket
	receipt   *nonce // of the early data sent on this connection
}

// NewAlice starts a connection with one raw reading of the PUF. It takes over device.
func NewAlice(env Env, wallet Wallet, device *Device, reading []byte) (*Alice, error) {
	if !env.Suite.valid() {
		return nil, fmt.Errorf("unknown cipher suite %d", env.Suite)
	}
	word, err := device.layout.Condense(reading, env.Rand)
	if err != nil {
		return nil, err
	}
	device.Readings++
	return &Alice{handshake: handshake{suite: env.Suite}, env: env, wallet: wallet, device: device, word: word}, nil
}

// Device returns the state as last saved. It is valid until the next call.
func (a *Alice) Device() *Device { return a.device }

// Demand raises the least secrecy of the channel key, so that nothing is spent on one that the
// server would refuse.
func (a *Alice) Demand(secretBits int) { a.env.MinSecretBits = max(a.env.MinSecretBits, secretBits) }

// Close erases the machine's secrets, but not the session's.
func (a *Alice) Close() {
	a.end(failed)
	clear(a.word)
	clear(a.refill)
	a.next.erase()
	a.device.Erase()
}

// save stores a changed copy of the device, and adopts it only once it is durable.
func (a *Alice) save(change func(d *Device)) error {
	d := a.device.clone()
	change(d)
	if err := a.wallet.Save(d); err != nil {
		d.Erase()
		a.end(failed) // the store may hold either state
		return err
	}
	a.device.Erase()
	a.device = d
	return nil
}

// Hello starts a full handshake. After a BackOffError it may be called again.
func (a *Alice) Hello(channel protocol.ChannelKey) ([]byte, error) {
	if a.phase != idle {
		return nil, ErrUnexpected
	}
	if err := a.env.admit(channel); err != nil {
		return nil, err
	}
	a.useChannel(channel)
	return a.hello()
}

// hello spends the next alias that this connection may try.
func (a *Alice) hello() ([]byte, error) {
	a.phase = idle
	m := helloMessage{opening: opening{suite: a.suite}}
	if err := a.env.random(m.n1[:]); err != nil {
		return nil, err
	}
	p, err := a.spend()
	if err != nil {
		return nil, err
	}
	defer clear(p.key[:])
	m.alias = p.aliases[0]
	a.secret, a.h, m.tag = signHello(&m, &p.key, a.channel, a.device.ID, a.device.Server)
	a.phase = awaitChallenge
	return marshal(&m), nil
}

// signHello returns s1, the transcript and T_1.
func signHello(m *helloMessage, key *secret, channel protocol.ChannelKey, device, server string) (s1 secret, h transcript, tag [tagSize]byte) {
	s1 = extract(key[:], channel.Key)
	h = newTranscript(channel.Transcript[:], device, server)
	msg := marshal(m)
	h.add(msg[:len(msg)-tagSize])
	s1.expand("hello", h[:], tag[:])
	return s1, h, tag
}

// spend returns a pass whose first alias is durably marked as sent.
func (a *Alice) spend() (pass, error) {
	for a.tried < len(a.device.chain) {
		i := a.tried
		a.tried++
		if p := a.device.chain[i]; len(p.aliases) > 0 {
			return p, a.save(func(d *Device) { d.chain[i].aliases = p.aliases[1:] })
		}
	}
	now := a.env.Now()
	switch wait := a.device.backOff(now, a.env.BackOff); {
	case a.device.Exhausted():
		return pass{}, ErrExhausted
	case a.emergency || len(a.device.emergency) == 0: // refusals can be forged: one a connection
		return pass{}, ErrNotRecognized
	case wait > 0:
		return pass{}, BackOffError{wait}
	}
	a.emergency = true
	p := a.device.emergency[0]
	return p, a.save(func(d *Device) {
		d.emergency = slices.Delete(d.emergency, 0, 1)
		d.first++
		d.spent++
		d.lastSpent = now
	})
}

// Receive handles a message from Bob and returns the answer, if there is one.
// After ErrResumeRefused, probe again and call Hello.
func (a *Alice) Receive(msg []byte) ([]byte, error) {
	k, _, err := header(msg)
	switch {
	case err != nil:
		return nil, err
	case a.phase == awaitConfirm && a.repeats(msg):
		return a.answer, nil
	case k == kindRefuse:
		return a.refused(msg)
	case a.phase == awaitChallenge:
		return a.prove(msg)
	case a.phase == awaitConfirm:
		return nil, a.confirm(msg)
	case a.phase == awaitAccept:
		return nil, a.accept(msg)
	}
	return nil, ErrUnexpected
}

func (a *Alice) refused(msg []byte) ([]byte, error) {
	var m refuseMessage
	if err := parse(msg, &m); err != nil {
		return nil, err
	}
	switch {
	case a.phase == idle || a.phase == established:
		return nil, ErrUnexpected
	case m.retry && a.phase == awaitChallenge:
		return a.hello()
	case m.retry && a.phase == awaitAccept:
		a.end(idle)
		return nil, ErrResumeRefused
	}
	a.end(failed)
	return nil, ErrPeerRefused
}

func (a *Alice) prove(msg []byte) ([]byte, error) {
	var in challengeMessage
	if err := parse(msg, &in); err != nil {
		return nil, err
	}
	h := a.h
	h.add(msg[:len(msg)-len(in.box)])
	plain, ok := a.secret.open(a.suite, "challenge", h[:], in.box)
	if !ok {
		return nil, ErrBadTag
	}
	defer clear(plain)
	h.add(in.box)
	ch2, nB := challenge(plain), nonce(plain[len(challenge{}):])

	d := a.device
	body := proofBody{first: d.first, count: uint8(len(d.emergency))}
	if err := a.env.random(body.nA[:]); err != nil {
		return nil, err
	}
	chain := challengeChain(ch2, body.nA, nB, 1+int(d.emergencySize-body.count))
	for _, c := range chain {
		r := respond(&d.padKey, a.word, c)
		defer clear(r)
		body.responses = append(body.responses, r)
	}
	r2 := respond(&d.padKey, a.word, ch2)
	defer clear(r2)
	helper, err := d.layout.Code.Helper(r2)
	if err != nil {
		return nil, err
	}

	var out proofMessage
	out.helper = a.secret.seal(a.suite, "helper", h[:], helper)
	h.add(out.helper)
	s2, secrets := extract(a.secret[:], r2), body.marshal()
	defer clear(s2[:])
	defer clear(secrets)
	out.box = s2.seal(a.suite, "proof", h[:], secrets)
	h.add(out.box)
	s3 := extract(s2[:], body.nA[:], nB[:])
	defer clear(s3[:])

	err = a.save(func(d *Device) {
		pending := []pass{derivePass(&s3, h, body.responses[0], regularAliases), {}}[:1]
		if !a.emergency && len(d.chain[a.tried-1].aliases) > 0 {
			pending = append(pending, d.chain[a.tried-1])
		}
		clear(d.chain)
		d.ticket.erase()
		d.chain, d.ticket = pending, nil
	})
	if err != nil {
		return nil, err
	}
	for i := 2; i < len(chain); i += 2 {
		a.refill = append(a.refill, derivePass(&s3, h, body.responses[i], 1))
	}
	a.next = deriveTicket(&s3, h, a.channel.Profile)
	a.next.challenge = chain[1]
	a.phase, a.secret, a.h = awaitConfirm, s3, h
	return a.remember(msg, marshal(&out)), nil
}

// challengeChain returns Ch_3, Ch_4 and so on: two challenges for each new credential.
func challengeChain(c challenge, nA, nB nonce, credentials int) []challenge {
	chain := make([]challenge, 0, 2*credentials)
	for range credentials {
		forKey := c.next(nA)
		c = forKey.next(nB)
		chain = append(chain, forKey, c)
	}
	return chain
}

func (a *Alice) confirm(msg []byte) error {
	var in confirmMessage
	if err := parse(msg, &in); err != nil {
		return err
	}
	plain, ok := a.secret.open(a.suite, "confirm", a.h[:], in.box)
	if !ok {
		return ErrBadTag
	}
	lifetime, receipt := time.Duration(binary.BigEndian.Uint32(plain))*time.Second, plain[4:]
	err := a.save(func(d *Device) {
		d.chain = slices.Delete(d.chain, 1, len(d.chain))
		d.emergency, d.spent = append(d.emergency, a.refill...), 0
		if lifetime > 0 {
			d.ticket = new(*a.next)
			d.ticket.expires = a.env.Now().Add(lifetime)
		}
	})
	if err != nil {
		return err
	}
	a.establish(Info{
		Emergency:  a.emergency,
		EarlyTaken: a.receipt != nil && subtle.ConstantTimeCompare(a.receipt[:], receipt) == 1,
	})
	return nil
}

func (a *Alice) establish(info Info) {
	info.Device, info.Server, info.SecretBits, info.Suite = a.device.ID, a.device.Server, a.channel.SecretBits, a.suite
	a.session = newSession(info, &a.secret, a.h, true)
	a.end(established)
	clear(a.word)
	clear(a.refill)
	a.next.erase()
}
