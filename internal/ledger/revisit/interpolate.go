package revisit

import (
	"math"

	"gonum.org/v1/gonum/floats"
)

// finer is the number of rows into which one is split to see between the probes.
const finer = 3

// interpolate returns x as it would be if probed more often, by a Lanczos kernel.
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
