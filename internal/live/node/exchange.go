package node

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/fadekey/fadekey/csi"
	"github.com/fadekey/fadekey/internal/units"
)

// lead sends Alice's probes, one a period or as fast as the replies come.
//
// She announces each hop over TCP and waits until Bob has tuned, so a lost probe costs one probe
// and cannot leave them on different carriers.
func (p *pilots) lead(ctx context.Context, b *batch) error {
	cfg, meter := &p.node.cfg, &p.node.meter
	due := time.Now()
	p.pacer.resume(due)
	for b.closing.Count < b.opening.Count && time.Now().Before(b.deadline) {
		seq := b.opening.Seq + b.closing.Count
		if cfg.CarrierHz(seq) != p.carrierHz || b.syncDue() {
			if err := b.sync(ctx, control{Op: opSync, Seq: seq}, func() error { return p.tune(ctx, seq) }); err != nil {
				return err
			}
		}
		if time.Now().Before(due) {
			if err := p.awaitReply(ctx, b, -1, min(time.Until(due), b.syncInterval())); err != nil {
				return err
			}
			continue
		}
		// A probe that is a little late does not delay the rest; after a long wait the grid starts anew.
		if due = due.Add(cfg.Probing.Period.Std()); time.Until(due) < cfg.Probing.Period.Std()/2 {
			due = time.Now().Add(cfg.Probing.Period.Std())
		}
		if err := p.send(ctx, csi.Alice, seq); err != nil {
			return err
		}
		p.pacer.sent(seq, time.Now())
		b.closing.Count++
		if err := p.awaitReply(ctx, b, seq, p.pacer.timeout(cfg.Probing.Timeout.Std())); err != nil {
			return err
		}
		meter.count(1)
		if p.pacer.unanswered(cfg.Link.Timeout.Std(), time.Now()) {
			return p.silence(b)
		}
	}
	b.closing.Gap = p.pacer.gapSeconds()
	return nil
}

// awaitReply listens until the reply to probe seq has come, or for a time. A reply to an earlier
// probe teaches the pacer, but is not kept: the channel has moved on since Bob measured it.
func (p *pilots) awaitReply(ctx context.Context, b *batch, seq int64, limit time.Duration) error {
	waiting, cancel := context.WithTimeout(ctx, limit)
	defer cancel()
	for {
		replies, err := p.read(waiting, csi.Bob)
		if errors.Is(err, context.DeadlineExceeded) && waiting.Err() != nil {
			return ctx.Err()
		} else if err != nil {
			return err
		}
		for i := range replies {
			reply := &replies[i]
			p.pacer.answered(reply.Seq, time.Now(), p.listener.Seconds()-reply.Time)
			if reply.Seq == seq && p.onItsCarrier(reply) {
				return b.keep(reply)
			}
		}
	}
}

func (p *pilots) silence(b *batch) error {
	advice := "he heard none either: check antennas and gains, and with a narrow pilot set radio.ppm"
	if b.peerHeard > 0 {
		advice = fmt.Sprintf("he heard %d in this batch: check his transmit gain and this receive gain", b.peerHeard)
	}
	return fmt.Errorf("no reply from bob to the last %d probes on %vHz; %s", p.pacer.misses, units.Hz(p.carrierHz), advice)
}

// follow answers each probe that Bob hears, until Alice stops the batch.
func (p *pilots) follow(ctx context.Context, b *batch) error {
	next, end := b.opening.Seq, b.opening.Seq+b.opening.Count
	for c := (control{Op: opSync, Seq: next}); c.Op != opStop; {
		if c.Op == opSync {
			if c.Seq < b.opening.Seq || c.Seq >= end {
				return b.outOfTurn()
			}
			if err := p.tune(ctx, c.Seq); err != nil {
				return err
			}
			if err := b.ready(ctx, c.Seq); err != nil {
				return err
			}
		}
		probes, err := p.read(ctx, csi.Alice)
		if err != nil {
			return err
		}
		// Alice has given up on all but the newest.
		if n := len(probes); n > 0 && probes[n-1].Seq >= next && probes[n-1].Seq < end && p.onItsCarrier(&probes[n-1]) {
			probe := &probes[n-1]
			if err := p.send(ctx, csi.Bob, probe.Seq); err != nil {
				return err
			}
			if err := b.keep(probe); err != nil {
				return err
			}
			p.node.meter.count(probe.Seq + 1 - next)
			next = probe.Seq + 1
		}
		if c, err = b.poll(ctx); err != nil {
			return err
		}
	}
	p.node.meter.count(max(b.opening.Seq+min(b.closing.Count, b.opening.Count)-next, 0))
	return nil
}

// overhear keeps the probes of both directions, and follows the hop list by their numbers.
func (p *pilots) overhear(ctx context.Context, keep func(*csi.Probe) error, idle func()) error {
	hops := follower{period: p.node.cfg.Probing.Period.Seconds(), patience: p.node.cfg.Probing.HopDwell + 2}
	for {
		probes, failed := p.read(ctx, csi.Unknown)
		for i := range probes {
			hops.heard(&probes[i])
			if !p.onItsCarrier(&probes[i]) {
				continue
			}
			if err := keep(&probes[i]); err != nil {
				return err
			}
		}
		if failed != nil {
			return failed
		}
		if err := p.tune(ctx, hops.expected(p.listener.Seconds())); err != nil {
			return err
		}
		idle()
	}
}
