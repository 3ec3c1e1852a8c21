package series

import (
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/fadekey/fadekey/internal/parallel"
)

// denoiser returns the matrix that shrinks the columns of m onto the directions in which they stand
// above their own noise, or nil if no floor of noise shows.
//
// That gains what a learned basis would, and costs no description: eigenvectors have signs and
// rotations on which two sides would have to agree, but a continuous function of the covariance has none.
func denoiser(m Matrix) *mat.SymDense {
	const fewest = 16
	k, rows := len(m), m.Rows()
	if k < fewest || rows < 3*k {
		return nil
	}
	cov := mat.NewSymDense(k, nil)
	for i := range k {
		for j := range i + 1 {
			cov.SetSym(i, j, floats.Dot(m[i], m[j]))
		}
	}
	var eigen mat.EigenSym
	if !eigen.Factorize(cov, true) {
		return nil
	}
	// Eigenvalues of noise spread by Marchenko and Pastur's law.
	values, spread := eigen.Values(nil), math.Sqrt(float64(k)/float64(rows))
	// A direction just above them gives no bits, and only one side might keep it.
	edge := values[k/4] / (1 - 0.8*spread) * max((1+spread)*(1+spread), 2)
	if edge *= min((values[k-1]/edge-2)/4, 1); !(edge > 0) {
		return nil
	}
	var vectors mat.Dense
	eigen.VectorsTo(&vectors)
	if reach := rows / 12; reach < k && values[k-reach] > edge { // Orthogonalize could not tell the copies
		return nil
	}
	shrink := mat.NewSymDense(k, nil)
	for i, v := range values {
		if v > edge {
			shrink.SymRankOne(shrink, 1-edge/v, vectors.ColView(i))
		}
	}
	return shrink
}

// mix replaces the columns of m by their products with a matrix.
func mix(m Matrix, by *mat.SymDense) {
	out := NewMatrix(len(m), m.Rows())
	parallel.For(len(m), func(i int) {
		for j, col := range m {
			floats.AddScaled(out[i], by.At(i, j), col)
		}
	})
	copy(m, out)
}
