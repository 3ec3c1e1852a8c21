package node

import (
	"context"
	"fmt"
	"time"

	"github.com/fadekey/fadekey/dsp"
	"github.com/fadekey/fadekey/internal/live/setup"
)

// lead is Alice's part of a batch. Bob may grant fewer probes than count.
func (s *Session) lead(ctx context.Context, count int, deadline time.Time) (*batch, error) {
	rest := control{Op: opProbe, Seq: s.node.next, Count: int64(min(max(count, 1), maxBatchProbes)), Time: unixSeconds(time.Now())}
	s.askToSearch(&rest)
	if err := s.tell(ctx, rest); err != nil {
		return nil, err
	}
	for whole := (*batch)(nil); ; {
		answer, err := s.awaitReady(ctx, deadline, func() {})
		if err != nil {
			return nil, err
		}
		if whole == nil {
			rest.Seq, rest.Count = answer.Seq, min(rest.Count, answer.Grant)
			if err := s.checkRange(rest); err != nil {
				return nil, err
			}
			s.node.advance(rest)
			s.tuning.allow(rest)
			whole = s.newBatch(rest, deadline)
		}
		b := s.newBatch(rest, deadline)
		if err := b.leadSlice(ctx, deadline); err != nil {
			return nil, err
		}
		if rest = whole.add(b); !b.closing.Yield {
			return whole.end(), nil
		}
	}
}

func (b *batch) leadSlice(ctx context.Context, deadline time.Time) error {
	n := b.node
	n.meter.start()
	defer n.meter.stop()
	if err := n.source.lead(ctx, b); err != nil {
		return err
	}
	n.review(b)
	b.closing.Yield = b.yield && b.closing.Count < b.opening.Count && time.Now().Before(deadline)
	return b.sync(ctx, b.closing, nil)
}

// follow is Bob's part of a batch.
func (s *Session) follow(ctx context.Context, rest control) (*batch, error) {
	n, announced := s.node, time.Now()
	if err := s.checkRange(rest); err != nil {
		return nil, err
	}
	deadline := announced.Add((n.cfg.Probing.TimeLimit + n.cfg.Link.Timeout).Std())
	for whole := (*batch)(nil); ; {
		if err := s.awaitTurn(ctx); err != nil {
			return nil, err
		}
		if whole == nil {
			// Bob settles the numbers, so that they do not repeat in his records, whoever visits him.
			rest.Seq, rest.Count = max(rest.Seq, n.next+searchNumbers(rest)), s.grant(rest.Count)
			n.advance(rest)
			s.tuning.allow(rest)
			whole = s.newBatch(rest, deadline)
		}
		b := s.newBatch(rest, deadline)
		b.announced = announced
		err := b.followSlice(ctx)
		if s.wasIdle = b.heard.Equal(b.began); err == nil {
			err = b.conclude(ctx)
		}
		if err != nil {
			return nil, err
		}
		if rest = whole.add(b); !b.closing.Yield {
			s.hold(len(s.gathered) + len(whole.trace.Probes))
			return whole.end(), nil
		} else if !b.yield || rest.Count < 1 || len(whole.trace.Probes) >= whole.capacity() {
			return nil, s.outOfTurn()
		}
	}
}

// followSlice gives the turn back when it ends.
func (b *batch) followSlice(ctx context.Context) error {
	n := b.node
	defer func() { <-n.turn }()
	n.meter.start()
	defer n.meter.stop()
	if err := n.source.follow(ctx, b); err != nil {
		return err
	}
	n.review(b)
	return nil
}

// conclude answers Alice's opStop, which is still to come if she was cut off.
func (b *batch) conclude(ctx context.Context) (err error) {
	if b.cutOff && !b.unanswered {
		b.closing, err = b.expect(ctx, opSync, opStop)
		b.unanswered = b.closing.Op == opSync
	}
	if err == nil && b.unanswered {
		if err = b.ready(ctx, 0); err == nil {
			b.closing, err = b.expect(ctx, opStop)
		}
	}
	if err != nil {
		return err
	}
	return b.ready(ctx, 0)
}

// add appends a slice to a whole batch, and returns the opening of what is left.
func (b *batch) add(slice *batch) control {
	b.trace.Probes = append(b.trace.Probes, slice.trace.Probes...)
	b.closing.Count, b.exhausted = b.closing.Count+slice.closing.Count, slice.exhausted
	rest := b.opening
	rest.Seq, rest.Count = rest.Seq+b.closing.Count, rest.Count-b.closing.Count
	return rest
}

// end lets the peer's messages be as large as these probes can need.
func (b *batch) end() *batch {
	values := b.trace.RSSIs + b.trace.Paths*len(b.trace.Subcarriers)
	labels := min(int(b.opening.Count), len(b.trace.Probes)*8)
	b.allowance += bytesPerLabel*labels + bytesPerValue*values*len(b.trace.Probes)
	return b
}

// lastStart is the highest number at which any batch fits.
const lastStart = dsp.MaxSeq - maxBatchProbes

func (s *Session) checkRange(opening control) error {
	if opening.Count < 1 || opening.Count > maxBatchProbes || opening.Seq < 0 || opening.Seq > lastStart {
		return fmt.Errorf("%s asks for %d probes from number %d, which is out of range", s.peer, opening.Count, opening.Seq)
	}
	return nil
}

// advance sets aside the probe numbers of a batch. They wrap when the header can hold no more.
func (n *Node) advance(opening control) {
	if n.next = opening.Seq + opening.Count; n.next > lastStart-setup.MostProbes {
		n.next = 0
	}
}
