package series

import (
	"math"
	"math/cmplx"
	"slices"

	"gonum.org/v1/gonum/stat"

	"github.com/fadekey/fadekey/csi"
	"github.com/fadekey/fadekey/internal/dsp/subspace"
	"github.com/fadekey/fadekey/internal/quantizer/pairing"
)

// Discrete reports whether the spectra of t are a few values over and over. Such CSI is a function
// of something smaller, such as an integer RSSI, and its components would count that many times.
func Discrete(t *csi.Trace, index []int) bool {
	seen := map[complex128]struct{}{}
	for _, i := range index {
		var mix complex128
		for k, h := range t.Probes[i].CSI {
			if !math.IsNaN(subspace.Power(h)) {
				mix += h * complex(math.Sqrt(float64(k)+math.Pi), 0)
			}
		}
		if seen[mix] = struct{}{}; len(seen) > len(index)/2 {
			return false
		}
	}
	return true
}

// Step returns the resolution of a series: 1 for an RSSI in whole decibels, 0 for real values.
func Step(x []float64) float64 {
	step, head := 0.0, slices.Sorted(slices.Values(x[:min(len(x), 512)]))
	if n := len(head); len(slices.Compact(head)) < n {
		step = pairing.Period(slices.Sorted(slices.Values(x)))
	}
	if step < 1 && blurredIntegers(x) {
		return 1
	}
	return step
}

// blurredIntegers reports whether x lies close to many whole steps, even if a little noise or an offset was added.
func blurredIntegers(x []float64) bool {
	x = x[:min(len(x), 1<<14)]
	if stat.StdDev(x, nil) <= 1 {
		return false
	}
	var sum complex128
	for _, v := range x {
		sum += cmplx.Rect(1, 2*math.Pi*v)
	}
	return cmplx.Abs(sum) > 0.6*float64(len(x))
}
