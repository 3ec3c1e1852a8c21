package course

import (
	"math"
	"math/bits"
	"math/cmplx"
	"math/rand/v2"

	"gonum.org/v1/gonum/dsp/fourier"
	"gonum.org/v1/gonum/floats"

	"github.com/fadekey/fadekey/internal/dsp/subspace"
	"github.com/fadekey/fadekey/internal/quantizer/pairing"
)

// retrieves reports whether a sparse spectrum with the measured magnitudes passes the exam.
//
// Adding tones one by one gets stuck among several dozen. This looks for all at once, as crystallographers
// do: it reflects between the series that have the magnitudes and those that have few tones, which
// wanders on where a fit would settle (Elser, Lan and Bendory, "Benchmark Problems for Phase Retrieval").
func (w Window) retrieves(e exam) bool {
	const rounds, examEvery, step, tonesPerRow = 240, 20, 0.5, 0.08
	slots := onGrid(pairing.Pick(w.Times, e.rows))
	n := 1 << bits.Len(uint(slots[len(slots)-1]*5/4)) // the room beyond lets a tone lie between two bins
	x, sparse, power := make([]complex128, n), make([]complex128, n), make([]float64, n)
	measured, random := make([]float64, n), rand.New(rand.NewPCG(1, 2))
	for row, at := range slots {
		if !e.hidden[row] {
			measured[at] = cmplx.Abs(w.Values[0][e.rows[row]])
			x[at] = cmplx.Rect(measured[at], 2*math.Pi*random.Float64())
		}
	}
	for round := 1; round <= rounds; round++ {
		copy(sparse, x)
		keepStrongest(sparse, power, int(tonesPerRow*float64(len(slots))))
		for i, v := range sparse {
			mirrored := v + v - x[i]
			if measured[i] > 0 {
				mirrored = scaled(mirrored, measured[i]/math.Sqrt(subspace.Power(mirrored)+1e-300))
			}
			x[i] += scaled(mirrored-v, step)
		}
		if round%examEvery == 0 && passes(e.score(w.features([][]complex128{pairing.Pick(sparse, slots)}))) {
			return true
		}
	}
	return false
}

func scaled(v complex128, by float64) complex128 { return complex(real(v)*by, imag(v)*by) }

// onGrid returns the places of times on the coarsest grid that they nearly keep to.
func onGrid(times []float64) []int {
	const finest, near = 4, 0.08 // of a period
	slots, period := make([]int, len(times)), pairing.Period(times)
	for parts := 1.0; ; parts++ {
		missed := 0.0
		for i, t := range times {
			at := parts * (t - times[0]) / period
			slots[i] = int(at + 0.5)
			missed += math.Abs(at-float64(slots[i])) / parts
		}
		if parts == finest || missed < near*float64(len(times)) {
			return slots
		}
	}
}

// keepStrongest leaves about so many bins in the spectrum of x, and shrinks the weaker of those.
func keepStrongest(x []complex128, power []float64, bins int) {
	for k, v := range fourier.CoefficientsRadix2(x) {
		power[k] = subspace.Power(v)
	}
	high := floats.Sum(power)/float64(bins) + 1e-300
	low := high / 1e6
	for range 9 { // far quicker than sorting
		middle, above := math.Sqrt(low)*math.Sqrt(high), 0
		for _, p := range power {
			if p > middle {
				above++
			}
		}
		if above > bins {
			low = middle
		} else {
			high = middle
		}
	}
	for k, p := range power {
		x[k] = scaled(x[k], (1-high/max(p, high))/float64(len(x)))
	}
	fourier.SequenceRadix2(x)
}
