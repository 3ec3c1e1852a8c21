package paths

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/cmplxs"
	"gonum.org/v1/gonum/mat"
)

// A Spectrum holds the eigenvalues of a covariance, largest first, and their eigenvectors.
type Spectrum struct {
	Values  []float64
	Vectors [][]complex128
}

// Decompose returns the spectrum of the mean of x·xᴴ over some vectors, with at most so many eigenvectors.
// Gonum has no complex eigensolver, so it solves the real problem of twice the size, in which every
// eigenvalue comes twice.
func Decompose(rows [][]complex128, vectors int) (s Spectrum) {
	k := len(rows[0])
	data := mat.NewDense(2*k, len(rows), nil)
	for i, x := range rows {
		for j, v := range x {
			data.Set(j, i, real(v))
			data.Set(k+j, i, imag(v))
		}
	}
	var gram mat.SymDense
	gram.SymOuterK(1/float64(len(rows)), data)
	twice := mat.NewSymDense(2*k, nil)
	for i := range k {
		for j := range k {
			re := gram.At(i, j) + gram.At(k+i, k+j)
			twice.SetSym(i, j, re)
			twice.SetSym(k+i, k+j, re)
			twice.SetSym(j, k+i, gram.At(k+i, j)-gram.At(i, k+j))
		}
	}
	var eigen mat.EigenSym
	if !eigen.Factorize(twice, vectors > 0) {
		return Spectrum{Values: make([]float64, k)}
	}
	values := eigen.Values(nil)
	for i := 2*k - 1; i > 0; i -= 2 {
		s.Values = append(s.Values, max(values[i], 0))
	}
	if vectors == 0 {
		return s
	}
	var all mat.Dense
	eigen.VectorsTo(&all)
	for i := 2*k - 1; i >= 0 && len(s.Vectors) < min(vectors, k); i-- {
		u := make([]complex128, k)
		for j := range u {
			u[j] = complex(all.At(j, i), all.At(k+j, i))
		}
		for _, earlier := range s.Vectors {
			cmplxs.AddScaled(u, -cmplxs.Dot(earlier, u), earlier)
		}
		if Normalize(u) > 0.3 {
			s.Vectors = append(s.Vectors, u)
		}
	}
	return s
}

// Whitener returns the first n eigenvectors, each over the root of its eigenvalue.
func (s Spectrum) Whitener(n int) (basis [][]complex128) {
	for i, u := range s.Vectors[:min(n, len(s.Vectors))] {
		if s.Values[i] > 1e-12*s.Values[0] {
			u = slices.Clone(u)
			cmplxs.ScaleReal(1/math.Sqrt(s.Values[i]), u)
			basis = append(basis, u)
		}
	}
	return basis
}

// Project returns the coordinates of x in a basis.
func Project(basis [][]complex128, x []complex128) []complex128 {
	z := make([]complex128, len(basis))
	for i, u := range basis {
		z[i] = cmplxs.Dot(u, x)
	}
	return z
}

// Normalize brings x to length 1, unless it is zero, and returns the length that it had.
func Normalize(x []complex128) float64 {
	length := math.Sqrt(real(cmplxs.Dot(x, x)))
	if length > 0 {
		cmplxs.ScaleReal(1/length, x)
	}
	return length
}

// Power returns |z|².
func Power(z complex128) float64 { return real(z)*real(z) + imag(z)*imag(z) }
