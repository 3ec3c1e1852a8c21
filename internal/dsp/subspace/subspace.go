// Package subspace finds the directions in which complex vectors lie.
package subspace

import (
	"math"
	"math/cmplx"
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
		s.Vectors = extend(s.Vectors, u, 0.3)
	}
	return s
}

// extend adds to an orthonormal basis what u has outside it, if that is more than a share of u. It overwrites u.
func extend(basis [][]complex128, u []complex128, share float64) [][]complex128 {
	Normalize(u)
	for _, earlier := range basis {
		cmplxs.AddScaled(u, -cmplxs.Dot(earlier, u), earlier)
	}
	if Normalize(u) > share {
		return append(basis, u)
	}
	return basis
}

// Strongest returns only the first n eigenvalues and eigenvectors, or fewer if the vectors span no more.
// It iterates on a subspace, which is far quicker than Decompose, and exact for directions that stand
// well above the rest.
func Strongest(rows [][]complex128, n int) (s Spectrum) {
	const rounds, rounding = 2, 1e-7
	var basis [][]complex128
	for i := range n {
		basis = extend(basis, slices.Clone(rows[i*len(rows)/n]), rounding)
	}
	for range rounds {
		for i, u := range basis {
			pull := make([]complex128, len(u))
			for _, x := range rows {
				cmplxs.AddScaled(pull, cmplxs.Dot(x, u), x)
			}
			basis[i] = pull
		}
		pulls := basis
		basis = nil
		for _, u := range pulls {
			basis = extend(basis, u, rounding)
		}
	}
	if basis == nil {
		return s
	}
	inside := make([][]complex128, len(rows))
	for i, x := range rows {
		inside[i] = Project(basis, x)
	}
	s = Decompose(inside, len(basis))
	for i, z := range s.Vectors {
		s.Vectors[i] = Combine(basis, z)
	}
	return s
}

// Combine returns the vector that has some coordinates in a basis.
func Combine(basis [][]complex128, z []complex128) []complex128 {
	x := make([]complex128, len(basis[0]))
	for i, u := range basis {
		cmplxs.AddScaled(x, z[i], u)
	}
	return x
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

// Muffle scales down the vectors that have far more than the usual power outside their n strongest directions,
// as a probe in a deep fade has. Their noise would stand above the floor, and pass for a direction.
func Muffle(rows [][]complex128, n int) {
	noise, strongest := make([]float64, len(rows)), Strongest(rows, n)
	for i, x := range rows {
		outside, own := real(cmplxs.Dot(x, x)), 0.0 // own: how far the directions are this vector's doing
		for k, z := range Project(strongest.Vectors, x) {
			outside, own = outside-Power(z), own+Power(z)/(float64(len(rows))*strongest.Values[k]+1e-300)
		}
		noise[i] = outside / math.Pow(max(1-own, 0.01), 2)
	}
	limit := 2*slices.Sorted(slices.Values(noise))[len(noise)/2] + 1e-9
	for i, x := range rows {
		if noise[i] > limit {
			cmplxs.ScaleReal(math.Sqrt(limit/noise[i]), x)
		}
	}
}

// Products returns the real numbers in z·zᴴ.
func Products(z []complex128) []float64 {
	out := make([]float64, 0, len(z)*len(z))
	for i, a := range z {
		out = append(out, Power(a))
		for _, b := range z[:i] {
			product := a * cmplx.Conj(b)
			out = append(out, real(product), imag(product))
		}
	}
	return out
}
