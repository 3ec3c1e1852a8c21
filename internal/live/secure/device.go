package secure

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/fadekey/fadekey/internal/config"
	"github.com/fadekey/fadekey/internal/live/enroll"
	"github.com/fadekey/fadekey/internal/live/node"
	"github.com/fadekey/fadekey/internal/live/party"
	"github.com/fadekey/fadekey/internal/live/walk"
	"github.com/fadekey/fadekey/internal/pause"
	"github.com/fadekey/fadekey/internal/protocol/agree"
	"github.com/fadekey/fadekey/internal/protocol/auth"
	"github.com/fadekey/fadekey/internal/protocol/proximity"
	"github.com/fadekey/fadekey/internal/protocol/store"
	"github.com/fadekey/fadekey/protocol/puf"
)

// A Device is Alice, booted for one visit. Set its fields before Visit.
type Device struct {
	Outcome
	Guide    walk.Guide // leads the mobility test; nil for none
	NoResume bool
	Ends     *Ends
	Note     func(string)

	cfg    config.Config
	wallet *store.Wallet
	alice  *auth.Alice

	sentEarly bool
}

// Boot opens the device's store and reads its PUF.
func Boot(ctx context.Context, cfg config.Config) (d *Device, err error) {
	d = &Device{cfg: cfg}
	if d.wallet, err = store.OpenWallet(cfg.Auth.Store); err != nil {
		return nil, err
	}
	if d.alice, err = d.boot(ctx); err != nil {
		return nil, errors.Join(err, d.wallet.Close())
	}
	return d, nil
}

func (d *Device) boot(ctx context.Context) (*auth.Alice, error) {
	state, err := d.wallet.Load()
	if err != nil {
		return nil, err
	}
	chip, err := puf.Open(d.cfg.Auth.PUF, state.Readings)
	if err != nil {
		return nil, err
	}
	reading, err := chip.Read(ctx)
	if err != nil {
		return nil, err
	}
	defer clear(reading)
	alice, err := auth.NewAlice(enroll.LiveEnv(d.cfg.Auth), d.wallet, state, reading)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", d.cfg.Auth.PUF, err)
	}
	return alice, nil
}

// Ready reports whether a visit can succeed. If not, the outcome holds the refusal.
func (d *Device) Ready() bool {
	if d.alice.Device().Exhausted() && !d.canResume() {
		d.Key.Refusal = new(auth.ErrExhausted.Error())
		return false
	}
	return true
}

func (d *Device) canResume() bool { return !d.NoResume && d.alice.Device().CanResume(time.Now()) }

// Close erases the secrets in memory and releases the store. It may be called again.
func (d *Device) Close() error {
	d.alice.Close()
	return d.wallet.Close()
}

// Visit checks Bob's proximity, resumes or else authenticates in full, and carries the data.
// A refusal is no error: it is in the outcome.
func (d *Device) Visit(ctx context.Context, s *node.Session) error {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	in, err := d.authenticate(ctx, s)
	if err != nil {
		if auth.Refused(err) {
			_ = stepGiveUp.send(ctx, s) // Bob may have hung up already
		}
		return d.end(s, err)
	}
	session := d.alice.Session()
	defer session.Erase()
	if session.EarlyTaken {
		d.EarlyBytes, d.SentBytes, in.held = len(in.held), int64(len(in.held)), nil
	}
	err = errors.Join(d.Close(), d.accept(s, session))
	if err == nil {
		err = d.Ends.carry(ctx, stream{Outcome: &d.Outcome, link: s, session: session, in: in, note: d.Note})
	}
	return d.end(s, err)
}

func (d *Device) authenticate(ctx context.Context, s *node.Session) (*input, error) {
	if d.Guide != nil {
		if err := d.walk(ctx, s); err != nil {
			return nil, err
		}
	}
	in, err := d.Ends.input(ctx) // only now, since the guide may prompt on it
	if err != nil {
		return nil, err
	}
	if !d.canResume() {
		return in, d.full(ctx, s)
	}
	err = d.resume(ctx, s, in)
	if errors.Is(err, auth.ErrNoSketch) || errors.Is(err, auth.ErrResumeRefused) ||
		errors.Is(err, auth.ErrWeakChannel) || errors.Is(err, auth.ErrTicketExpired) {
		d.Note(fmt.Sprintf("authenticating in full: %v", err))
		err = d.full(ctx, s)
	}
	if err != nil && d.sentEarly && !errors.Is(err, auth.ErrPeerRefused) {
		err = fmt.Errorf("%w; Bob may or may not have the first %d bytes", err, len(in.held))
	}
	return in, err
}

func (d *Device) walk(ctx context.Context, s *node.Session) error {
	cfg := d.cfg.Proximity
	guide := func(ctx context.Context) (proximity.Point, error) {
		defer d.keepAlive(ctx, s)()
		return d.Guide(ctx)
	}
	result, err := walk.Walk(ctx, cfg, guide, func(ctx context.Context, _ proximity.Point) ([]float64, error) {
		if err := stepPosition.send(ctx, s); err != nil {
			return nil, err
		}
		trace, err := s.Probe(ctx, cfg.Readings)
		if err != nil {
			return nil, err
		}
		return walk.Readings(cfg, trace), nil
	})
	if err != nil {
		return err
	}
	if d.Proximity = &result; !result.Accepted {
		return fmt.Errorf("%w: %w", auth.ErrProximity, result.Err())
	}
	return nil
}

// keepAlive keeps Bob waiting until stop is called.
func (d *Device) keepAlive(ctx context.Context, s *node.Session) (stop func()) {
	done := make(chan struct{})
	var running sync.WaitGroup
	running.Go(func() {
		for {
			select {
			case <-done:
				return
			case <-time.After(min(d.cfg.Link.Timeout.Std()/4, time.Second)):
				_ = stepWait.send(ctx, s) // the next message fails too, and reports it
			}
		}
	})
	return func() { close(done); running.Wait() }
}

func (d *Device) resume(ctx context.Context, s *node.Session, in *input) error {
	probes := agree.ProbesNeeded(d.alice.Device().Profile(), d.cfg.Key.SecurityBits)
	if probes == 0 {
		return fmt.Errorf("%w: the channel was too poor last time", auth.ErrNoSketch)
	}
	if err := stepResume.send(ctx, s); err != nil {
		return err
	}
	trace, err := s.Probe(ctx, probes+probes/8) // some get lost
	if err != nil {
		return err
	}
	d.Key = party.OneShotResult(d.cfg.Key, len(trace.Probes))
	sketcher, err := party.OneShot(d.cfg.Key, trace, s.Memory())
	if err != nil {
		return err
	}
	first, err := d.alice.Resume(sketcher, in.early())
	if err != nil {
		return err
	}
	d.sentEarly = in.held != nil
	return d.converse(ctx, s, first)
}

// full agrees a key on probes of its own: those of a refused resumption have been spoken about.
func (d *Device) full(ctx context.Context, s *node.Session) error {
	if err := stepFull.send(ctx, s); err != nil {
		return err
	}
	a, err := d.agree(ctx, s)
	if err != nil {
		return err
	}
	defer clear(a.Key.Key)
	for {
		hello, err := d.alice.Hello(a.Key)
		if err == nil {
			err = d.converse(ctx, s, hello)
		}
		// A short back-off is better sat out than paid for with another key agreement.
		backOff, ok := errors.AsType[auth.BackOffError](err)
		if !ok || backOff.Wait > d.cfg.Link.Timeout.Std()/2 {
			return err
		}
		if err := pause.For(ctx, backOff.Wait); err != nil {
			return err
		}
	}
}

func (d *Device) converse(ctx context.Context, s *node.Session, msg []byte) (err error) {
	// An honest Bob needs five rounds at most; a repeated message would be answered for ever.
	for range 5 {
		if err := s.Send(ctx, msg); err != nil {
			return err
		}
		if msg, err = s.Receive(ctx); err != nil {
			return err
		}
		if msg, err = d.alice.Receive(msg); msg == nil {
			return err
		}
	}
	return auth.ErrTooManyTries
}
