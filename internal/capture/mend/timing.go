package mend

import (
	"fmt"
	"math"
	"slices"

	"github.com/fadekey/fadekey/csi"
	"github.com/fadekey/fadekey/internal/quantizer/pairing"
)

// A link is two sides, paired as their labels have it.
type link struct {
	a, b     *side
	ofA, ofB columns
	nominal  pairs
	by       pairing.Method
}

func newLink(alice, bob *csi.Trace, ordered bool) *link {
	l := &link{a: newSide(alice), b: newSide(bob)}
	l.ofA, l.ofB = features(l.a, l.b, ordered)
	l.nominal.a, l.nominal.b, l.by = pairing.Pair(l.a.labels, l.b.labels)
	return l
}

// A timing is the best way to pair two sides. Without a fault it is that of the labels.
type timing struct {
	pairs pairs
	fault *Fault
	bits  float64
}

func (l *link) retime(slips bool) timing {
	best := timing{pairs: l.nominal}
	c, ok := newClock(l.a, l.b, l.by)
	if !ok {
		return best
	}
	// Starts are the offsets from which slips are followed.
	starts := []shift{{offset: c.usualGap(l.nominal), tries: 1}}
	for _, span := range spans {
		a, b := l.a.changes(l.ofA, span), l.b.changes(l.ofB, span)
		s, before := c.bestShift(a, b, span), compare(a, b, l.nominal, span)
		if !s.match.convinces(s.tries) {
			continue
		}
		if s.offset = c.usualGap(s.pairs); math.Abs(s.offset-starts[0].offset) > c.tick*slipReach/4 {
			starts = append(starts, s)
		}
		// Where the two directions take turns, two neighbouring offsets are about as good.
		if s.match.bits() > 1.25*before.bits() {
			best = timing{s.pairs, new(fault(Offset, c.describe(s.offset)+gain(before, s.match))), math.Log2(s.tries * float64(len(spans)))}
		}
		break
	}
	if slips {
		return l.followSlips(c, starts, best)
	}
	return best
}

// followSlips returns a timing with slips if that explains more than it takes to describe.
func (l *link) followSlips(c clock, starts []shift, best timing) timing {
	a, b := l.a.changes(l.ofA, 1), l.b.changes(l.ofB, 1)
	swingsA, swingsB := l.a.swings(l.ofA), l.b.swings(l.ofB)
	for _, start := range starts {
		before := compare(a, b, best.pairs, 1).bits()
		t := c.track(swingsA, swingsB, start.offset, func(p pairs) bool { return compare(a, b, p, 1).bits() > before })
		if t == nil {
			continue
		}
		p, places := c.pairAlong(t, start.offset), t.places()
		bits := t.bits() + 1 + math.Log2(start.tries*float64(len(spans)))
		// The track was fitted to the swings. Their changes are nearly white, so chance gains little there.
		m := compare(a, b, p, 1)
		if m.convinces(1) && m.bits()-before > 1.5*(bits-best.bits)+16 {
			finding := fmt.Sprintf("the two sides' rows slip against each other at %d places, the first near row %d, as when packets are lost unnoticed",
				len(places), places[0]+1)
			if len(places) == 1 {
				finding = fmt.Sprintf("the two sides' rows slip against each other near row %d, as when a packet is lost unnoticed", places[0]+1)
			}
			best = timing{p, new(fault(Slips, finding+gain(compare(a, b, l.nominal, 1), m))), bits}
		}
	}
	return best
}

// usualGap returns the median distance within pairs.
func (c clock) usualGap(p pairs) float64 {
	if len(p.a) == 0 {
		return 0
	}
	gaps := make([]float64, len(p.a))
	for i := range gaps {
		gaps[i] = c.b[p.b[i]] - c.a[p.a[i]]
	}
	slices.Sort(gaps)
	return gaps[len(gaps)/2]
}

func (c clock) describe(offset float64) string {
	sign, side := "+", "ahead of"
	if offset < 0 {
		sign, side = "-", "behind"
	}
	if offset = math.Abs(offset); c.by == pairing.ByTime {
		digits := max(0, int(math.Ceil(-math.Log10(c.tick/10))))
		return fmt.Sprintf("the clocks have an offset: Bob's is %.*f s %s Alice's", digits, offset, side)
	}
	return fmt.Sprintf("the two sides have an offset: Alice's probe k belongs with Bob's k %s %.0f", sign, offset)
}

func gain(before, after match) string {
	if before.n == 0 {
		return fmt.Sprintf(" (lined up, their changes correlate %.2f)", after.r)
	}
	return fmt.Sprintf(" (lined up, their changes correlate %.2f, not %.2f)", after.r, before.r)
}

// probes returns the paired probes, side by side.
func (l *link) probes(p pairs) [2][]csi.Probe {
	return [2][]csi.Probe{
		pairing.Pick(l.a.Probes, pairing.Pick(l.a.index, p.a)),
		pairing.Pick(l.b.Probes, pairing.Pick(l.b.index, p.b)),
	}
}

// relabel gives each of Bob's probes the label of its partner, and leaves out those without one.
func (l *link) relabel(p pairs) (alice, bob *csi.Trace) {
	alice = l.a.Trace
	bob = &csi.Trace{Layout: l.b.Layout, Probes: l.probes(p)[1]}
	if l.by == pairing.ByRow {
		alice = &csi.Trace{Layout: l.a.Layout, Probes: pairing.Pick(l.a.Probes, l.a.index)}
		for row := range alice.Probes {
			alice.Probes[row].Seq = int64(row)
		}
		alice.Fields, bob.Fields = alice.Fields|csi.HasSeq, bob.Fields|csi.HasSeq
	}
	at := Axis(l.a.labels, l.by)
	for i, row := range p.a {
		switch probe := &bob.Probes[i]; l.by {
		case pairing.ByTime:
			probe.Time = at[row]
		case pairing.BySeq:
			probe.Seq = l.a.labels.Seq[row]
		case pairing.ByRow:
			probe.Seq = int64(row)
		}
	}
	return alice, bob
}
