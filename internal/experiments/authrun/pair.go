// Package authrun wires authentication into runs: enrolment, PUF trials and the demo.
package authrun

import (
	"cmp"
	"context"
	"crypto/rand"
	"io"
	"time"

	"github.com/fadekey/fadekey/internal/experiments/config"
	"github.com/fadekey/fadekey/internal/protocol"
	"github.com/fadekey/fadekey/internal/protocol/auth"
	"github.com/fadekey/fadekey/internal/protocol/fuzzy"
	"github.com/fadekey/fadekey/internal/protocol/store"
	"github.com/fadekey/fadekey/protocol/puf"
)

// DefaultServer is Bob's ID unless he is given one.
const DefaultServer = "bob"

// LiveEnv returns the system's clock and random source with the configured policy.
func LiveEnv(cfg config.Auth) auth.Env {
	return auth.Env{Rand: rand.Reader, Now: time.Now, Policy: cfg.Policy()}
}

// votingReadings returns how many of a recording's readings enrolment may use: no more than half,
// so that later boots see others.
func votingReadings(cfg config.Auth, recorded int) int {
	return max(min(cfg.PUFReadings, recorded/2), 1)
}

// Measure reads the configured PUF and designs its extractor. It refuses with a *fuzzy.Shortfall.
func Measure(ctx context.Context, cfg config.Auth) (*fuzzy.Enrolment, error) {
	p, err := puf.Open(cfg.PUF, 0)
	if err != nil {
		return nil, err
	}
	return measure(ctx, cfg, p)
}

func measure(ctx context.Context, cfg config.Auth, p puf.PUF) (*fuzzy.Enrolment, error) {
	count := cfg.PUFReadings
	if recording, ok := p.(interface{ Len() int }); ok {
		count = votingReadings(cfg, recording.Len())
	}
	return fuzzy.EnrollFrom(ctx, p.Read, count, cfg.Extractor())
}

// An exchange gives Bob a message and returns his answer.
type exchange func([]byte) ([]byte, error)

// enroll is the device's part of an enrolment.
func enroll(a auth.Applicant, apply, register exchange, save func(*auth.Device) error) error {
	request, err := a.Request()
	if err != nil {
		return err
	}
	offer, err := apply(request)
	if err != nil {
		return err
	}
	reply, device, err := a.Reply(offer)
	if err != nil {
		return err
	}
	defer clear(reply)
	defer device.Erase()
	if err := save(device); err != nil {
		return err
	}
	last, err := register(reply)
	if err != nil {
		return err
	}
	return a.Finish(last)
}

// A pair is an enrolled device and its server, with their stores in memory.
type pair struct {
	env      auth.Env
	wallet   *store.MemoryWallet
	registry *store.MemoryRegistry
}

func newPair(cfg config.Auth, random io.Reader, e *fuzzy.Enrolment) (pair, error) {
	start := time.Date(2020, time.October, 27, 0, 0, 0, 0, time.UTC) // any fixed time
	p := pair{
		env:    auth.Env{Rand: random, Now: func() time.Time { return start }, Policy: cfg.Policy()},
		wallet: new(store.MemoryWallet), registry: new(store.MemoryRegistry),
	}
	registrar := &auth.Registrar{Env: p.env, Registry: p.registry, Server: DefaultServer, Emergency: cfg.Emergency}
	return p, enroll(auth.Applicant{Env: p.env, ID: "alice", PUF: e}, registrar.Offer, registrar.Register, p.wallet.Save)
}

func (p pair) clone() pair { return pair{p.env, p.wallet.Clone(), p.registry.Clone()} }

// A meeting is one connection of a pair.
type meeting struct {
	alice    *auth.Alice
	bob      *auth.Bob
	messages int
	bytes    int
}

func (p pair) meet(reading []byte) (*meeting, error) {
	device, err := p.wallet.Load()
	if err != nil {
		return nil, err
	}
	alice, err := auth.NewAlice(p.env, p.wallet, device, reading)
	return &meeting{alice: alice, bob: auth.NewBob(p.env, p.registry)}, err
}

func (m *meeting) authenticate(alice, bob protocol.ChannelKey) error {
	m.bob.Begin(bob)
	hello, err := m.alice.Hello(alice)
	if err != nil {
		return err
	}
	return m.converse(hello, m.bob.Receive)
}

func (m *meeting) resume(s protocol.Sketcher, r protocol.Recoverer, early []byte) error {
	first, err := m.alice.Resume(s, early)
	if err != nil {
		return err
	}
	return m.converse(first, func(msg []byte) ([]byte, error) { return m.bob.Resume(r, msg) })
}

// converse passes messages until Alice has none. Of two refusals it returns Bob's, which says more.
func (m *meeting) converse(msg []byte, bob exchange) error {
	for msg != nil {
		answer, refusal := bob(msg)
		m.messages += 2
		m.bytes += len(msg) + len(answer)
		var err error
		if msg, err = m.alice.Receive(answer); err != nil {
			return cmp.Or(refusal, err)
		}
	}
	return nil
}
