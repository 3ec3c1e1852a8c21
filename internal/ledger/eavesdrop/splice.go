package eavesdrop

import (
	"slices"

	"github.com/fadekey/fadekey/internal/ledger/revisit"
	"github.com/fadekey/fadekey/internal/quantizer/series"
)

// splice moves each stretch that lies elsewhere in Eve's recording to there.
func splice(rows []int, covered []bool, alice, eve series.Matrix, span int) {
	const effort = 1 << 21
	var matches []revisit.Match
	for k := range alice {
		x := series.Smooth(eve[k], span)
		forwards := revisit.Innovations(x, span)
		slices.Reverse(x)
		search := revisit.Search{
			Of: revisit.Innovations(series.Smooth(alice[k], span), span), In: [2][]float64{forwards, revisit.Innovations(x, span)},
			Span: span, Least: 0.15, Signed: true, Block: 96 * span, Effort: effort / len(alice),
		}
		matches = append(matches, search.Matches()...)
		// Short stretches show only if they are near copies, and only where there is the time to look.
		if search.Least, search.Block = revisit.NearCopy, 20*span; len(alice[k])/search.Block*len(x) < 2*search.Effort {
			search.Effort *= 4
			matches = append(matches, search.Matches()...)
		}
	}
	if matches == nil {
		return
	}
	var s search
	for k := range alice {
		s.alice, s.eve = append(s.alice, bends(alice[k], span)), append(s.eve, bends(eve[k], span))
	}
	for _, m := range matches {
		s.adopt(rows, m, span)
		for row := m.From; row < m.To; row++ {
			covered[row] = true
		}
	}
}

// bends returns how each value stands out from its neighbours, which is the same played backwards.
func bends(x []float64, span int) []float64 {
	x, out := series.Smooth(x, span), make([]float64, len(x))
	for i, v := range x {
		out[i] = v - (x[max(i-span, 0)]+x[min(i+span, len(x)-1)])/2
	}
	return series.Standardize(out)
}

// adopt follows a match wherever around it that does better than the rows so far. The ends of a match
// are vague, and an alignment that follows drift may do better within it.
func (s search) adopt(rows []int, m revisit.Match, span int) {
	const reach = 48
	n := len(s.eve[0])
	moved := func(row int) int { return min(max(m.Row(row, n), 0), n-1) }
	slopes := make([]float64, len(s.alice))
	for k, a := range s.alice {
		var product, power float64
		for row := m.From; row < m.To; row++ {
			e := s.eve[k][moved(row)]
			product, power = product+a[row]*e, power+e*e
		}
		slopes[k] = product / (power + 1e-12)
	}
	var best, sum float64
	from, to, first := 0, 0, max(m.From-reach*span, 0)
	for row, start := first, first; row < min(m.To+reach*span, len(rows)); row++ {
		for k, a := range s.alice {
			was, now := a[row]-slopes[k]*s.eve[k][rows[row]], a[row]-slopes[k]*s.eve[k][moved(row)]
			sum += was*was - now*now
		}
		if sum < 0 {
			sum, start = 0, row+1
		} else if sum > best && start < m.To && row >= m.From { // away from the match, a gain is chance
			best, from, to = sum, start, row+1
		}
	}
	for row := from; row < to; row++ {
		rows[row] = moved(row)
	}
}
