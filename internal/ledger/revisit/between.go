package revisit

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/fadekey/fadekey/internal/quantizer/series"
)

// finer is the number of rows into which one is split to see between the probes.
const finer = 3

// between returns the latest rows as they would be if probed more often, and how many earlier ones it
// left out. A second visit seldom meets the spots of the first, and with few probes to a fade they then
// look unlike. It reports false where that is not needed, or the probes say nothing of what lies between.
func (r Run) between() (fine Run, skipped int, ok bool) {
	const mostSpan, mostEarlier = 2, 1 << 14
	skipped = max(r.Start-mostEarlier, 0)
	smooth := func(x []float64) bool { // beyond chance
		x = x[skipped:]
		return len(x) >= series.MinRows && stat.Correlation(x[1:], x[:len(x)-1], nil) > 2.5/math.Sqrt(float64(len(x)))
	}
	if r.Span > mostSpan || !slices.ContainsFunc(r.Columns, smooth) {
		return fine, 0, false
	}
	fine = Run{Steps: r.Steps, Levels: r.Levels, Start: finer * (r.Start - skipped), Span: finer * r.Span}
	for c, col := range r.Columns {
		if c < r.Levels {
			fine.Columns = append(fine.Columns, interpolateLevel(col[skipped:]))
		} else {
			fine.Columns = append(fine.Columns, interpolate(col[skipped:]))
		}
	}
	return fine, skipped, true
}

// interpolateLevel goes through power, which is smoother than decibels. No fade between two probes is
// taken to lie 10 dB below both.
func interpolateLevel(levelDB []float64) []float64 {
	power := series.Linear(levelDB)
	out := interpolate(power)
	for i, v := range out {
		out[i] = 10 * math.Log10(max(v, min(power[i/finer], power[min(i/finer+1, len(power)-1)])/10, 1e-30))
	}
	return out
}

// interpolate uses a Lanczos kernel.
func interpolate(x []float64) []float64 {
	const lobes = 6
	sinc := func(t float64) float64 { return math.Sin(math.Pi*t) / (math.Pi * t) }
	out := make([]float64, finer*len(x))
	for i, v := range x {
		out[finer*i] = v
	}
	for phase := 1; phase < finer; phase++ {
		kernel := make([]float64, 2*lobes)
		for k := range kernel {
			t := float64(k-lobes+1) - float64(phase)/finer
			kernel[k] = sinc(t) * sinc(t/lobes)
		}
		floats.Scale(1/floats.Sum(kernel), kernel)
		for i := range x {
			for k, w := range kernel {
				out[finer*i+phase] += w * x[min(max(i+k-lobes+1, 0), len(x)-1)]
			}
		}
	}
	return out
}
