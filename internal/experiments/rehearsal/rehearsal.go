// Package rehearsal runs both ends of an authentication in one process, with their stores in memory.
package rehearsal

import (
	"cmp"
	"io"
	"time"

	"github.com/fadekey/fadekey/internal/config"
	"github.com/fadekey/fadekey/internal/live/enroll"
	"github.com/fadekey/fadekey/internal/protocol"
	"github.com/fadekey/fadekey/internal/protocol/auth"
	"github.com/fadekey/fadekey/internal/protocol/fuzzy"
	"github.com/fadekey/fadekey/internal/protocol/store"
)

// A Pair is an enrolled device and its server, with their stores in memory.
type Pair struct {
	Env      auth.Env
	Wallet   *store.MemoryWallet
	Registry *store.MemoryRegistry
}

// NewPair enrols a device at a fixed time.
func NewPair(cfg config.Auth, random io.Reader, e *fuzzy.Enrolment) (Pair, error) {
	start := time.Date(2020, time.October, 27, 0, 0, 0, 0, time.UTC) // any fixed time
	p := Pair{
		Env:    auth.Env{Rand: random, Now: func() time.Time { return start }, Policy: cfg.Policy()},
		Wallet: new(store.MemoryWallet), Registry: new(store.MemoryRegistry),
	}
	registrar := &auth.Registrar{Env: p.Env, Registry: p.Registry, Server: enroll.DefaultServer, Emergency: cfg.Emergency}
	return p, enroll.Apply(auth.Applicant{Env: p.Env, ID: "alice", PUF: e}, registrar.Offer, registrar.Register, p.Wallet.Save)
}

// Clone copies both stores.
func (p Pair) Clone() Pair { return Pair{p.Env, p.Wallet.Clone(), p.Registry.Clone()} }

// A Meeting is one connection of a pair.
type Meeting struct {
	Alice    *auth.Alice
	Bob      *auth.Bob
	Messages int
	Bytes    int
}

// Meet boots the device with one reading of its PUF.
func (p Pair) Meet(reading []byte) (*Meeting, error) {
	device, err := p.Wallet.Load()
	if err != nil {
		return nil, err
	}
	alice, err := auth.NewAlice(p.Env, p.Wallet, device, reading)
	return &Meeting{Alice: alice, Bob: auth.NewBob(p.Env, p.Registry)}, err
}

// Authenticate runs a full handshake on each side's channel key.
func (m *Meeting) Authenticate(alice, bob protocol.ChannelKey) error {
	m.Bob.Begin(bob)
	hello, err := m.Alice.Hello(alice)
	if err != nil {
		return err
	}
	return m.converse(hello, m.Bob.Receive)
}

// Resume runs a resumption.
func (m *Meeting) Resume(s protocol.Sketcher, r protocol.Recoverer, early []byte) error {
	first, err := m.Alice.Resume(s, early)
	if err != nil {
		return err
	}
	return m.converse(first, func(msg []byte) ([]byte, error) { return m.Bob.Resume(r, msg) })
}

// converse passes messages until Alice has none. Of two refusals it returns Bob's, which says more.
func (m *Meeting) converse(msg []byte, bob func([]byte) ([]byte, error)) error {
	for msg != nil {
		answer, refusal := bob(msg)
		m.Messages += 2
		m.Bytes += len(msg) + len(answer)
		var err error
		if msg, err = m.Alice.Receive(answer); err != nil {
			return cmp.Or(refusal, err)
		}
	}
	return nil
}

// Agreed reports whether both ends have the same session.
func (m *Meeting) Agreed() bool {
	alice, bob := m.Alice.Session(), m.Bob.Session()
	return alice != nil && bob != nil && alice.Key == bob.Key
}
