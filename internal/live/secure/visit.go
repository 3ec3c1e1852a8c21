package secure

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/fadekey/fadekey/internal/live/node"
	"github.com/fadekey/fadekey/internal/live/party"
	"github.com/fadekey/fadekey/internal/live/walk"
	"github.com/fadekey/fadekey/internal/pause"
	"github.com/fadekey/fadekey/internal/protocol/auth"
	"github.com/fadekey/fadekey/internal/protocol/proximity"
	"gonum.org/v1/gonum/floats"
)

// minWalkBits is what the walk's probes must add to the key. It is what an impostor who passed the
// walk on to Bob would have to guess.
const minWalkBits = 64

// A visit is one handshake, as Alice sees it.
type visit struct {
	*Dialer
	Outcome
	link  *node.Session
	alice *auth.Alice
	early func() []byte

	secretBits int  // the least that both sides' policies allow
	walked     int  // probes
	spoken     bool // a credential or a ticket has been spent
	earlyBytes int  // sent in a Resume
}

func (v *visit) canResume() bool {
	// A resumption's key cannot come from the probes of a walk.
	return !v.NoResume && v.Guide == nil && v.alice.Device().CanResume(time.Now())
}

func (v *visit) authenticate(ctx context.Context) error {
	t, err := receiveTerms(ctx, v.link)
	if err != nil {
		return err
	}
	v.secretBits = max(t.MinSecretBits, v.Config.Auth.MinSecretBits)
	v.alice.Demand(v.secretBits)
	if v.Guide != nil {
		if err := v.walk(ctx); err != nil {
			return err
		}
	} else if t.RequiresWalk {
		return errWalkRequired
	}
	if !v.canResume() {
		return v.full(ctx)
	}
	if err = auth.ErrResumeRefused; t.Resumes {
		err = v.resume(ctx)
	}
	fallsBack := []error{errDearer, auth.ErrNoSketch, auth.ErrResumeRefused, auth.ErrWeakChannel, auth.ErrTicketExpired}
	if slices.ContainsFunc(fallsBack, func(reason error) bool { return errors.Is(err, reason) }) {
		v.Note(fmt.Sprintf("authenticating in full: %v", err))
		err = v.full(ctx)
	}
	if err != nil && v.earlyBytes > 0 && !errors.Is(err, auth.ErrPeerRefused) {
		err = fmt.Errorf("%w; Bob may or may not have the first %d bytes", err, v.earlyBytes)
	}
	return err
}

func (v *visit) walk(ctx context.Context) error {
	cfg := v.Config.Proximity
	guide := func(ctx context.Context) (proximity.Point, error) {
		defer v.keepAlive(ctx)()
		return v.Guide(ctx)
	}
	result, err := walk.Walk(ctx, cfg, guide, func(ctx context.Context, at proximity.Point) ([]float64, error) {
		if err := stepPosition.send(ctx, v.link); err != nil {
			return nil, err
		}
		trace, err := v.link.Gather(ctx, cfg.Readings)
		if err != nil {
			return nil, err
		}
		v.walked += len(trace.Probes)
		readings := walk.Readings(cfg, trace)
		floats.AddConst(v.Node.SimulatedGainAt(at.X, at.Y), readings)
		return readings, nil
	})
	if err != nil {
		return err
	}
	if v.Proximity = &result; !result.Accepted {
		return fmt.Errorf("%w: %w", auth.ErrProximity, result.Err())
	}
	return nil
}

// tiedToWalk checks that the key needs the probes whose levels were tested. It is not enough that they
// were offered: an impostor could say that he lost them, or fail their blocks, and pay with later ones.
func tiedToWalk(account *party.Result, walked int) error {
	if account == nil || 10*account.Probes < 9*walked {
		return fmt.Errorf("%w: the peer does not have them", errWalkUntied)
	}
	if bits := account.EntropyBits - account.LeakedBits; bits < minWalkBits {
		return fmt.Errorf("%w: they give %d secret bits, and %d are needed; take more positions or proximity.readings, and keep the antenna moving",
			errWalkUntied, max(bits, 0), minWalkBits)
	}
	return nil
}

// keepAlive keeps Bob waiting until stop is called.
func (v *visit) keepAlive(ctx context.Context) (stop func()) {
	done := make(chan struct{})
	var running sync.WaitGroup
	running.Go(func() {
		for {
			select {
			case <-done:
				return
			case <-time.After(min(v.Config.Link.Timeout.Std()/4, time.Second)):
				_ = stepWait.send(ctx, v.link) // the next message fails too, and reports it
			}
		}
	})
	return func() { close(done); running.Wait() }
}

func (v *visit) resume(ctx context.Context) error {
	probes, err := parseForecast(v.alice.Device().Profile()).resumptionProbes(v.secretBits, v.Config.Key.SecurityBits)
	if errors.Is(err, errDearer) && v.alice.Device().Exhausted() {
		err = nil // it is the only way left
	}
	if err != nil {
		return err
	}
	if err := stepResume.send(ctx, v.link); err != nil {
		return err
	}
	trace, err := v.link.Probe(ctx, probes)
	if err != nil {
		return err
	}
	v.Key = party.OneShotResult(v.Config.Key, len(trace.Probes))
	if err := v.awaitVerdict(ctx); err != nil {
		return err
	}
	sketcher, err := party.OneShot(v.Config.Key, trace, v.link.Memory())
	if err != nil {
		return err
	}
	var early []byte
	if v.early != nil {
		early = v.early()
	}
	first, err := v.alice.Resume(forecaster{sketcher}, early)
	if err != nil {
		return err
	}
	v.earlyBytes = len(early)
	return v.converse(ctx, first)
}

// full agrees a key on probes of its own: those of a refused resumption have been spoken about.
func (v *visit) full(ctx context.Context) error {
	if err := stepFull.send(ctx, v.link); err != nil {
		return err
	}
	a, err := v.agree(ctx, v.link, (v.secretBits+7)/8*8) // a key is whole bytes
	if err != nil {
		return err
	}
	defer clear(a.Key.Key)
	if err := v.awaitVerdict(ctx); err != nil {
		return err
	}
	if v.Guide != nil {
		if err := tiedToWalk(a.Gathered, v.walked); err != nil {
			return err
		}
	}
	a.Key.Profile = forecast{a.Cost, a.Key.Profile}.marshal()
	for {
		hello, err := v.alice.Hello(a.Key)
		if err == nil {
			err = v.converse(ctx, hello)
		}
		// A short back-off is better sat out than paid for with another key agreement.
		backOff, ok := errors.AsType[auth.BackOffError](err)
		if !ok || backOff.Wait > v.Config.Link.Timeout.Std()/2 {
			return err
		}
		if err := pause.For(ctx, backOff.Wait); err != nil {
			return err
		}
	}
}

// awaitVerdict hears what Bob's policy makes of the probes, while she has still spent nothing.
func (v *visit) awaitVerdict(ctx context.Context) error {
	msg, err := v.link.Receive(ctx)
	switch {
	case err != nil:
		return err
	case stepOf(msg) == stepTooFar:
		return errTooFar
	case stepOf(msg) != stepGoOn:
		return auth.ErrUnexpected
	}
	return nil
}

func (v *visit) converse(ctx context.Context, msg []byte) (err error) {
	v.spoken = true
	// An honest Bob needs five rounds at most; a repeated message would be answered for ever.
	for range 5 {
		if err := v.link.Send(ctx, msg); err != nil {
			return err
		}
		if msg, err = v.link.Receive(ctx); err != nil {
			return err
		}
		if msg, err = v.alice.Receive(msg); msg == nil {
			return err
		}
	}
	return auth.ErrTooManyTries
}
