package node

import (
	"context"
	"fmt"
	"time"

	"github.com/fadekey/fadekey/csi"
	"github.com/fadekey/fadekey/dsp"
	"github.com/fadekey/fadekey/internal/live/setup"
	"github.com/fadekey/fadekey/internal/radio/panel"
)

const (
	// periodSlack keeps Alice a little slower than Bob's duty cycle allows, as his bursts vary.
	periodSlack = 1.05
	// Samples older than this at the start of a batch would only delay its first replies.
	staleAfter = 20 * time.Millisecond
)

// A tuning is how this node's radio is adjusted to the peer of one session.
type tuning struct {
	ours, peer setup.Terms // as last told; ours only by Bob
	gains      *[2]float64 // by direction; nil until a search has begun
	ladder     setup.Ladder

	calm        bool          // Alice has no reason for another search
	hunt        *setup.Search // hers, while it is unfinished
	next, until int64         // the numbers left for a search before the present batch
}

// terms are this side's, outside a search.
func (p *pilots) terms(b *batch) setup.Terms {
	cfg := &p.node.cfg
	return setup.Terms{
		Rung: b.tuning.ladder.Rung, Deaf: p.radio.Turnaround().Deaf, Period: p.duty.Period(), Switches: p.radio.CanSwitch(),
		Fixed: cfg.Radio.FixedGains || cfg.Proximity.MaxDistance > 0 || b.gathered != nil, // his check and her walk go by the level
	}
}

// confer is Alice's sync: she tunes for probe seq, and the two exchange their terms.
func (p *pilots) confer(ctx context.Context, b *batch, seq int64, ours setup.Terms) error {
	p.takeRung(ours.Rung)
	return b.sync(ctx, control{Op: opSync, Seq: seq, Terms: ours}, func() error { return p.tune(ctx, seq) })
}

func (p *pilots) takeRung(r setup.Rung) {
	if r != p.rung {
		p.pacer.retimed(r.Delay() - p.rung.Delay())
	}
	p.rung = r
	p.node.meter.update(false, func(s *Status) { s.TimingStep = int(r) })
	p.radio.SetTiming(r.Timing(p.node.role == Bob))
}

// resume begins a batch with the gains of its session, and with the samples of the present.
func (p *pilots) resume(ctx context.Context, b *batch) error {
	if gains := b.tuning.gains; gains != nil {
		if err := p.setGains(ctx, *gains); err != nil {
			return err
		}
	}
	for began := time.Now(); !p.radio.TimeOf(0).IsZero(); {
		block, err := p.listener.Discard(ctx, readLen)
		if err != nil || began.Sub(p.radio.TimeOf(block.Index)) < staleAfter {
			return local(err)
		}
	}
	return nil
}

func (p *pilots) gains() [2]float64 {
	return [2]float64{panel.Transmit: p.radio.Gain(panel.Transmit).DB, panel.Receive: p.radio.Gain(panel.Receive).DB}
}

func (p *pilots) setGains(ctx context.Context, gains [2]float64) error {
	for dir, db := range gains {
		if err := p.radio.SetGain(ctx, panel.Direction(dir), db); err != nil {
			return local(err)
		}
	}
	return nil
}

// send transmits a pilot, which the duty cycle must allow.
func (p *pilots) send(ctx context.Context, from csi.Role, seq int64) (err error) {
	if p.burst, err = p.modulator.AppendBurst(p.burst[:0], from, seq); err != nil {
		return err
	}
	if err := p.radio.Send(ctx, p.burst); err != nil {
		return local(err)
	}
	p.duty.Spend(p.radio.LastBurst().Keyed, time.Now())
	keyed, share := p.duty.Used(time.Now())
	p.node.meter.update(false, func(s *Status) { s.TransmitSeconds, s.DutyCycle = keyed.Seconds(), share })
	return nil
}

// began returns when a pilot that has just been read came on the air.
func (p *pilots) began(probe *csi.Probe) time.Time {
	seconds := dsp.PreambleOffset / p.band.BandwidthHz
	at := p.radio.TimeOf(probe.Sample)
	if at.IsZero() {
		at, seconds = time.Now(), seconds+p.listener.Seconds()-probe.Time
	}
	return at.Add(-time.Duration(seconds * float64(time.Second)))
}

// audible returns when to send, at the earliest, to a peer whose own burst began at a time.
func (p *pilots) audible(b *batch, peerBegan time.Time) time.Time {
	return peerBegan.Add(b.tuning.peer.Deaf + p.rung.Margin() - p.radio.Turnaround().Lead)
}

// earliest returns when Alice may send: Bob hears again, and both duty cycles allow it.
func (p *pilots) earliest(b *batch) time.Time {
	bobFree := p.radio.LastBurst().Start.Add(time.Duration(periodSlack*float64(b.tuning.peer.Period)) - p.radio.Turnaround().Lead)
	return later(p.audible(b, p.pacer.replyBegan()), later(bobFree, p.duty.Free()))
}

func later(a, b time.Time) time.Time {
	if b.After(a) {
		return b
	}
	return a
}

// judge lets the outcome of an exchange move the timing, which Bob must then be told.
func (p *pilots) judge(b *batch, completed bool) {
	if !p.radio.CanSwitch() && !b.tuning.peer.Switches {
		return
	}
	if cured := b.tuning.ladder.Note(completed); cured > 0 {
		p.warnOfRung(fmt.Sprintf("%.0f%% of the exchanges were lost", 100*cured), b.tuning.ladder.Rung)
	}
}

func (p *pilots) warnOfRung(why string, r setup.Rung) {
	p.node.warnOnce(fmt.Sprint("rung ", r), fmt.Sprintf("%s with faster timing, as when a host is slow or pilots are cut: "+
		"the turn-around is lengthened to step %d of %d", why, r, setup.TopRung))
}
