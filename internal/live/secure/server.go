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

const revocationPoll = time.Second

// ErrUncalibrated is the error of a distance limit that would mean nothing.
var ErrUncalibrated = errors.New("proximity.max_distance_m needs levels calibrated for this radio: " +
	"set proximity.p0_db and proximity.n from 'fadekey proximity fit', or proximity.offset_db")

// A Server is Bob. Set its fields before use; the callbacks are called from many goroutines.
type Server struct {
	// Sole gives Bob to the first device that authenticates, and turns all others away.
	Sole bool
	// Handle takes over the connection of a device that has authenticated.
	Handle func(context.Context, *Conn) error
	// Refused gets the outcome of each handshake that ended in a refusal.
	Refused func(peer string, o Outcome)
	Note    func(string)

	cfg      config.Config
	registry *store.Registry

	deciding sync.Mutex
	sole     atomic.Pointer[guest]
}

// NewServer checks the server's policy and store.
func NewServer(cfg config.Config) (*Server, error) {
	if cfg.Proximity.MaxDistance > 0 && !cfg.Proximity.Calibrated() {
		return nil, ErrUncalibrated
	}
	registry, err := store.OpenRegistry(cfg.Auth.Store)
	return &Server{cfg: cfg, registry: registry}, err
}

// Host serves one visit. It is the script of a node.Plan.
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
		return g.serve(ctx)
	} else if errors.Is(err, context.Canceled) {
		return err // the node tells the peer why
	}
	s.Close(nil)
	if err = g.settle(err); err == nil {
		srv.Refused(s.Peer(), g.Outcome)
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

	reached step       // the latest of stepPosition, stepResume and stepFull
	fresh   *csi.Trace // for a resumption
	refusal error      // the latest that allowed another try
}

func (g *guest) authenticate(ctx context.Context) error {
	if g.sole.Load() != nil {
		return auth.ErrUnexpected
	}
	if err := termsOf(g.cfg).send(ctx, g.link); err != nil {
		return err
	}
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
		if g.reached == 0 && g.cfg.Proximity.RequireWalk {
			return errWalkRequired
		}
		return cmp.Or(g.refusal, error(errGaveUp))
	case stepPosition, stepResume, stepFull:
		return g.probe(ctx, stepOf(msg))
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

// probe allows a walk or a resumption, and then one key agreement.
func (g *guest) probe(ctx context.Context, next step) (err error) {
	was := g.reached
	switch g.reached = next; {
	case was == 0 && next != stepPosition && g.cfg.Proximity.RequireWalk:
		return errWalkRequired
	case was == stepFull, was != 0 && next == stepResume, was == stepResume && next == stepPosition:
		return auth.ErrUnexpected
	case next == stepPosition:
		_, err = g.link.Gather(ctx, 0)
		return err
	case next == stepResume:
		if g.fresh, err = g.link.Probe(ctx, 0); err != nil {
			return err
		}
		g.Key = party.OneShotResult(g.cfg.Key, len(g.fresh.Probes))
		return g.judge(ctx, g.fresh)
	}
	g.fresh = nil
	a, err := g.agree(ctx, g.link, 0)
	if err != nil {
		return err
	}
	defer clear(a.Key.Key)
	g.bob.Begin(a.Key)
	if least := g.cfg.Auth.MinSecretBits; a.SecretBits < least {
		g.refusal = fmt.Errorf("%w: it has %d, and the policy asks for %d", auth.ErrWeakChannel, a.SecretBits, least)
	}
	return g.judge(ctx, a.Trace)
}

// judge applies the distance policy before the device has spent anything.
func (g *guest) judge(ctx context.Context, trace *csi.Trace) error {
	if err := walk.Admit(g.cfg.Proximity, trace); err != nil {
		_ = stepTooFar.send(ctx, g.link) // err says more
		return fmt.Errorf("%w: %w", auth.ErrProximity, err)
	}
	return stepGoOn.send(ctx, g.link)
}

func (g *guest) answer(msg []byte) ([]byte, error) {
	if g.Sole {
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
	session := g.bob.Session()
	if err := g.accept(g.link, session); err != nil {
		session.Erase()
		g.link.Close(nil)
		return err
	}
	g.EarlyBytes = len(session.Early)
	conn := newConn(g.link, session, g.Outcome)
	go g.watch(conn, time.Now())
	return g.Handle(ctx, conn)
}

// watch ends a session whose device is revoked. A store that cannot be read might hide that.
func (srv *Server) watch(conn *Conn, began time.Time) {
	for id := conn.session.Device; pause.For(conn.alive, revocationPoll) == nil; {
		r, err := srv.registry.Get(id)
		if err == nil && (!r.Active() || r.Enrolled.After(began)) {
			err = errRevoked
		}
		if err != nil {
			conn.Abort(err)
		}
	}
}
