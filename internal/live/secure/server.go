package secure

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	"github.com/fadekey/fadekey/csi"
	"github.com/fadekey/fadekey/internal/config"
	"github.com/fadekey/fadekey/internal/live/enroll"
	"github.com/fadekey/fadekey/internal/live/node"
	"github.com/fadekey/fadekey/internal/live/party"
	"github.com/fadekey/fadekey/internal/live/walk"
	"github.com/fadekey/fadekey/internal/pause"
	"github.com/fadekey/fadekey/internal/protocol/auth"
	"github.com/fadekey/fadekey/internal/protocol/store"
)

const (
	revocationPoll = time.Second
	crowdedEvery   = 10 * time.Second // between warnings that peers are turned away
)

// A Server is Bob. Set its fields before use; the callbacks are called from many goroutines.
type Server struct {
	Ends *Ends
	// Accepted is called when a device has authenticated.
	Accepted func(Outcome)
	// Done gets the outcome of each visit that ended in a refusal or a whole session.
	Done       func(peer string, o Outcome)
	Note, Warn func(string)

	cfg      config.Config
	registry *store.Registry

	mu      sync.Mutex
	pending map[string]bool // unauthenticated connections, by address
	crowded time.Time

	// Unless Ends.Many is set, the first device to authenticate has Bob to itself.
	deciding sync.Mutex
	sole     atomic.Pointer[guest]
}

// NewServer checks the server's store.
func NewServer(cfg config.Config) (*Server, error) {
	registry, err := store.OpenRegistry(cfg.Auth.Store)
	return &Server{cfg: cfg, registry: registry, pending: map[string]bool{}}, err
}

// Host serves one visit. A refusal is no error: it goes to Done.
func (srv *Server) Host(ctx context.Context, s *node.Session) error {
	g := &guest{Server: srv, link: s, bob: auth.NewBob(enroll.LiveEnv(srv.cfg.Auth), srv.registry)}
	defer g.bob.Close()
	limit := srv.cfg.Auth.HandshakeTimeout
	err := until(ctx, g.authenticate, func(ctx context.Context) error {
		return cmp.Or(pause.For(ctx, limit.Std()), fmt.Errorf("%s did not authenticate within %v (auth.handshake_timeout)", s.Peer(), limit))
	})
	if sole := srv.sole.Load(); sole != nil && sole != g {
		s.Close(nil)
		<-ctx.Done() // returning would end the run under the other device
		return ctx.Err()
	}
	if err == nil {
		s.Detach()
		defer s.Close(nil)
		err = g.serve(ctx)
	}
	if err = g.end(s, err); err == nil {
		srv.Done(s.Peer(), g.Outcome)
	}
	return err
}

// until runs work, and ends it with the error of watch if that returns first.
func until(outer context.Context, work, watch func(context.Context) error) error {
	ctx, cancel := context.WithCancelCause(outer)
	var watching sync.WaitGroup
	defer watching.Wait()
	defer cancel(nil)
	watching.Go(func() { cancel(watch(ctx)) })
	err := work(ctx)
	if errors.Is(err, context.Canceled) && ctx.Err() != nil && outer.Err() == nil {
		return context.Cause(ctx)
	}
	return err
}

// A guest is one visit, as Bob sees it.
type guest struct {
	*Server
	Outcome
	link *node.Session
	bob  *auth.Bob

	fresh   *csi.Trace // for a resumption
	distant error      // the distance policy's verdict on the latest probes
	refusal error      // the latest that allowed another try
}

func (g *guest) authenticate(ctx context.Context) error {
	for g.bob.Session() == nil {
		msg, err := g.link.Receive(ctx)
		if err != nil {
			return err
		}
		if err := g.handle(ctx, msg); err != nil {
			if id := g.bob.Claimed(); id != "" {
				return fmt.Errorf("%w (it holds the store of %q)", err, id)
			}
			return err
		}
	}
	return nil
}

func (g *guest) handle(ctx context.Context, msg []byte) (err error) {
	switch stepOf(msg) {
	case stepWait:
		return nil
	case stepGiveUp:
		return cmp.Or(g.refusal, error(errGaveUp))
	case stepPosition:
		_, err = g.link.Probe(ctx, 0)
		return err
	case stepResume:
		if g.fresh, err = g.link.Probe(ctx, 0); err == nil {
			g.Key, g.distant = party.OneShotResult(len(g.fresh.Probes)), walk.Admit(g.cfg.Proximity, g.fresh)
		}
		return err
	case stepFull:
		a, err := g.agree(ctx, g.link)
		if err != nil {
			return err
		}
		g.fresh, g.distant = nil, walk.Admit(g.cfg.Proximity, a.Trace)
		g.bob.Begin(a.Key)
		clear(a.Key.Key)
		return nil
	}

	answer, refusal := g.answer(msg)
	err = g.link.Send(ctx, answer)
	if g.bob.Failed() {
		return refusal
	}
	if g.refusal = refusal; g.bob.Session() != nil && g.bob.Session().Early != nil {
		return nil // the ticket is spent, so the early data is delivered now or never
	}
	return err
}

func (g *guest) answer(msg []byte) ([]byte, error) {
	if !g.Ends.Many {
		g.deciding.Lock()
		defer g.deciding.Unlock()
		if g.sole.Load() != nil {
			g.bob.Close()
			return auth.Refusal(), auth.ErrUnexpected
		}
		defer func() {
			if g.bob.Session() != nil {
				g.sole.Store(g)
			}
		}()
	}
	if g.distant != nil {
		g.bob.Close()
		return auth.Refusal(), fmt.Errorf("%w: %w", auth.ErrProximity, g.distant)
	}
	if g.fresh == nil {
		return g.bob.Receive(msg)
	}
	recoverer, err := party.OneShot(g.cfg.Key, g.fresh, nil)
	if err != nil {
		g.bob.Close()
		return auth.Refusal(), err
	}
	answer, err := g.bob.Resume(recoverer, msg)
	if g.fresh = nil; auth.Refused(err) {
		g.Note(fmt.Sprintf("%s cannot resume: %v", g.link.Peer(), err))
	}
	return answer, err
}

func (g *guest) serve(ctx context.Context) error {
	session, began := g.bob.Session(), time.Now()
	defer session.Erase()
	if err := g.accept(g.link, session); err != nil {
		return err
	}
	g.EarlyBytes = len(session.Early)
	g.Accepted(g.Outcome)
	return until(ctx, func(ctx context.Context) error {
		in, err := g.Ends.input(ctx)
		if err != nil {
			return err
		}
		return g.Ends.carry(ctx, stream{Outcome: &g.Outcome, link: g.link, session: session, in: in, note: g.Note})
	}, func(ctx context.Context) error {
		for pause.For(ctx, revocationPoll) == nil {
			if r, err := g.registry.Get(session.Device); err != nil {
				return err
			} else if !r.Active() || r.Enrolled.After(began) {
				return errRevoked
			}
		}
		return ctx.Err()
	})
}
