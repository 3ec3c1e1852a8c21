package mend

import (
	"github.com/fadekey/fadekey/csi"
	"github.com/fadekey/fadekey/internal/quantizer/pairing"
)

// A Place says where a third recording lies against Alice's: on which Axis, and how far ahead.
type Place struct {
	By     pairing.Method
	Offset float64
}

// Locate looks for an offset, on any axis, at which the level of some column of eve follows Alice's.
func Locate(alice, eve *csi.Trace) (place Place, found bool) {
	const mostColumns = 16
	a, e := newSide(alice), newSide(eve)
	levels := func(s *side, n int) columns {
		c := s.rssis(n)
		if s.Paths > 0 {
			power, _, _ := s.spectral()
			c = append(c, power)
		}
		return c
	}
	// Her features may stand where Alice's do, or any of her columns may hold the level.
	ofA, ofE := features(a, e, true)
	views := [][2]columns{{ofA, ofE}}
	if all := levels(e, mostColumns); len(all) > 1 {
		for _, level := range all {
			views = append(views, [2]columns{levels(a, 1)[:1], {level}})
		}
	}
	best := 0.0
	for _, by := range []pairing.Method{pairing.BySeq, pairing.ByTime, pairing.ByRow} {
		c, ok := newClock(a, e, by)
		if !ok {
			continue
		}
		for _, v := range views {
			for _, span := range spans {
				x, y := a.changes(v[0], span), e.changes(v[1], span)
				labelled := shift{pairs: c.pair(func(int) float64 { return 0 }), tries: 1}
				labelled.match = compare(x, y, labelled.pairs, span)
				for _, s := range []shift{labelled, c.bestShift(x, y, span)} {
					if s.match.convinces(s.tries*float64(len(views))) && s.match.z > best {
						place, best = Place{by, c.usualGap(s.pairs)}, s.match.z
					}
				}
			}
		}
	}
	return place, best > 0
}
