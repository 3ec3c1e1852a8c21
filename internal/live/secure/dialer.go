package secure

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"path/filepath"
	"sync"
	"time"

	"github.com/fadekey/fadekey/internal/config"
	"github.com/fadekey/fadekey/internal/ledger"
	"github.com/fadekey/fadekey/internal/live/enroll"
	"github.com/fadekey/fadekey/internal/live/node"
	"github.com/fadekey/fadekey/internal/live/walk"
	"github.com/fadekey/fadekey/internal/protocol/auth"
	"github.com/fadekey/fadekey/internal/protocol/store"
	"github.com/fadekey/fadekey/protocol/puf"
)

// ErrNoWalk is the error of an Alice who must walk and has no guide.
var ErrNoWalk = errors.New("proximity.require_walk is set, and there are no positions to walk")

// A Dialer is Alice. Its handshakes take turns, and its connections are independent of it.
type Dialer struct {
	Node     *node.Node
	Config   config.Config
	PUF      puf.PUF    // nil for the one that Config names
	Guide    walk.Guide // leads the mobility test; nil for none
	NoResume bool
	Note     func(string)
}

// An identity is what all of a process's Dialers with one store have in common.
type identity struct {
	turn   chan struct{}
	memory ledger.Memory // so that a still channel earns its bits only once
}

var identities sync.Map // by the store's path

func identityOf(path string) *identity {
	if absolute, err := filepath.Abs(path); err == nil {
		path = absolute
	}
	id, _ := identities.LoadOrStore(path, &identity{turn: make(chan struct{}, 1)})
	return id.(*identity)
}

// A bootError is a failure of the device's store or PUF, which another try would not cure.
type bootError struct{ error }

func (e bootError) Unwrap() error { return e.error }

// Dial checks Bob's proximity, and resumes or authenticates in full. The outcome says how far it got.
// A resumption calls early, if that is not nil, for data to send in its first message; the outcome's
// EarlyBytes says whether Bob took it.
func (d *Dialer) Dial(ctx context.Context, address string, early func() []byte) (*Conn, Outcome, error) {
	if d.Config.Proximity.RequireWalk && d.Guide == nil {
		return nil, Outcome{}, ErrNoWalk
	}
	id := identityOf(d.Config.Auth.Store)
	select {
	case id.turn <- struct{}{}:
		defer func() { <-id.turn }()
	case <-ctx.Done():
		return nil, Outcome{}, ctx.Err()
	}
	wallet, err := store.OpenWallet(d.Config.Auth.Store)
	if err != nil {
		return nil, Outcome{}, bootError{err}
	}
	defer func() { _ = wallet.Close() }() // every write was durable when it returned
	v := &visit{Dialer: d, early: early}
	if v.alice, err = d.boot(ctx, wallet); err != nil {
		return nil, Outcome{}, bootError{err}
	}
	defer v.alice.Close()
	if v.alice.Device().Exhausted() && !v.canResume() {
		return nil, Outcome{}, auth.ErrExhausted
	}

	// The caller's deadline ends the handshake. It must not take the place of the link's own timeouts.
	inner, cancel := context.WithCancel(context.WithoutCancel(ctx))
	defer cancel()
	defer context.AfterFunc(ctx, cancel)()
	conn, err := v.connect(inner, address, &id.memory)
	if errors.Is(err, context.Canceled) {
		err = cmp.Or(ctx.Err(), err)
	}
	return conn, v.Outcome, err
}

func (d *Dialer) boot(ctx context.Context, wallet *store.Wallet) (*auth.Alice, error) {
	state, err := wallet.Load()
	if err != nil {
		return nil, err
	}
	chip := d.PUF
	if chip == nil {
		if chip, err = puf.Open(d.Config.Auth.PUF, state.Readings); err != nil {
			return nil, err
		}
	}
	reading, err := chip.Read(ctx)
	if err != nil {
		return nil, err
	}
	defer clear(reading)
	alice, err := auth.NewAlice(enroll.LiveEnv(d.Config.Auth), wallet, state, reading)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", cmp.Or(d.Config.Auth.PUF, "the PUF"), err)
	}
	return alice, nil
}

// connect comes back if Bob gives her place to another before she has begun.
func (v *visit) connect(ctx context.Context, address string, memory *ledger.Memory) (_ *Conn, err error) {
	for deadline := time.Now().Add(v.Config.Probing.TimeLimit.Std()); ; {
		if v.link, err = v.Node.DialAddress(ctx, address); err != nil {
			return nil, err
		}
		v.link.UseMemory(memory)
		if err = v.authenticate(ctx); err == nil {
			return v.establish()
		}
		if auth.Refused(err) {
			_ = stepGiveUp.send(ctx, v.link) // Bob may have hung up already
		}
		hangUp(v.link, err)
		if !node.IsBusy(err) || v.Guide != nil || v.spoken || time.Now().After(deadline) {
			return nil, err
		}
	}
}

func (v *visit) establish() (*Conn, error) {
	session := v.alice.Session()
	if session.EarlyTaken {
		v.EarlyBytes, v.SentBytes = v.earlyBytes, int64(v.earlyBytes)
	}
	if err := v.accept(v.link, session); err != nil {
		session.Erase()
		v.link.Close(nil)
		return nil, err
	}
	return newConn(v.link, session, v.Outcome), nil
}
