package node

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/fadekey/fadekey/csi"
	"github.com/fadekey/fadekey/dsp"
)

const (
	maxBatchProbes = 1 << 16
	// Alice checks on Bob this often, so that either notices when the other has gone.
	syncEvery = time.Second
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
	opWait   operation = "wait"  // the radio is busy with another device
	opReady  operation = "ready" // tuned for Seq, having heard Count probes
)

// A control message paces the probing. None holds a measured value.
type control struct {
	Op    operation `json:"op"`
	Seq   int64     `json:"seq,omitempty"`
	Count int64     `json:"count,omitempty"`
	Time  float64   `json:"time,omitempty"` // seconds on Alice's clock, where probes are paired by time
	Gap   float64   `json:"gap,omitempty"`  // the turn-around in seconds
}

func (s *Session) tell(ctx context.Context, c control) error { return s.sendJSON(ctx, kindControl, c) }

func (s *Session) expect(ctx context.Context, ops ...operation) (control, error) {
	var c control
	err := s.receiveJSON(ctx, kindControl, &c)
	if err == nil && !slices.Contains(ops, c.Op) {
		err = s.outOfTurn()
	}
	return c, err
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

func (s *Session) newBatch(opening control, deadline time.Time) *batch {
	return &batch{
		Session: s, opening: opening, deadline: deadline, synced: time.Now(),
		trace: &csi.Trace{Layout: s.node.about.Layout}, closing: control{Op: opStop},
	}
}

func (s *Session) lead(ctx context.Context, count int, deadline time.Time) (*batch, error) {
	n := s.node
	opening := control{Op: opProbe, Seq: n.next, Count: int64(min(max(count, 1), maxBatchProbes)), Time: unixSeconds(time.Now())}
	err := s.tell(ctx, opening)
	answer := control{Op: opWait}
	for err == nil && answer.Op == opWait {
		if answer, err = s.expect(ctx, opWait, opReady); answer.Op == opWait && time.Now().After(deadline) {
			err = fmt.Errorf("%s was busy with other devices for all of probing.time_limit", s.peer)
		}
	}
	if err != nil {
		return nil, err
	}
	opening.Seq = answer.Seq
	if err := s.claim(opening); err != nil {
		return nil, err
	}
	b := s.newBatch(opening, deadline)
	n.meter.start()
	defer n.meter.stop()
	if err := n.source.lead(ctx, b); err != nil {
		return nil, err
	}
	n.review(b)
	return b, b.sync(ctx, b.closing, nil)
}

func (s *Session) follow(ctx context.Context, opening control) (*batch, error) {
	n, announced := s.node, time.Now()
	if err := s.awaitTurn(ctx); err != nil {
		return nil, err
	}
	defer func() { <-n.turn }()
	// Bob settles the numbers, so that they do not repeat in his records, whoever visits him.
	opening.Seq = max(opening.Seq, n.next)
	if err := s.claim(opening); err != nil {
		return nil, err
	}
	b := s.newBatch(opening, time.Now().Add((n.cfg.Probing.TimeLimit + n.cfg.Link.Timeout).Std()))
	b.announced = announced
	n.meter.start()
	defer n.meter.stop()
	if err := n.source.follow(ctx, b); err != nil {
		return nil, err
	}
	n.review(b)
	return b, b.ready(ctx, 0)
}

// claim sets aside the probe numbers of a batch. They wrap when the header can hold no more.
func (s *Session) claim(opening control) error {
	if opening.Count < 1 || opening.Count > maxBatchProbes || opening.Seq < 0 || opening.Seq > dsp.MaxSeq-opening.Count {
		return fmt.Errorf("%s asks for %d probes from number %d, which is out of range", s.peer, opening.Count, opening.Seq)
	}
	s.node.next = opening.Seq + opening.Count
	if s.node.next > dsp.MaxSeq-maxBatchProbes {
		s.node.next = 0
	}
	return nil
}

// awaitTurn takes the radio, and keeps the peer waiting while another session has it.
func (s *Session) awaitTurn(ctx context.Context) error {
	for {
		select {
		case s.node.turn <- struct{}{}:
			return nil
		case <-ctx.Done():
			return ctx.Err()
		case <-time.After(s.syncInterval()):
			if err := s.tell(ctx, control{Op: opWait}); err != nil {
				return err
			}
		}
	}
}

func (s *Session) syncInterval() time.Duration {
	return min(syncEvery, s.node.cfg.Link.Timeout.Std()/4)
}

// keep adds a copy of p to the batch.
func (b *batch) keep(p *csi.Probe) error {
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
	b.synced, b.peerHeard = time.Now(), answer.Count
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
	return b.tell(ctx, control{Op: opReady, Seq: seq, Count: int64(len(b.trace.Probes))})
}

// poll returns Alice's next control if it has come, and an error if it is overdue.
func (b *batch) poll(ctx context.Context) (c control, err error) {
	switch timeout := b.node.cfg.Link.Timeout; {
	case b.spoke():
		c, err = b.expect(ctx, opSync, opStop)
		if b.synced = time.Now(); c.Op == opStop {
			b.closing = c
		}
	case time.Since(b.synced) > timeout.Std():
		err = fmt.Errorf("%s has been silent for %v", b.peer, timeout)
	}
	if err == nil && time.Now().After(b.deadline) {
		err = fmt.Errorf("%s probes for longer than probing.time_limit, %v", b.peer, b.node.cfg.Probing.TimeLimit)
	}
	return c, err
}

func unixSeconds(t time.Time) float64 { return float64(t.UnixMicro()) / 1e6 }
