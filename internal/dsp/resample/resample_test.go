package resample

import (
	"math"
	"math/cmplx"
	"slices"
	"testing"
)

func tone(cycles, at float64) complex128 { return cmplx.Rect(1, 2*math.Pi*cycles*at) }

func TestTonesPassInTimeOrAreStopped(t *testing.T) {
	const index = 123_457
	for _, step := range []float64{0.05, 0.37, 1.3, 2.048, 4, 4.9} {
		pass, stop := 0.4/max(step, 1), 0.6/max(step, 1)
		r := New(step, pass, stop)
		for cycles, gain := range map[float64]complex128{0: 1, pass / 3: 1, -pass: 1, stop: 0, -0.5: 0} {
			if gain == 0 && step < 1 {
				continue // no such input exists
			}
			x := make([]complex64, 1000)
			for i := range x {
				x[i] = complex64(tone(cycles, float64(index+i)))
			}
			next, checked := r.Reset(index), 0
			for block := range slices.Chunk(x, 37) {
				for _, got := range r.Process(block) {
					at := float64(next) * r.Step()
					next++
					if at < float64(index+r.Reach()) {
						continue
					}
					checked++
					if want := gain * tone(cycles, at); cmplx.Abs(complex128(got)-want) > 2e-3 {
						t.Fatalf("step %v, tone %v, at %v: got %v, want %v", step, cycles, at, got, want)
					}
				}
			}
			if want := int(float64(len(x)-2*r.Reach()) / step); checked < want {
				t.Errorf("step %v: %d outputs, want %d", step, checked, want)
			}
		}
	}
}

func TestMixerKeepsItsPhaseForDays(t *testing.T) {
	const index = 1<<45 + 1000
	x := slices.Repeat([]complex64{1}, 3000)
	NewMixer(-5.0/4096).Mix(x, x, index)
	for i, got := range x {
		if want := tone(-5.0/4096, float64((index+i)%4096)); cmplx.Abs(complex128(got)-want) > 1e-6 {
			t.Fatalf("sample %d is %v, want %v", i, got, want)
		}
	}
}
