package node

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/fadekey/fadekey/csi"
	"github.com/fadekey/fadekey/internal/live/setup"
	"github.com/fadekey/fadekey/internal/pause"
	"github.com/fadekey/fadekey/internal/units"
)

// lead sends Alice's probes, one a period or as fast as the replies come.
//
// She announces each hop over TCP and waits until Bob has tuned, so a lost probe costs one probe
// and cannot leave them on different carriers.
func (p *pilots) lead(ctx context.Context, b *batch) error {
	cfg, meter := &p.node.cfg, &p.node.meter
	p.pacer.resume(time.Now())
	if err := p.resume(ctx, b); err != nil {
		return err
	}
	if b.tuning.next < b.tuning.until {
		if err := p.leadSearch(ctx, b); errors.Is(err, errYield) {
			return nil
		} else if err != nil {
			return err
		}
	}
	for due := time.Now(); b.closing.Count < b.opening.Count && time.Now().Before(b.deadline); {
		seq := b.opening.Seq + b.closing.Count
		if cfg.CarrierHz(seq) != p.carrierHz || b.tuning.ladder.Rung != p.rung || b.syncDue() {
			if err := p.confer(ctx, b, seq, p.terms(b)); err != nil {
				return err
			}
		}
		if left := time.Until(later(due, p.earliest(b))); left > 0 {
			if _, err := p.await(ctx, min(left, b.syncInterval()), func(*csi.Probe) bool { return false }); err != nil {
				return err
			}
			continue
		}
		// A probe that is a little late does not delay the rest; after a long wait the grid starts anew.
		if due = due.Add(cfg.Probing.Period.Std()); time.Until(due) < cfg.Probing.Period.Std()/2 {
			due = time.Now().Add(cfg.Probing.Period.Std())
		}
		b.closing.Count++
		// A reply to an earlier probe is not kept: the channel has moved on since Bob measured it.
		reply, err := p.exchange(ctx, seq, longestTimeout, func(reply *csi.Probe) bool { return reply.Seq == seq && p.onItsCarrier(reply) })
		if err == nil && reply != nil {
			err = b.keep(reply)
		}
		if err != nil {
			return err
		}
		meter.count(1)
		if p.judge(b, reply != nil); p.pacer.unanswered(cfg.Link.Timeout.Std(), time.Now()) {
			return p.silence(b.peerHeard)
		}
	}
	b.closing.Gap, b.tuning.calm = p.pacer.gapSeconds(), !troubled(b)
	return nil
}

// exchange sends a probe and awaits the reply that wanted accepts. Unless probing.timeout is given it
// waits as long as replies have taken, and until one has come, for unknown.
func (p *pilots) exchange(ctx context.Context, seq int64, unknown time.Duration, wanted func(*csi.Probe) bool) (*csi.Probe, error) {
	if err := p.send(ctx, csi.Alice, seq); err != nil {
		return nil, err
	}
	p.pacer.sent(seq, p.radio.LastBurst().Start)
	fixed := p.node.cfg.Probing.Timeout.Std()
	if fixed == 0 && (len(p.pacer.waits) == 0 || p.search != nil) {
		fixed = max(unknown, p.pacer.usual()) + 2*p.radio.LastBurst().Keyed
	}
	return p.await(ctx, p.pacer.timeout(fixed), wanted)
}

// await listens until a reply that wanted accepts, or else for a time, and then returns nil.
// Every reply teaches the pacer.
func (p *pilots) await(ctx context.Context, limit time.Duration, wanted func(*csi.Probe) bool) (*csi.Probe, error) {
	waiting, cancel := context.WithTimeout(ctx, limit)
	defer cancel()
	for {
		replies, err := p.read(waiting, csi.Bob)
		if errors.Is(err, context.DeadlineExceeded) && waiting.Err() != nil {
			return nil, ctx.Err()
		} else if err != nil {
			return nil, err
		}
		for i := range replies {
			reply, now := &replies[i], time.Now()
			p.pacer.answered(reply.Seq, now, now.Sub(p.began(reply)).Seconds())
			if wanted(reply) {
				return reply, nil
			}
		}
	}
}

func (p *pilots) silence(heardByBob int64) error {
	advice := fmt.Sprintf("he heard none either: check the antennas and --tx-gain, and give --ppm if the crystals are over %d ppm apart", setup.SearchedPPM)
	if heardByBob > 0 {
		advice = fmt.Sprintf("he heard %d in this batch: check his transmit gain and this receive gain", heardByBob)
	}
	return fmt.Errorf("no reply from bob to the last %d probes on %vHz; %s", p.pacer.misses, units.Hz(p.carrierHz), advice)
}

// follow answers each probe that Bob hears, until Alice stops the batch.
func (p *pilots) follow(ctx context.Context, b *batch) error {
	defer p.pauseSearch(b)
	if err := p.resume(ctx, b); err != nil {
		return err
	}
	next, end := b.opening.Seq, b.opening.Seq+b.opening.Count
	for c := (control{Op: opSync, Seq: next, Terms: b.tuning.peer}); c.Op != opStop; {
		if c.Op == opSync {
			if err := p.obey(ctx, b, c); err != nil {
				return err
			}
		}
		probes, err := p.read(ctx, csi.Alice)
		if err != nil {
			return err
		}
		// Alice has given up on all but the newest.
		if n := len(probes); n > 0 && p.search != nil {
			err = p.answerSearch(ctx, b, &probes[n-1])
		} else if n > 0 && probes[n-1].Seq >= next && probes[n-1].Seq < end && p.onItsCarrier(&probes[n-1]) {
			probe := &probes[n-1]
			if err = p.answer(ctx, b, probe); err == nil {
				err = b.keep(probe)
			}
			p.node.meter.count(probe.Seq + 1 - next)
			next, b.tuning.next = probe.Seq+1, b.tuning.until // too late for a search
		}
		if err != nil {
			return err
		}
		if c, err = b.poll(ctx); err != nil {
			return err
		}
	}
	p.node.meter.count(max(b.opening.Seq+min(b.closing.Count, b.opening.Count)-next, 0))
	return nil
}

// obey does what a sync of Alice's asks, and answers it.
func (p *pilots) obey(ctx context.Context, b *batch, c control) error {
	if c.Seq < b.opening.Seq || c.Seq >= b.opening.Seq+b.opening.Count {
		return b.outOfTurn()
	}
	t := &b.tuning
	t.peer = c.Terms.Bounded()
	outcome, err := p.followSearch(ctx, b)
	if err == nil {
		err = p.tune(ctx, c.Seq)
	}
	if err != nil {
		return err
	}
	p.takeRung(t.peer.Rung)
	t.ours = p.terms(b)
	t.peer.Step, t.ours.Outcome = "", outcome
	return b.ready(ctx, c.Seq)
}

// answer replies to a probe as soon as Alice can hear, unless the duty cycle forbids it.
func (p *pilots) answer(ctx context.Context, b *batch, probe *csi.Probe) error {
	if time.Now().Before(p.duty.Free()) {
		return nil
	}
	if left := time.Until(p.audible(b, p.began(probe))); left > 0 {
		if err := pause.For(ctx, left); err != nil {
			return err
		}
	}
	return p.send(ctx, csi.Bob, probe.Seq)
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
