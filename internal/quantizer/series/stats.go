package series

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"
)

// RMS returns the root mean square of x, or 0 if it is empty.
func RMS(x []float64) float64 { return math.Sqrt(floats.Dot(x, x) / float64(max(1, len(x)))) }

// Standardize returns x with mean 0 and variance 1, or zeros if it is constant.
func Standardize(x []float64) []float64 {
	out := make([]float64, len(x))
	if mean, sd := stat.MeanStdDev(x, nil); sd > 1e-12*math.Abs(mean) {
		for i, v := range x {
			out[i] = (v - mean) / sd
		}
	}
	return out
}

// At returns x[i], or 0 outside x.
func At(x []float64, i int) float64 {
	if i < 0 || i >= len(x) {
		return 0
	}
	return x[i]
}

// Smooth returns the means of span values around each.
func Smooth(x []float64, span int) []float64 {
	if span <= 1 {
		return slices.Clone(x)
	}
	sum, out := append([]float64{0}, floats.CumSum(make([]float64, len(x)), x)...), make([]float64, len(x))
	for i := range out {
		from, to := max(i-span/2, 0), min(i-span/2+span, len(x))
		out[i] = (sum[to] - sum[from]) / float64(to-from)
	}
	return out
}

// Differences returns the change into each value; the first is 0.
func Differences(x []float64) []float64 {
	return floats.SubTo(make([]float64, len(x)), x, slices.Concat(x[:1], x[:len(x)-1]))
}
