package series

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/blas/blas64"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/lapack/lapack64"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"github.com/fadekey/fadekey/internal/finite"
	"github.com/fadekey/fadekey/internal/parallel"
)

// Order returns the length of the linear predictor for a series. The first Order rows have no
// prediction, and their residual is 0.
func Order(rows int) int { return min(max(rows/48, 2), 16) }

// A Filter is the decorrelation that one side fitted to its own series.
type Filter struct {
	NoiseGain []float64 // per column: the factor by which prediction amplifies the power of white noise

	taps    [][]float64   // per column; nil where it was spent
	shrink  *mat.SymDense // of the last columns; may be nil
	weights [][]float64   // per column: of the columns before it
}

// Whiten decimates every column of an arranged matrix and decorrelates it over time, then across
// columns. Held marks the rows without a measurement, and may be nil.
func (f *Frame) Whiten(m Matrix, held [][]bool, decimation int) (Matrix, *Filter) {
	white := make(Matrix, len(m))
	filter := &Filter{NoiseGain: make([]float64, len(m)), taps: make([][]float64, len(m))}
	parallel.For(len(m), func(c int) {
		var missing []bool
		if held != nil && decimation == 1 {
			missing = held[c]
		}
		white[c] = f.Decimate(m[c], decimation)
		taps := predict(white[c], missing)
		filter.taps[c], filter.NoiseGain[c] = taps, 1+floats.Dot(taps, taps)
	})
	if f.spectra > 0 && f.spectra < len(white) && f.cycle == nil {
		if filter.shrink = denoiser(white[f.spectra:]); filter.shrink != nil {
			mix(white[f.spectra:], filter.shrink)
		}
	}
	filter.weights = Orthogonalize(white)
	return white, filter
}

// Apply passes somebody's estimate of the decimated series through the same filter. Columns may be nil.
func (f *Filter) Apply(m Matrix, rows int) Matrix {
	out := make(Matrix, len(f.taps))
	for c, taps := range f.taps {
		if out[c] = make([]float64, rows); taps != nil && m[c] != nil {
			out[c] = residual(m[c], taps)
		}
	}
	if f.shrink != nil {
		mix(out[len(out)-f.shrink.SymmetricDim():], f.shrink)
	}
	for c, weights := range f.weights {
		for j, w := range weights {
			if w != 0 {
				floats.AddScaled(out[c], -w, out[j])
			}
		}
	}
	return out
}

// predict replaces x by what a linear predictor misses of it, and returns the predictor.
//
// The predictor is fitted twice. The second fit weighs each stretch by the inverse of what the first
// missed there, or a few violent stretches would leave the many calm ones predictable. In between,
// each missing value becomes its prediction, so that it leaves no trace in the rows that follow.
func predict(x []float64, missing []bool) (taps []float64) {
	n, p := len(x), Order(len(x))
	floats.AddConst(-stat.Mean(x, nil), x)
	power := floats.Dot(x, x)
	if n <= 2*p || power <= float64(n)*1e-18 {
		clear(x)
		return nil
	}
	cov := mat.NewSymDense(p+1, nil)
	addCovariance(cov, x, 1)
	taps = solveTaps(cov)
	lo, hi := slices.Min(x), slices.Max(x)
	for row := p; row < len(missing); row++ {
		if missing[row] {
			x[row] = 0
			for i, a := range taps {
				x[row] += a * x[row-1-i]
			}
			x[row] = min(max(x[row], lo), hi)
		}
	}
	missed := residual(x, taps)
	const stretch = 64
	if usual := math.Pow(RMS(missed), 2); n >= 4*stretch && usual > 0 {
		cov.Zero()
		for from := p; from < n; from += stretch {
			to := min(from+stretch, n)
			addCovariance(cov, x[from-p:to], 1/(math.Pow(RMS(missed[from:to]), 2)/usual+0.3))
		}
		taps = solveTaps(cov)
		missed = residual(x, taps)
	}
	copy(x, missed)
	silenceIfSpent(x, power)
	return taps
}

// addCovariance adds to cov[i][j] the weighted sum of x[t-i]·x[t-j] over every t with a full past.
// Each diagonal follows from its first entry.
func addCovariance(cov *mat.SymDense, x []float64, weight float64) {
	n, p := len(x), cov.SymmetricDim()-1
	for lag := range p + 1 {
		sum := floats.Dot(x[p:], x[p-lag:n-lag])
		for i := 0; i+lag <= p; i++ {
			if i > 0 {
				sum += x[p-i]*x[p-i-lag] - x[n-i]*x[n-i-lag]
			}
			cov.SetSym(i, i+lag, cov.At(i, i+lag)+weight*sum)
		}
	}
}

func solveTaps(cov *mat.SymDense) []float64 {
	target := make([]float64, cov.SymmetricDim()-1)
	for i := range target {
		target[i] = cov.At(0, i+1)
		cov.SetSym(i+1, i+1, cov.At(i+1, i+1)+1e-10*cov.At(0, 0))
	}
	return Solve(cov.SliceSym(1, len(target)+1), target)
}

func residual(x, taps []float64) []float64 {
	out, p := make([]float64, len(x)), len(taps)
	copy(out[p:], x[p:])
	for i, a := range taps {
		floats.AddScaled(out[p:], -a, x[p-1-i:len(x)-1-i])
	}
	floats.AddConst(-stat.Mean(out[p:], nil), out[p:])
	return out
}

// Orthogonalize removes from each column what the columns before it say about the same row.
// Short series take fewer of them: every fitted weight adds noise. It returns the weights.
func Orthogonalize(m Matrix) [][]float64 {
	reach, weights, power := m.Rows()/12, make([][]float64, len(m)), make([]float64, len(m))
	var live []int
	for c, col := range m {
		before := floats.Dot(col, col)
		weights[c] = make([]float64, c)
		for _, j := range live[max(0, len(live)-reach):] {
			weights[c][j] = floats.Dot(col, m[j]) / power[j]
			floats.AddScaled(col, -weights[c][j], m[j])
		}
		silenceIfSpent(col, before)
		if power[c] = floats.Dot(col, col); power[c] > 0 {
			live = append(live, c)
		}
	}
	return weights
}

// silenceIfSpent clears a residual that is no more than rounding error.
func silenceIfSpent(x []float64, powerBefore float64) {
	if floats.Dot(x, x) < 1e-8*powerBefore {
		clear(x)
	}
}

// Solve returns the solution of a·x = b for a positive definite a, and zeros for any other.
// It calls LAPACK itself, since mat.Cholesky spends most of its time on a condition number.
func Solve(a mat.Symmetric, b []float64) []float64 {
	x, dense := slices.Clone(b), mat.NewSymDense(len(b), nil)
	dense.CopySym(a)
	factor, ok := lapack64.Potrf(dense.RawSymmetric())
	if !ok {
		return make([]float64, len(b))
	}
	lapack64.Potrs(factor, blas64.General{Rows: len(x), Cols: 1, Stride: 1, Data: x})
	if sum := floats.Sum(x); !finite.Is(sum) {
		clear(x)
	}
	return x
}
