package dsp_test

import (
	"math"
	"math/cmplx"
	"math/rand/v2"
	"testing"

	"github.com/fadekey/fadekey/csi"
	"github.com/fadekey/fadekey/dsp"
)

func tone(cycles float64, n int) complex128 { return cmplx.Rect(0.3, 2*math.Pi*cycles*float64(n)) }

// interferers each draw a signal that is no preamble, as a function to call for n = 0, 1, 2…
var interferers = map[string]func(r *rand.Rand) func(n int) complex128{
	"DC": func(r *rand.Rand) func(int) complex128 {
		level := gaussian(r)
		return func(int) complex128 { return level }
	},
	"tone": func(r *rand.Rand) func(int) complex128 {
		f := r.Float64()
		return func(n int) complex128 { return tone(f, n) }
	},
	"two tones": func(r *rand.Rand) func(int) complex128 {
		f, apart := r.Float64(), float64(1+r.IntN(8))/64
		return func(n int) complex128 { return tone(f, n) + tone(f+apart, n) }
	},
	"OOK": func(r *rand.Rand) func(int) complex128 {
		f, width, on := r.Float64(), 1<<r.IntN(9), 0.0
		return func(n int) complex128 {
			if n%width == 0 {
				on = float64(r.IntN(2))
			}
			return tone(f, n) * complex(on, 0)
		}
	},
	"pulse train": func(r *rand.Rand) func(int) complex128 {
		f, period := r.Float64(), 8<<r.IntN(5)
		width := 1 + r.IntN(period/2)
		return func(n int) complex128 { return tone(f, n) * complex(float64(min(1, width/(n%period+1))), 0) }
	},
	"chirp": func(r *rand.Rand) func(int) complex128 {
		length := 16 << r.IntN(5)
		return func(n int) complex128 { return tone(float64(n%length)/float64(2*length), n%length) }
	},
	"repeated noise": func(r *rand.Rand) func(int) complex128 {
		period := noise(r.Uint64(), 16<<r.IntN(3), 0.3)
		return func(n int) complex128 { return complex128(period[n%len(period)]) }
	},
	"narrow noise": func(r *rand.Rand) func(int) complex128 {
		f, pole := r.Float64(), complex(between(r, 0.3, 0.98), 0)
		var first, second complex128
		return func(n int) complex128 {
			first = pole*first + (1-pole)*gaussian(r)
			second = pole*second + (1-pole)*first
			return second * tone(f, n)
		}
	},
}

// wantNothing feeds both detectors the blocks that next makes.
func wantNothing(t *testing.T, name string, blocks int, next func() []complex64) {
	t.Helper()
	detectors := []*dsp.Detector{must(dsp.NewDetector(native, dsp.Pilot)), must(dsp.NewDetector(native, dsp.WiFi))}
	for range blocks {
		x := next()
		for _, d := range detectors {
			must(0, d.Feed(x, func(p *csi.Probe) { t.Errorf("%s: a detection at sample %d", name, p.Sample) }))
		}
	}
	if n := detectors[0].Skipped(); n != 0 {
		t.Errorf("%s: %d preambles skipped", name, n)
	}
}

func checkInterferers(t *testing.T, draws int) {
	for name, draw := range interferers {
		r := seeded(3)
		wantNothing(t, name, draws, func() []complex64 {
			signal, x := draw(r), noise(r.Uint64(), 4000, []float64{0, 0.003, 0.1}[r.IntN(3)])
			for n := range x[500:] {
				x[n] += complex64(signal(n))
			}
			return x
		})
	}
}

func checkNoise(t *testing.T, millions int) {
	seed := uint64(0)
	wantNothing(t, "noise", 10*millions, func() []complex64 {
		seed++
		return noise(seed, 100_000, 0.1)
	})
}

func TestNothingInInterference(t *testing.T) { checkInterferers(t, 40) }

func TestNothingInNoise(t *testing.T) { checkNoise(t, 3) }
