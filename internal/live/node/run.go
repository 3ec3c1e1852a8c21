package node

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"sync"
	"time"

	"github.com/fadekey/fadekey/csi"
	"github.com/fadekey/fadekey/internal/accept"
	"github.com/fadekey/fadekey/internal/frame"
	"github.com/fadekey/fadekey/internal/pause"
	"github.com/fadekey/fadekey/internal/units"
)

const (
	// maxConnections leaves room to tell those beyond maxStrangers that Bob is busy.
	maxConnections = 2 * maxStrangers
	// greetingLimit is how long Bob waits for a new connection to say what it is.
	greetingLimit = 10 * time.Second
	retryPause    = 500 * time.Millisecond
)

// A Plan says how long Alice or Bob goes on, and what they do.
type Plan struct {
	// Keys ends the run. At 0 Alice wants one key and Bob serves one visit, unless Continuous is set.
	Keys int
	// Continuous goes on after a refusal, and after a peer has failed or left.
	Continuous bool

	// Script runs on each session, in place of agreeing keys. Bob runs it for many at once.
	Script func(context.Context, *Session) error
	// Listener, if not nil, takes the place of link.address for Bob. Run closes it.
	Listener net.Listener
}

// errDone ends a run that has gone to plan.
var errDone = errors.New("it has nothing more to do")

// Run carries out the plan. The end of ctx is no error for a continuous one.
func (n *Node) Run(ctx context.Context, p Plan) error {
	if n.role == Alice && p.Keys == 0 && !p.Continuous {
		p.Keys = 1
	}
	if p.Script == nil {
		p.Script = func(ctx context.Context, s *Session) error { return s.agreeKeys(ctx, p) }
	}
	run := n.visit
	if n.role == Bob {
		run = n.serve
	}
	err := run(ctx, p)
	if errors.Is(err, errDone) || p.Continuous && ctx.Err() != nil && errors.Is(err, ctx.Err()) {
		return nil
	}
	return err
}

// agreeKeys is the default script. Alice says after each key whether another follows.
func (s *Session) agreeKeys(ctx context.Context, p Plan) error {
	for {
		a, err := s.Agree(ctx)
		if err != nil {
			return err
		}
		done := p.Keys > 0 && s.node.Status().Keys >= p.Keys || a.Refusal != nil && !p.Continuous || a.exhausted
		c := control{Op: opAgain}
		if s.node.role == Bob {
			c, err = s.expect(ctx, opAgain, opBye)
		} else {
			if done {
				c.Op = opBye
			}
			err = s.tell(ctx, c)
		}
		if done {
			return errDone
		} else if err != nil || c.Op == opBye {
			return err
		}
	}
}

// fatal reports whether the error of a session ends the run, and warns of it if not.
func (n *Node) fatal(ctx context.Context, p Plan, err error) bool {
	if err == nil {
		return false
	}
	// A session that is ended while it uses the radio gets its context's error from the radio.
	failedHere := IsLocal(err) && !errors.Is(err, context.Canceled)
	if !p.Continuous || ctx.Err() != nil || failedHere || errors.Is(err, errDone) {
		return true
	}
	n.warn(err.Error())
	return false
}

// visit is Alice's run.
func (n *Node) visit(ctx context.Context, p Plan) error {
	for {
		s, err := n.Dial(ctx)
		if err == nil {
			err = p.Script(ctx, s)
			s.Close(err)
		}
		if !IsBusy(err) && (errors.Is(err, ErrSettings) || !p.Continuous || n.fatal(ctx, p, err)) {
			return err
		}
		if err := pause.For(ctx, retryPause); err != nil {
			return err
		}
	}
}

// serve is Bob's run. A connection that does not greet him properly never ends it.
func (n *Node) serve(outer context.Context, p Plan) (err error) {
	if p.Listener == nil {
		if p.Listener, err = n.Listen(); err != nil {
			return err
		}
	}
	ctx, end := context.WithCancelCause(outer)
	defer end(nil)
	var draining sync.WaitGroup
	defer draining.Wait()
	draining.Go(func() { end(n.drain(ctx)) })
	end(accept.Hand(ctx, p.Listener, maxConnections, func(ctx context.Context, raw net.Conn) {
		if err := n.host(ctx, p, raw); err != nil {
			end(err)
		}
	}))
	return cmp.Or(outer.Err(), context.Cause(ctx))
}

// host serves one connection, and returns an error only if Bob's run is to end.
func (n *Node) host(ctx context.Context, p Plan, raw net.Conn) error {
	release, ok := n.door.knock(origin(raw.RemoteAddr()))
	if !ok {
		frame.TurnAway(raw, linkProtocol, kindBusy)
		return nil
	}
	defer release()
	greeting, cancel := context.WithTimeout(ctx, min(greetingLimit, n.cfg.Link.Timeout.Std()))
	s, err := n.Greet(greeting, raw)
	cancel()
	visited := errors.Is(err, ErrSettings)
	if err == nil {
		s.release = func() { release(); n.door.leave(s); s.hold(0) }
		visited, err = s.receiveVisit(ctx, p.Script)
	}
	if err == nil && p.Keys == 0 && !p.Continuous {
		return errDone
	}
	if p.Continuous = p.Continuous || !visited; n.fatal(ctx, p, err) {
		return err
	}
	return nil
}

// receiveVisit runs the script once there is room. A peer that gave up its place has not visited.
func (s *Session) receiveVisit(outer context.Context, script func(context.Context, *Session) error) (visited bool, err error) {
	ctx, evict := context.WithCancelCause(outer)
	s.origin, s.evict = origin(s.remote), evict
	defer func() {
		// A stranger's message that reaches a fault in this program must cost only that stranger's visit.
		if fault := recover(); fault != nil {
			err = fmt.Errorf("serving %s: internal error: %v", s.peer, fault)
		}
		reason := err
		if IsBusy(context.Cause(ctx)) && errors.Is(err, context.Canceled) {
			visited, reason, err = false, errBusy, fmt.Errorf("%s sent no probes, and lost its place to a peer that was waiting", s.peer)
		}
		if !s.detached {
			s.Close(reason)
		}
		s.release()
		evict(nil)
	}()
	if err := s.node.door.enter(ctx, s); err != nil {
		return false, err
	}
	return true, script(ctx, s)
}

// drain rests the source whenever no session needs it, so that Bob notices a radio that has gone.
func (n *Node) drain(ctx context.Context) error {
	for {
		select {
		case n.turn <- struct{}{}:
		case <-ctx.Done():
			return ctx.Err()
		}
		err := n.source.rest(ctx)
		<-n.turn
		if err != nil {
			return err
		}
	}
}

// Limits end Eve's run. Zero means none.
type Limits struct {
	Probes int64
	Quiet  time.Duration // without a probe, once there has been one
}

// Overhear records what Eve hears until a limit, the end of a recording or the end of ctx.
func (n *Node) Overhear(ctx context.Context, limits Limits) error {
	ctx, end := context.WithCancel(ctx)
	defer end()
	var heard, newest int64
	var lastHeard time.Time
	n.meter.start()
	defer n.meter.stop()
	err := n.source.overhear(ctx, func(p *csi.Probe) error {
		// A leap in the numbers is a new batch or a new run, not that many losses.
		if step := p.Seq - newest; heard > 0 && step >= 0 && step < smallestBatch {
			n.meter.count(step)
		} else {
			n.meter.count(1)
		}
		heard, newest, lastHeard = heard+1, p.Seq, time.Now()
		if err := n.keep(p); err != nil || heard != limits.Probes {
			return err
		}
		return io.EOF
	}, func() {
		if n.meter.count(0); limits.Quiet > 0 && heard > 0 && time.Since(lastHeard) > limits.Quiet {
			end()
		}
	})
	if heard == 0 && n.about.Kind == kindPilots {
		n.warn(fmt.Sprintf("heard no pilot %vHz wide on %vHz: use the same pilot.bandwidth and frequency as alice and bob",
			n.cfg.Pilot.Bandwidth, units.Hz(n.cfg.CarrierHz(0))))
	}
	if errors.Is(err, io.EOF) || ctx.Err() != nil && errors.Is(err, ctx.Err()) {
		return nil
	}
	return err
}
