package series

import (
	"math"
	"math/cmplx"
	"slices"

	"gonum.org/v1/gonum/cmplxs"
	"gonum.org/v1/gonum/floats"

	"github.com/fadekey/fadekey/csi"
	"github.com/fadekey/fadekey/internal/dsp/subspace"
	"github.com/fadekey/fadekey/internal/quantizer/pairing"
)

// cleanPowers is Powers, at any gain, without most of the noise outside the directions of the channel's paths.
// That must go while there is a phase: in the power it has beaten with the paths, and lies among them.
func cleanPowers(t *csi.Trace, index []int, path int, bins []int) Matrix {
	const mostFitted = 1500
	// A little stays as a floor. Without one, the errors of the directions would pass for further components.
	const outsideKept = 0.2
	at := Positions(t, bins)
	direction := func(probe int) []complex128 {
		x := pairing.Pick(t.Probes[probe].CSI[path*len(t.Subcarriers):], at)
		if length := subspace.Normalize(x); length > 0 && valid(length) {
			return x
		}
		return nil
	}
	var fitted [][]complex128
	for _, probe := range pairing.Evenly(index, mostFitted) {
		if x := direction(probe); x != nil {
			fitted = append(fitted, x)
		}
	}
	basis := pathBasis(fitted)
	if basis == nil {
		return Powers(t, index, path, bins)
	}
	m := NewMatrix(len(bins), len(index))
	for row, probe := range index {
		x := direction(probe)
		if x == nil {
			x = slices.Repeat([]complex128{cmplx.NaN()}, len(at))
		}
		for c, v := range subspace.Combine(basis, subspace.Project(basis, x)) {
			m[c][row] = subspace.Power(v + outsideKept*(x[c]-v))
		}
	}
	for _, col := range m {
		hold(col)
	}
	return m
}

// pathBasis returns the directions in which some vectors stand above their noise, and overwrites those. The weak ones are
// shorter, so that it matters little if only one side keeps one. It returns nil without a phase, or
// unless something that changes stands well above a flat floor.
func pathBasis(rows [][]complex128) [][]complex128 {
	const mostPaths, wellAbove = 20, 8
	if len(rows) < MinRows || !slices.ContainsFunc(rows[0], func(v complex128) bool { return imag(v) != 0 }) {
		return nil
	}
	size, power := len(rows[0]), 0.0
	most := min(size/2, len(rows)/4, mostPaths)
	subspace.Muffle(rows, most)
	s := subspace.Strongest(rows, most)
	for _, x := range rows {
		power += real(cmplxs.Dot(x, x)) / float64(len(rows))
	}
	// Eigenvalues of noise spread by Marchenko and Pastur's law.
	spread := 1.1 * math.Pow(1+math.Sqrt(float64(size)/float64(len(rows))), 2)
	edge := func(rank int) float64 { return spread * (power - floats.Sum(s.Values[:rank])) / float64(size-rank) }
	rank := 0
	for rank < len(s.Vectors) && s.Values[rank] > edge(rank) {
		rank++
	}
	if rank < 2 || rank == len(s.Vectors) || s.Values[1] < wellAbove*edge(rank) {
		return nil
	}
	for i, u := range s.Vectors[:rank] {
		cmplxs.ScaleReal(math.Sqrt(1-math.Pow(max(edge(rank), 0)/s.Values[i], 2)), u)
	}
	return s.Vectors[:rank]
}
