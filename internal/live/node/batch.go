package node

import (
	"context"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/fadekey/fadekey/csi"
	"github.com/fadekey/fadekey/internal/live/setup"
	"github.com/fadekey/fadekey/internal/radio/air"
)

const (
	maxBatchProbes = 1 << 16
	// Alice checks on Bob this often, so that either notices when the other has gone.
	syncEvery = time.Second

	maxGapSeconds = 3600
	maxTime       = 1e19 // a stored trace may count nanoseconds
)

type operation string

// Alice sends all of these but the last two.
const (
	opProbe  operation = "probe"  // a batch of Count probes begins, at Seq or later
	opSync   operation = "sync"   // the next probe is Seq: tune for it
	opStop   operation = "stop"   // the batch is over, after Count probes
	opFinish operation = "finish" // no more batches: extract the key
	opAgain  operation = "again"  // another key follows
	opBye    operation = "bye"
	opWait   operation = "wait"  // Bob is busy with other peers
	opReady  operation = "ready" // tuned for Seq, having heard Count probes
)

// A control message paces the probing. None holds a measured value.
type control struct {
	Op    operation `json:"op"`
	Seq   int64     `json:"seq,omitempty"`
	Count int64     `json:"count,omitempty"`
	Time  float64   `json:"time,omitempty"` // seconds on Alice's clock, where probes are paired by time
	Gap   float64   `json:"gap,omitempty"`  // the turn-around in seconds

	Grant int64 `json:"grant,omitempty"` // opReady: the probes that Bob will answer, from Seq on
	// Yield in opReady asks Alice to stop, since others wait for the radio. In her opStop it says
	// that the batch goes on in another slice.
	Yield bool `json:"yield,omitempty"`

	Terms setup.Terms `json:"terms,omitzero"` // between radios: see tuning
}

func (s *Session) tell(ctx context.Context, c control) error { return s.sendJSON(ctx, kindControl, c) }

func (s *Session) expect(ctx context.Context, ops ...operation) (control, error) {
	var c control
	err := s.receiveJSON(ctx, kindControl, &c)
	if err == nil && !slices.Contains(ops, c.Op) {
		err = s.outOfTurn()
	} else if err == nil && (c.Count < 0 || c.Count > 2*maxBatchProbes || c.Gap < 0 || c.Gap > maxGapSeconds || math.Abs(c.Time) > maxTime) {
		err = fmt.Errorf("%s sent a figure that is out of range", s.peer)
	}
	return c, err
}

// tellPromptly is tell for when other sessions wait on this one.
func (s *Session) tellPromptly(ctx context.Context, c control) error {
	ctx, cancel := context.WithTimeout(ctx, stallLimit)
	defer cancel()
	return s.tell(ctx, c)
}

// awaitReady is Alice's wait for Bob to attend to her. It calls busy if he does not at once.
func (s *Session) awaitReady(ctx context.Context, deadline time.Time, busy func()) (control, error) {
	for {
		answer, err := s.expect(ctx, opWait, opReady)
		if err != nil || answer.Op == opReady {
			return answer, err
		} else if time.Now().After(deadline) {
			return answer, fmt.Errorf("%s was busy with other peers for all of probing.time_limit", s.peer)
		}
		busy()
	}
}

// A batch is one stretch of probing, as one side sees it.
type batch struct {
	*Session
	opening   control   // Alice's opProbe, with the first number as Bob has settled it
	announced time.Time // when that reached Bob
	deadline  time.Time
	trace     *csi.Trace

	closing   control // Alice's opStop, which her source fills in
	exhausted bool    // her source has no more

	synced    time.Time // when the peer last spoke
	peerHeard int64

	// A batch is probed in slices, each of which a source sees as a batch of its own.
	began, heard time.Time // when Bob gave it the radio, and last kept a probe
	yield        bool      // Bob has asked Alice to stop
	cutOff       bool      // and has not waited for her
	unanswered   bool      // nor answered her last opSync
}

// Probe measures the channel. Both sides call it, and Alice's count applies. It returns fewer
// probes if some were lost or probing.time_limit was reached, and never one that it returned before.
func (s *Session) Probe(ctx context.Context, count int) (*csi.Trace, error) {
	var b *batch
	var err error
	if s.node.role == Alice {
		b, err = s.lead(ctx, count, time.Now().Add(s.node.cfg.Probing.TimeLimit.Std()))
	} else {
		var opening control
		if opening, err = s.expect(ctx, opProbe); err == nil {
			b, err = s.follow(ctx, opening)
		}
	}
	if err != nil {
		return nil, err
	}
	s.firstSeq = b.opening.Seq
	return b.trace, nil
}

// Gather is Probe, and keeps the probes to be the first batch of the next Agree.
func (s *Session) Gather(ctx context.Context, count int) (*csi.Trace, error) {
	if len(s.gathered) >= probePool/2 {
		return nil, fmt.Errorf("a walk may have %d probes: lower proximity.readings or take fewer positions", probePool/2)
	}
	if s.gathered == nil {
		s.gathered = []csi.Probe{} // the two sides must agree that there is such a batch, even if it is empty
	}
	trace, err := s.Probe(ctx, count)
	if err == nil {
		s.gathered = append(s.gathered, trace.Probes...)
	}
	return trace, err
}

// SimulatedGainAt moves Alice on simulated air: it returns the dB to add to the levels that she
// measures at a place. With any other source she has really moved, and it is 0.
func (n *Node) SimulatedGainAt(x, y float64) float64 {
	if p, ok := n.source.(*pilots); ok {
		if client, ok := p.radio.Receiver.(*air.Client); ok {
			return client.Room().GainAt(x, y)
		}
	}
	return 0
}

func (s *Session) newBatch(opening control, deadline time.Time) *batch {
	now := time.Now()
	return &batch{
		Session: s, opening: opening, deadline: deadline, synced: now, began: now, heard: now,
		trace: &csi.Trace{Layout: s.node.about.Layout}, closing: control{Op: opStop},
	}
}

func (s *Session) syncInterval() time.Duration {
	return min(syncEvery, s.node.cfg.Link.Timeout.Std()/4)
}

// capacity allows for a source that does not count as Alice's does.
func (b *batch) capacity() int { return max(2*int(b.opening.Count), 4*smallestBatch) }

// keep adds a copy of p to the batch.
func (b *batch) keep(p *csi.Probe) error {
	if len(b.trace.Probes) >= b.capacity() {
		return nil
	}
	b.heard = time.Now()
	b.idle.reset(true)
	b.trace.Probes = append(b.trace.Probes, p.Clone())
	return b.node.keep(p)
}

// sync sends Alice's c, does some work of her own meanwhile, and waits for Bob to be ready.
func (b *batch) sync(ctx context.Context, c control, meanwhile func() error) error {
	if err := b.tell(ctx, c); err != nil {
		return b.lastWords(ctx, err)
	}
	if meanwhile != nil {
		if err := meanwhile(); err != nil {
			return err
		}
	}
	answer, err := b.expect(ctx, opReady)
	if b.synced, b.peerHeard, b.tuning.peer = time.Now(), answer.Count, answer.Terms.Bounded(); answer.Yield {
		b.yield, b.deadline = true, b.synced
	}
	return err
}

// lastWords prefers the reason that a peer gave for leaving to the failure of a write.
func (b *batch) lastWords(ctx context.Context, err error) error {
	if b.spoke() {
		if _, said := b.expect(ctx); said != nil {
			return said
		}
	}
	return err
}

func (b *batch) spoke() bool {
	select {
	case <-b.conn.Ready():
		return true
	default:
		return false
	}
}

// syncDue reports whether Alice should check on Bob: it is time, or he has spoken out of turn,
// which he does only to leave.
func (b *batch) syncDue() bool { return time.Since(b.synced) >= b.syncInterval() || b.spoke() }

// ready is Bob's answer to each control of Alice's.
func (b *batch) ready(ctx context.Context, seq int64) error {
	return b.tellPromptly(ctx, control{Op: opReady, Seq: seq, Count: int64(len(b.trace.Probes)), Grant: b.opening.Count, Yield: b.yield, Terms: b.tuning.ours})
}

// poll returns Alice's next control if it has come, and an error if it is overdue.
// It makes up an opStop for a peer that keeps the radio from others.
func (b *batch) poll(ctx context.Context) (c control, err error) {
	switch timeout := b.node.cfg.Link.Timeout; {
	case b.spoke():
		promptly, cancel := context.WithTimeout(ctx, stallLimit)
		defer cancel()
		c, err = b.expect(promptly, opSync, opStop)
		if b.synced = time.Now(); c.Op == opStop {
			b.closing = c
		}
	case time.Since(b.synced) > timeout.Std():
		err = fmt.Errorf("%s has been silent for %v", b.peer, timeout)
	}
	if err == nil && time.Now().After(b.deadline) {
		err = fmt.Errorf("%s probes for longer than probing.time_limit, %v", b.peer, b.node.cfg.Probing.TimeLimit)
	}
	if err == nil && c.Op != opStop && b.node.share.contended() {
		held := time.Since(b.began)
		b.cutOff = time.Since(b.heard) > idleSlice || held > slice+2*syncEvery
		if b.yield = b.cutOff || held > slice-syncEvery/2; b.cutOff {
			b.unanswered, c = c.Op == opSync, control{Op: opStop}
		}
	}
	return c, err
}

func unixSeconds(t time.Time) float64 { return float64(t.UnixMicro()) / 1e6 }
