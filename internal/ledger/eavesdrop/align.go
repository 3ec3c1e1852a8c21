// Package eavesdrop lines Eve's recording up with Alice's, to Eve's best advantage.
//
// It reads Alice's values to find the alignment, which no real Eve could do. Only the ledger and
// the experiment harness call it.
package eavesdrop

import (
	"math"
	"math/bits"
	"math/cmplx"
	"slices"

	"gonum.org/v1/gonum/dsp/fourier"
	"gonum.org/v1/gonum/floats"

	"github.com/fadekey/fadekey/internal/quantizer/pairing"
	"github.com/fadekey/fadekey/internal/quantizer/series"
)

// A clock places the probes of both recordings on one kind of axis, in ascending order.
type clock struct{ alice, eve []float64 }

// clocks returns every axis that both have: probe number, time and row.
func clocks(alice, eve pairing.Labels) []clock {
	numbers := func(seq []int64, n int) []float64 {
		out := make([]float64, n)
		for i := range out {
			out[i] = float64(i)
			if seq != nil {
				out[i] = float64(seq[i])
			}
		}
		return out
	}
	var all []clock
	if alice.Seq != nil && eve.Seq != nil {
		all = append(all, clock{numbers(alice.Seq, alice.Count), numbers(eve.Seq, eve.Count)})
	}
	if alice.Time != nil && eve.Time != nil && slices.IsSorted(alice.Time) && slices.IsSorted(eve.Time) {
		all = append(all, clock{alice.Time, eve.Time})
	}
	return append(all, clock{numbers(nil, alice.Count), numbers(nil, eve.Count)})
}

// rows returns Eve's nearest row for each of Alice's, when Eve's clock is ahead by offset.
func (c clock) rows(offset float64) []int {
	out := make([]int, len(c.alice))
	for i, t := range c.alice {
		out[i] = pairing.Nearest(c.eve, t+offset)
	}
	return out
}

// A search compares the changes in a few of Alice's series with those in Eve's.
type search struct {
	alice, eve series.Matrix // eve[i] is compared with alice[i]
}

// changes returns the standardized, clipped difference between successive means of span values.
func changes(x []float64, span int) []float64 {
	sum, out := floats.CumSum(make([]float64, len(x)), series.Standardize(x)), make([]float64, len(x))
	for i := 2 * span; i < len(x); i++ {
		out[i] = sum[i] - 2*sum[i-span] + sum[i-2*span]
	}
	out = series.Standardize(out)
	for i, v := range out {
		out[i] = min(max(v, -3), 3)
	}
	return out
}

// score is the mean squared z-score of the correlations over Alice's rows from..to-1.
func (s search) score(rows []int, shift, from, to int) float64 {
	total := 0.0
	for k, a := range s.alice {
		sum, power := 0.0, 1e-9
		for i := from; i < to; i++ {
			product := a[i] * series.At(s.eve[k], rows[i]+shift)
			sum, power = sum+product, power+product*product
		}
		total += sum * sum / power
	}
	return total / float64(len(s.alice))
}

// offset tries every offset between the clocks at once, by FFT, and then refines the best.
func (s search) offset(c clock) float64 {
	spanA, spanE := c.alice[len(c.alice)-1]-c.alice[0], c.eve[len(c.eve)-1]-c.eve[0]
	tick := max(pairing.Period(c.alice), (spanA+spanE)/float64(4*(len(c.alice)+len(c.eve))))
	if !(tick > 0) || math.IsInf(tick, 0) {
		return 0
	}
	n := 1 << bits.Len(uint((spanA+spanE)/tick)+2)
	spectrum := func(at, x []float64) []complex128 {
		grid := make([]complex128, n)
		for i, t := range at {
			grid[int((t-at[0])/tick+0.5)] += complex(x[i], 0)
		}
		return fourier.CoefficientsRadix2(grid)
	}
	strength := make([]float64, n)
	for k := range s.alice {
		cross := spectrum(c.eve, s.eve[k])
		for i, a := range spectrum(c.alice, s.alice[k]) {
			cross[i] *= cmplx.Conj(a)
		}
		for lag, v := range fourier.SequenceRadix2(cross) {
			strength[lag] += real(v) * real(v)
		}
	}
	lag := floats.MaxIdx(strength)
	if float64(lag) > spanE/tick+1 {
		lag -= n
	}
	coarse := c.eve[0] - c.alice[0] + float64(lag)*tick
	best, bestScore := coarse, -1.0
	for _, quarters := range []float64{0, -1, 1, -2, 2, -3, 3} {
		offset := coarse + quarters*tick/4
		if score := s.score(c.rows(offset), 0, 0, len(c.alice)); score > bestScore {
			best, bestScore = offset, score
		}
	}
	return best
}

// track follows a clock that drifts or jumps. A stretch is moved only on evidence that chance
// does not give, or picking the best of many shifts would invent a correlation.
func (s search) track(rows []int) []int {
	const stretch, reach, convincing = 128, 48, 20
	out, shifts := slices.Clone(rows), make([]int, (len(rows)+stretch-1)/stretch)
	follow := func(part, centre int) {
		from, to := part*stretch, min((part+1)*stretch, len(rows))
		best := max(s.score(rows, shifts[part], from, to), convincing/math.Sqrt(float64(len(s.alice))))
		for shift := centre - reach; shift <= centre+reach; shift++ {
			if score := s.score(rows, shift, from, to); score > best {
				shifts[part], best = shift, score
			}
		}
	}
	for part := range shifts {
		shifts[part] = shifts[max(0, part-1)]
		follow(part, shifts[part])
	}
	for part := len(shifts) - 2; part >= 0; part-- {
		if shifts[part] != shifts[part+1] {
			follow(part, shifts[part+1])
		}
	}
	for i := range out {
		out[i] = min(max(out[i]+shifts[i/stretch], 0), len(s.eve[0])-1)
	}
	return out
}

// alignments returns Eve's row for each of Alice's: as the labels have it, and, if that differs,
// as the best offset on any axis has it. The better one comes first.
func (s search) alignments(alice, eve pairing.Labels) [][]int {
	all := clocks(alice, eve)
	nominal := all[0].rows(0)
	best, bestScore := nominal, s.score(nominal, 0, 0, alice.Count)
	for _, c := range all {
		rows := s.track(c.rows(s.offset(c)))
		if score := s.score(rows, 0, 0, alice.Count); score > bestScore {
			best, bestScore = rows, score
		}
	}
	if slices.Equal(best, nominal) {
		return [][]int{best}
	}
	return [][]int{best, nominal}
}
