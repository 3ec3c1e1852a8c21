// Package revisit finds the stretches of a run in which the channel is as it once was.
//
// Four searches cover for each other. One correlates stretches at the same speed, and works in much noise.
// One follows a speed that drifts, between the probes too. One compares the heights of successive peaks and
// dips, which no change of speed alters. One compares single probes, where they have enough components to
// name a place. All work forwards and backwards, and accept a match only on evidence that chance does not give.
package revisit

import (
	"slices"

	"github.com/fadekey/fadekey/internal/parallel"
	"github.com/fadekey/fadekey/internal/quantizer/pairing"
	"github.com/fadekey/fadekey/internal/quantizer/series"
)

// A Run is the components that both sides share, from the start of memory to the end of the latest batch.
type Run struct {
	Columns series.Matrix
	Steps   []float64 // the resolution of each
	Levels  int       // how many of the first are in decibels
	Start   int       // the row at which the latest batch starts
	Span    int       // rows that the quantizer averages
}

// A marker takes rows from..to-1 as visited twice.
type marker func(from, to int)

// Twice marks the rows of the latest batch whose place occurs elsewhere in the run.
func (r Run) Twice() []bool {
	searches := []func(marker){r.driftingSpeed, r.sameSpeed, r.places}
	if fine := r.fine(); len(fine.Columns) < len(r.Columns) {
		searches = append(searches, fine.places)
	}
	for c := range min(len(r.Columns), 2) {
		searches = append(searches, func(mark marker) { r.anySpeed(c, mark) })
	}
	found := make([][]bool, len(searches))
	parallel.For(len(searches), func(i int) {
		found[i] = make([]bool, r.Columns.Rows()-r.Start)
		searches[i](func(from, to int) {
			for row := max(from-r.Start, 0); row < min(to-r.Start, len(found[i])); row++ {
				found[i][row] = true
			}
		})
	})
	for row := range found[0] {
		found[0][row] = slices.ContainsFunc(found, func(f []bool) bool { return f[row] })
	}
	return withScraps(found[0], r.Span)
}

// withScraps marks the rows around which most are marked. Every search loses the thread now and then,
// and a short stretch between revisits is far likelier that than a new place.
func withScraps(marked []bool, span int) []bool {
	const most, farthest = 0.7, 1024
	before, out := make([]int, len(marked)+1), slices.Clone(marked)
	for row, twice := range marked {
		if before[row+1] = before[row]; twice {
			before[row+1]++
		}
	}
	for reach := farthest * span; reach > span && before[len(marked)] > 0; reach /= 2 {
		for row := range out {
			from, to := max(row-reach, 0), min(row+reach+1, len(marked))
			out[row] = out[row] || float64(before[to]-before[from]) >= most*float64(to-from)
		}
	}
	return out
}

func (r Run) sameSpeed(mark marker) {
	const alike, apart = 0.3, 16
	thin := max(1, r.Span/3)
	span, start := (r.Span+thin-1)/thin, r.Start/thin
	for _, col := range r.Columns[:min(len(r.Columns), 2)] {
		x := pairing.Thin(series.Smooth(col, r.Span), thin)
		forwards := Innovations(x, span)
		slices.Reverse(x)
		search := Search{Of: forwards[start:], In: [2][]float64{forwards, Innovations(x, span)}, Span: span, Least: alike, Block: 96 * span, Effort: 1 << 20,
			Skip: func(shift int) bool { return max(shift-start, start-shift) < apart*span }}
		for _, m := range search.Matches() {
			mark((start+m.From-2*span)*thin, (start+m.To+2*span)*thin)
			a, b := m.Row(m.From, len(x)), m.Row(m.To, len(x))
			mark((min(a, b)-2*span)*thin, (max(a, b)+2*span)*thin)
		}
	}
}
