package course_test

import (
	"math"
	"math/cmplx"
	"math/rand/v2"
	"testing"

	"github.com/fadekey/fadekey/internal/dsp/subspace"
	"github.com/fadekey/fadekey/internal/ledger/course"
	"github.com/fadekey/fadekey/internal/quantizer/series"
)

// powerAmong returns the power on a rail among 60 scatterers, whose phases wander by so many radians a probe.
func powerAmong(r *rand.Rand, times []float64, wander float64) series.Matrix {
	h := make([]complex128, len(times))
	for range 60 {
		doppler, phase := 0.2*math.Pi*math.Cos(2*math.Pi*r.Float64()), 2*math.Pi*r.Float64()
		gain := math.Sqrt(r.ExpFloat64())
		for i, t := range times {
			phase += wander * r.NormFloat64()
			h[i] += cmplx.Rect(gain, doppler*t+phase)
		}
	}
	power := make([]float64, len(h))
	for i, v := range h {
		power[i] = subspace.Power(v)
	}
	return series.Matrix{series.Standardize(power)}
}

func TestLinesTellAFixedRoomFromFreshFadingOfTheSameSpectrum(t *testing.T) {
	for seed := range uint64(8) {
		r := rand.New(rand.NewPCG(seed, 1))
		var times []float64
		for i := range 6000 {
			if seed%2 == 0 || r.Float64() > 0.05 { // some probes are lost
				times = append(times, float64(i))
			}
		}
		if !course.HasLines(times, powerAmong(r, times, 0)) {
			t.Errorf("seed %d: no lines in a fixed room", seed)
		}
		if course.HasLines(times, powerAmong(r, times, 0.15)) {
			t.Errorf("seed %d: lines in fresh fading", seed)
		}
	}
}

func TestAFanIsNoCrowdOfLines(t *testing.T) {
	r, times := rand.New(rand.NewPCG(1, 2)), make([]float64, 4000)
	for i := range times {
		times[i] = float64(i)
	}
	power := powerAmong(r, times, 0.15)
	for i, t := range times {
		power[0][i] += math.Cos(0.31*t) + 0.5*math.Cos(0.62*t)
	}
	if course.HasLines(times, power) {
		t.Error("two tones passed for a fixed room")
	}
}
