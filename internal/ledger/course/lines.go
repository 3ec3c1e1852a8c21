package course

import (
	"math"
	"math/bits"
	"slices"

	"gonum.org/v1/gonum/cmplxs"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/fadekey/fadekey/internal/dsp/subspace"
	"github.com/fadekey/fadekey/internal/dsp/uneven"
	"github.com/fadekey/fadekey/internal/quantizer/series"
)

// LeastLineRows are needed to see lines.
const LeastLineRows = 200

// nearLines is how many resolved frequencies on either side stand for the smooth spectrum.
const nearLines = 12

// HasLines reports whether the spectrum of some powers has the same fine detail in both halves of their time.
//
// That shows tones that are too many to be fitted. The detail of fresh fading is drawn anew in each half,
// whatever its smooth spectrum. A fan has too few tones to pass, since most frequencies must agree.
func HasLines(times []float64, powers series.Matrix) bool {
	const convincing = 4 // standard deviations: chance refuses about one batch in 30,000
	period, ok := steady(times, 1, LeastLineRows)
	return ok && linesScore(times, powers, period) > convincing
}

func linesScore(times []float64, powers series.Matrix, tick float64) float64 {
	if offGrid(times) {
		tick /= 4
	}
	half := (times[len(times)-1] - times[0]) / 2
	middle, _ := slices.BinarySearch(times, times[0]+half)
	n := 1 << bits.Len(uint(1.5*half/tick))
	resolution := int(math.Ceil(float64(n) * tick / half)) // bins
	first, second := newDetail(min(n/2, resolution*len(times)/4)), newDetail(min(n/2, resolution*len(times)/4))
	grid := make([]complex128, n)
	for _, x := range powers {
		first.add(uneven.Spectrum(grid, times[:middle], faded(x[:middle]), tick), resolution)
		second.add(uneven.Spectrum(grid, times[middle:], faded(x[middle:]), tick), resolution)
	}
	return first.limited().agreement(second.limited(), resolution)
}

// faded returns x without its drift and with soft ends. Either would leave the same ripple in both halves.
func faded(x []float64) []float64 {
	const driftSamples = 128
	out, edge := floats.SubTo(make([]float64, len(x)), x, series.Smooth(x, driftSamples)), len(x)/16
	for i := range edge {
		gain := math.Pow(math.Sin(math.Pi/2*float64(i)/float64(edge)), 2)
		out[i], out[len(x)-1-i] = gain*out[i], gain*out[len(x)-1-i]
	}
	return out
}

// A detail is a spectrum over its smooth part, by frequency and column.
type detail [][]complex128

func newDetail(bins int) detail { return make(detail, bins) }

// add appends a column. Frequencies that hold next to nothing stay small.
func (d detail) add(spectrum []complex128, resolution int) {
	const floor = 0.02 // of the mean power
	power := make([]float64, len(d))
	for k := range power {
		power[k] = subspace.Power(spectrum[k])
	}
	least := floor*stat.Mean(power, nil) + 1e-300
	for k, smooth := range series.Smooth(power, 2*nearLines*resolution) {
		d[k] = append(d[k], scaled(spectrum[k], 1/math.Sqrt(smooth+least)))
	}
}

// limited keeps the strongest frequencies from deciding alone.
func (d detail) limited() detail {
	for _, x := range d {
		cmplxs.ScaleReal(1/math.Sqrt(float64(len(x))+real(cmplxs.Dot(x, x))), x)
	}
	return d
}

// agreement returns the z-score by which two details are more alike at the same frequency than at neighbouring ones.
func (d detail) agreement(other detail, resolution int) float64 {
	alike := func(k, l int) float64 { return subspace.Power(cmplxs.Dot(d[k], other[l])) }
	var parts []float64 // wide enough to be independent
	reach, width := nearLines*resolution, 2*resolution
	for from := reach; from+width+reach <= len(d); from += width {
		sum := 0.0
		for k := from; k < from+width; k++ {
			sum += 2 * (nearLines - 1) * alike(k, k)
			for step := width; step <= reach; step += resolution {
				sum += alike(k+step, k-step) - alike(k, k+step) - alike(k+step, k)
				sum += alike(k-step, k+step) - alike(k, k-step) - alike(k-step, k)
			}
		}
		parts = append(parts, sum)
	}
	mean, deviation := stat.MeanStdDev(parts, nil)
	return mean / stat.StdErr(deviation, float64(len(parts)))
}
