// Package uneven correlates series whose samples come at uneven times.
package uneven

import (
	"math/bits"

	"gonum.org/v1/gonum/cmplxs"
	"gonum.org/v1/gonum/dsp/fourier"
	"gonum.org/v1/gonum/floats"
)

// Spectrum overwrites grid with the transform of x, each value at the tick nearest to its time.
// The times ascend, and the grid's length is a power of two that holds them.
func Spectrum(grid []complex128, times, x []float64, tick float64) []complex128 {
	clear(grid)
	for i, t := range times {
		grid[int((t-times[0])/tick+0.5)] += complex(x[i], 0)
	}
	return fourier.CoefficientsRadix2(grid)
}

// A Pair is the times of two recordings, and the step in which to shift one along the other.
type Pair struct {
	A, B []float64
	Tick float64
}

// BestLag returns by how many ticks B's start lies before the place where A's fits best. It compares
// a[k] with b[k], and sums what merit makes of their correlations.
func (p Pair) BestLag(a, b [][]float64, merit func(correlation float64) float64) int {
	extentA, extentB := p.A[len(p.A)-1]-p.A[0], p.B[len(p.B)-1]-p.B[0]
	n := 1 << bits.Len(uint((extentA+extentB)/p.Tick)+2)
	ofA, cross, strength := make([]complex128, n), make([]complex128, n), make([]float64, n)
	for k := range a {
		cmplxs.MulConj(Spectrum(cross, p.B, b[k], p.Tick), Spectrum(ofA, p.A, a[k], p.Tick))
		for lag, v := range fourier.SequenceRadix2(cross) {
			strength[lag] += merit(real(v))
		}
	}
	lag := floats.MaxIdx(strength)
	if float64(lag) > extentB/p.Tick+1 {
		lag -= n
	}
	return lag
}
