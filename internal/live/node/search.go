package node

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/fadekey/fadekey/csi"
	"github.com/fadekey/fadekey/internal/dsp/simd"
	"github.com/fadekey/fadekey/internal/live/setup"
	"github.com/fadekey/fadekey/internal/radio/panel"
)

const (
	firstWait    = 60 * time.Millisecond // for a reply, before any has come
	searchPeriod = 15 * time.Millisecond // at the least, so that a round sees some fading
	gainSettles  = 15 * time.Millisecond // samples taken at the old gain have come by then
	// A batch with more than this share lost or clipped is followed by another search.
	troubleLost, troubleClipped = 0.4, 0.1
)

// errYield ends a search for the time being, since Bob needs his radio for another peer.
var errYield = errors.New("the search must wait")

// askToSearch changes the opening of a batch, if the radios are to be adjusted before it.
func (s *Session) askToSearch(opening *control) {
	if s.node.about.Kind == kindPilots && !s.tuning.calm {
		opening.Terms.Step = setup.Begin
		opening.Seq += searchNumbers(*opening)
	}
}

// searchNumbers returns how many probe numbers are set aside below those of a batch.
func searchNumbers(opening control) int64 {
	if opening.Terms.Step == setup.Begin {
		return setup.MostProbes
	}
	return 0
}

func (t *tuning) allow(opening control) {
	t.next, t.until = max(opening.Seq-searchNumbers(opening), 0), opening.Seq
}

// A search is the state of either side while the two adjust their radios. Its probes are neither
// kept nor recorded.
type search struct {
	setup.Leveller
	fixed   bool
	settled time.Time // since when samples show the present gain
}

// watch is the listener's view of the samples during a search.
func (s *search) watch(samples []complex64) {
	if time.Now().After(s.settled) {
		s.Peak(float64(simd.Peak(samples)))
	}
}

func (p *pilots) beginSearch(ctx context.Context, b *batch, fixed bool) error {
	p.search = &search{fixed: fixed, settled: time.Now().Add(gainSettles)}
	p.listener.Aside(p.search.watch)
	gains := p.gains()
	if fixed {
		gains = p.givenGains
	} else if b.tuning.gains == nil {
		gains[panel.Transmit] = p.givenGains[panel.Transmit] - setup.BackOffDB
	}
	return p.setGains(ctx, gains)
}

// reviewRound moves this side's receive gain by what it heard in a round.
func (p *pilots) reviewRound(ctx context.Context, sweep int) (setup.Outcome, error) {
	s, g := p.search, p.radio.Gain(panel.Receive)
	if s.fixed {
		g.Min, g.Max = g.DB, g.DB
	}
	db, ours := s.Review(g, sweep)
	err := p.radio.SetGain(ctx, panel.Receive, db)
	if ours.Moved = p.radio.Gain(panel.Receive).DB != g.DB; ours.Moved {
		s.settled = time.Now().Add(gainSettles)
	}
	return ours, local(err)
}

// grant follows the peer's wish for this side's transmit gain, as far as the user's setting.
func (p *pilots) grant(ctx context.Context, theirs setup.Outcome) (moved bool, err error) {
	g := p.radio.Gain(panel.Transmit)
	if theirs.Moved {
		p.search.Forget()
	}
	if !p.search.fixed {
		err = p.radio.SetGain(ctx, panel.Transmit, setup.Grant(g, theirs))
	}
	return p.radio.Gain(panel.Transmit).DB != g.DB, local(err)
}

// endSearch fixes the gains for the batch.
func (p *pilots) endSearch(b *batch) {
	p.pauseSearch(b)
	b.tuning.next, b.tuning.hunt, b.tuning.calm = b.tuning.until, nil, true
	p.node.meter.start() // anew, since the search is no probing
	p.node.meter.update(true, func(s *Status) {
		s.RxGainDB, s.TxGainDB = nil, nil
		if g := p.radio.Gain(panel.Receive); g.Min < g.Max {
			s.RxGainDB = &g.DB
		}
		if g := p.radio.Gain(panel.Transmit); g.Min < g.Max {
			s.TxGainDB = &g.DB
		}
	})
}

func (p *pilots) pauseSearch(b *batch) {
	if p.search != nil {
		p.search, b.tuning.gains = nil, new(p.gains())
		p.listener.Aside(nil)
	}
}

// leadSearch is Alice's part of a search.
func (p *pilots) leadSearch(ctx context.Context, b *batch) error {
	defer p.pauseSearch(b)
	t, first := &b.tuning, b.opening.Seq
	if t.hunt == nil {
		t.hunt = setup.NewSearch(p.node.cfg.CarrierHz(first), p.band.BandwidthHz, p.offsetHz(first), t.ladder.Rung)
	}
	hunt := t.hunt
	confer := func(step setup.Step, outcome setup.Outcome) error {
		ours := p.terms(b)
		if ours.Step, ours.Sweep, ours.Outcome = step, hunt.Sweep, outcome; step != setup.End {
			ours.Rung = hunt.Rung
		}
		if err := p.confer(ctx, b, first, ours); err != nil || !b.yield {
			return err
		}
		return errYield
	}
	if err := confer(setup.Begin, setup.Outcome{}); err != nil {
		return err
	}
	if err := p.beginSearch(ctx, b, p.terms(b).Fixed || t.peer.Fixed); err != nil {
		return err
	}
	// The search does not count against the batch's time, as far as Bob's own limit has room for it.
	began, grace := time.Now(), p.node.cfg.Link.Timeout.Std()/2
	wait, heardByBob := firstWait, 0
	for done := false; !done; {
		spent := t.next+2*setup.RoundProbes > t.until || time.Now().After(b.deadline.Add(grace))
		if spent && hunt.Contacted() {
			break
		} else if spent || hunt.Sweep > 0 && p.pacer.unanswered(p.node.cfg.Link.Timeout.Std(), time.Now()) {
			return p.silence(int64(heardByBob))
		}
		t.next += setup.RoundProbes
		offsetsHz, err := p.round(ctx, b, t.next-setup.RoundProbes, wait, func() error { return confer("", setup.Outcome{}) })
		if err != nil {
			return err
		}
		ours, err := p.reviewRound(ctx, hunt.Sweep)
		if err == nil {
			err = confer(setup.Review, ours)
		}
		if err != nil {
			return err
		}
		theirs := t.peer.Outcome
		moved, err := p.grant(ctx, theirs)
		if err != nil {
			return err
		}
		if heardByBob += theirs.Heard; theirs.Heard > 0 && ours.Heard == 0 && !ours.Moved && !theirs.Moved {
			wait = min(2*wait, longestTimeout)
		}
		ours.Moved = ours.Moved || moved
		done = hunt.Next(ours, theirs, offsetsHz)
		if err := p.shift(ctx, first, hunt.OffsetHz); err != nil {
			return err
		}
		if err := confer("", setup.Outcome{Moved: moved}); err != nil { // Bob learns of the rung and of her gain
			return err
		}
	}
	if hunt.Rung > t.ladder.Rung && (p.radio.CanSwitch() || t.peer.Switches) {
		t.ladder.Rung = hunt.Rung
		p.warnOfRung("replies did not come", hunt.Rung)
	}
	p.endSearch(b)
	b.deadline = b.deadline.Add(min(time.Since(began), grace))
	return confer(setup.End, setup.Outcome{})
}

// round sends a round's probes from number seq on, and returns the carrier offsets of the replies.
func (p *pilots) round(ctx context.Context, b *batch, seq int64, wait time.Duration, sync func() error) (offsetsHz []float64, err error) {
	hear := func(reply *csi.Probe) bool {
		if reply.Seq >= seq {
			p.search.Hear(reply)
			offsetsHz = append(offsetsHz, reply.CFOHz)
		}
		return false
	}
	due := p.search.settled
	for next := seq; next < seq+setup.RoundProbes; {
		if b.syncDue() {
			err = sync()
		} else if left := time.Until(later(due, p.earliest(b))); left > 0 {
			_, err = p.await(ctx, min(left, b.syncInterval()), hear)
		} else {
			due = time.Now().Add(searchPeriod)
			_, err = p.exchange(ctx, next, wait, func(reply *csi.Probe) bool { return hear(reply) || reply.Seq == next })
			next++
		}
		if err != nil {
			return nil, err
		}
	}
	return offsetsHz, nil
}

func (p *pilots) offsetHz(seq int64) float64 { return p.trimPPM * 1e-6 * p.node.cfg.CarrierHz(seq) }

// shift moves Alice's carrier towards Bob's. It is kept in ppm, so that it holds on every hop.
func (p *pilots) shift(ctx context.Context, seq int64, offsetHz float64) error {
	if miss := offsetHz - p.offsetHz(seq); max(miss, -miss) < 1 || !p.radio.CanTune() {
		return nil
	}
	p.trimPPM = 1e6 * offsetHz / p.carrierHz
	p.node.meter.update(false, func(s *Status) { s.TrimPPM = p.trimPPM })
	return local(p.radio.Trim(ctx, p.carrierHz-p.band.ShiftHz, p.trimPPM))
}

// followSearch is Bob's part of one step, or of a sync between steps. It returns what he has to say.
// A search is allowed only before a batch's first probe.
func (p *pilots) followSearch(ctx context.Context, b *batch) (ours setup.Outcome, err error) {
	switch theirs := b.tuning.peer; {
	case theirs.Step == setup.Begin && b.tuning.next < b.tuning.until:
		return ours, p.beginSearch(ctx, b, p.terms(b).Fixed || theirs.Fixed)
	case theirs.Step == "":
		if theirs.Moved && p.search != nil {
			p.search.Forget()
		}
		return ours, nil
	case p.search == nil:
	case theirs.Step == setup.End:
		p.endSearch(b)
		return ours, nil
	case theirs.Step == setup.Review:
		if ours, err = p.reviewRound(ctx, theirs.Sweep); err != nil {
			return ours, err
		}
		if ours.Heard == 0 { // she had nothing to hear
			theirs.Wish = 0
		}
		moved, err := p.grant(ctx, theirs.Outcome)
		ours.Moved = ours.Moved || moved
		return ours, err
	}
	return ours, fmt.Errorf("%s asks to adjust the radios out of turn", b.peer)
}

// answerSearch answers each number that was set aside at most once.
func (p *pilots) answerSearch(ctx context.Context, b *batch, probe *csi.Probe) error {
	if probe.Seq < b.tuning.next || probe.Seq >= b.tuning.until {
		return nil
	}
	b.tuning.next, b.heard = probe.Seq+1, time.Now()
	b.idle.reset(true)
	p.search.Hear(probe)
	return p.answer(ctx, b, probe)
}

// troubled reports whether Alice's batch calls for another search before the next. Losses are
// public anyway; of clipping, this tells Eve at most one bit a batch.
func troubled(b *batch) bool {
	heard := float64(len(b.trace.Probes))
	return b.closing.Count >= 50 && (heard < (1-troubleLost)*float64(b.closing.Count) || shareFlagged(b.trace, csi.Clipped) > troubleClipped)
}
