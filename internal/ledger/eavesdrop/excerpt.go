package eavesdrop

import (
	"math"
	"math/bits"
	"math/cmplx"
	"slices"
	"sort"

	"gonum.org/v1/gonum/dsp/fourier"

	"github.com/fadekey/fadekey/internal/dsp/uneven"
	"github.com/fadekey/fadekey/internal/quantizer/pairing"
	"github.com/fadekey/fadekey/internal/quantizer/series"
)

// wholeRows is the length up to which all of a recording is aligned with each batch.
const wholeRows = 1 << 17

// An excerpt is the rows of a long recording that may have to do with one batch, ascending. Aligning only
// those keeps the memory, and most of the time, from growing with the recording.
type excerpt []int

// newExcerpt takes the rows around where the labels put the batch, and every part in which something correlates with it.
func newExcerpt(all []clock, alice, eve series.Matrix, nominal []int, span int) (e excerpt) {
	wanted, margin := make([]bool, eve.Rows()), len(nominal)/2
	want := func(from, to int) {
		for row := max(from, 0); row < min(to, len(wanted)); row++ {
			wanted[row] = true
		}
	}
	want(nominal[0]-margin, nominal[len(nominal)-1]+margin)
	for i, c := range all {
		if !slices.ContainsFunc(all[:i], c.sameSteps) {
			c.scan(alice, eve, span, func(from, to int) { want(from-margin, to+margin) })
		}
	}
	for row, is := range wanted {
		if is {
			e = append(e, row)
		}
	}
	return e
}

func (c clock) sameSteps(other clock) bool {
	same := func(a, b []float64) bool {
		return slices.EqualFunc(a, b, func(x, y float64) bool { return x-a[0] == y-b[0] })
	}
	return same(c.alice, other.alice) && same(c.eve, other.eve)
}

// scan reports the parts of Eve's rows that match Alice's beyond chance at some offset, forwards or backwards.
func (c clock) scan(alice, eve series.Matrix, span int, found func(from, to int)) {
	spanA, spanE := c.alice[len(c.alice)-1]-c.alice[0], c.eve[len(c.eve)-1]-c.eve[0]
	tick := max(pairing.Period(c.alice), spanA/float64(4*len(c.alice)), spanE/float64(4*len(c.eve)))
	if !(tick > 0) || math.IsInf(tick, 0) {
		return
	}
	ticksA := int(spanA/tick) + 2
	n := 1 << bits.Len(uint(max(2*ticksA, 1<<15)))
	grid := make([]complex128, n)
	spectrum := func(at, x []float64) []complex128 { return uneven.Spectrum(grid, at, changes(x, span), tick) }
	chance := 2 * math.Log(2*float64(len(alice))*(spanE/tick+1)) // the best squared z-score that unrelated series reach
	for k := range alice {
		// One transform gives the correlation as its real part, and that with Eve played backwards as the other.
		both := slices.Clone(spectrum(c.alice, alice[k]))
		for i, a := range both {
			both[i] = cmplx.Conj(a) + a*1i
		}
		for from, to := 0, 0; from < len(c.eve); from = to {
			to = max(sort.SearchFloat64s(c.eve, c.eve[from]+float64(n-ticksA)*tick), from+1)
			for i, v := range spectrum(c.eve[from:to], eve[k][from:to]) {
				grid[i] = v * both[i]
			}
			var peak, total float64
			for _, v := range fourier.SequenceRadix2(grid) {
				forwards, backwards := real(v)*real(v), imag(v)*imag(v)
				peak, total = max(peak, forwards, backwards), total+(forwards+backwards)/2
			}
			if offsets := max((c.eve[to-1]-c.eve[from])/tick, float64(ticksA)); peak > chance*total/offsets {
				found(from, to)
			}
		}
	}
}

// of returns the excerpt of some series, and of their clocks with its gaps closed.
func (e excerpt) of(eve series.Matrix, all []clock) (m series.Matrix, clocks []clock) {
	for _, x := range eve {
		m = append(m, pairing.Pick(x, e))
	}
	for _, c := range all {
		at := make([]float64, len(e))
		for i := 1; i < len(e); i++ {
			at[i] = at[i-1] + c.eve[e[i]] - c.eve[e[i]-1]
		}
		clocks = append(clocks, clock{c.alice, at})
	}
	return m, clocks
}

// places returns where rows of the recording lie in the excerpt.
func (e excerpt) places(rows []int) []int {
	out := make([]int, len(rows))
	for i, row := range rows {
		out[i], _ = slices.BinarySearch(e, row)
	}
	return out
}
