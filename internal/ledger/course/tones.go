package course

import (
	"math"
	"math/bits"
	"math/cmplx"
	"slices"

	"gonum.org/v1/gonum/cmplxs"
	"gonum.org/v1/gonum/dsp/fourier"
	"gonum.org/v1/gonum/floats"

	"github.com/fadekey/fadekey/internal/dsp/subspace"
)

// A tone is one scatterer: a Doppler frequency, and a gain in each dimension.
type tone struct {
	radians float64 // per unit of time
	gain    []complex128
	wave    []complex128 // at the fitted times
}

// A fit is a sum of tones, and what it misses of the measurements at some times.
type fit struct {
	times  []float64
	tones  []*tone
	sum    [][]complex128 // by dimension and time
	missed [][]complex128
	slots  int // of the frequency search, per unit of time
}

func newFit(times []float64, dimensions, slots int) *fit {
	f := &fit{times: times, slots: slots}
	for range dimensions {
		f.sum, f.missed = append(f.sum, make([]complex128, len(times))), append(f.missed, make([]complex128, len(times)))
	}
	return f
}

func wave(dst []complex128, times []float64, radians float64) []complex128 {
	dst = dst[:0]
	for _, t := range times {
		sin, cos := math.Sincos(radians * t)
		dst = append(dst, complex(cos, sin))
	}
	return dst
}

// place adds a tone to the sum, or with the sign -1 takes it out.
func (f *fit) place(t *tone, sign complex128) {
	for d, g := range t.gain {
		cmplxs.AddScaled(f.sum[d], sign*g, t.wave)
		cmplxs.AddScaled(f.missed[d], -sign*g, t.wave)
	}
}

// add starts a tone at a frequency.
func (f *fit) add(radians float64) {
	t := &tone{radians: radians, wave: wave(nil, f.times, radians)}
	for _, missed := range f.missed {
		t.gain = append(t.gain, cmplxs.Dot(t.wave, missed)/complex(float64(len(f.times)), 0))
	}
	f.place(t, 1)
	f.tones = append(f.tones, t)
}

// strongest returns the frequency at which most is missed.
func (f *fit) strongest() float64 {
	first, slots := f.times[0], float64(f.slots)
	n := 1 << bits.Len(uint(2*slots*(f.times[len(f.times)-1]-first)+2))
	grid, power := make([]complex128, n), make([]float64, n)
	for _, missed := range f.missed {
		clear(grid)
		for i, t := range f.times {
			grid[int((t-first)*slots+0.5)] += missed[i]
		}
		for k, v := range fourier.CoefficientsRadix2(grid) {
			power[k] += subspace.Power(v)
		}
	}
	k := floats.MaxIdx(power)
	if k > n/2 {
		k -= n
	}
	return 2 * math.Pi * float64(k) * slots / float64(n)
}

// refine takes one Gauss-Newton step in each tone's frequency and gain. The times are centred on 0.
func (f *fit) refine() {
	n, moment := float64(len(f.times)), floats.Dot(f.times, f.times)
	weighted, limit := make([]complex128, len(f.times)), 0.5/math.Sqrt(moment/n)
	for _, t := range f.tones {
		for i, w := range t.wave {
			weighted[i] = complex(real(w)*f.times[i], imag(w)*f.times[i])
		}
		pull, power := 0.0, 1e-300
		for d, g := range t.gain {
			pull, power = pull+imag(cmplx.Conj(g)*cmplxs.Dot(weighted, f.missed[d])), power+subspace.Power(g)
		}
		f.place(t, -1)
		if step := min(max(pull/(power*moment), -limit), limit); math.Abs(step) > limit/200 {
			t.radians += step
			t.wave = wave(t.wave, f.times, t.radians)
		}
		for d := range t.gain {
			t.gain[d] = cmplxs.Dot(t.wave, f.missed[d]) / complex(n, 0)
		}
		f.place(t, 1)
	}
}

// dropWeakest makes room for a better tone.
func (f *fit) dropWeakest() {
	weakest := slices.MinFunc(f.tones, func(a, b *tone) int {
		return int(math.Copysign(1, cmplxs.Norm(a.gain, 2)-cmplxs.Norm(b.gain, 2)))
	})
	f.place(weakest, -1)
	f.tones = slices.DeleteFunc(f.tones, func(t *tone) bool { return t == weakest })
}

// at returns the sum at any times, by dimension.
func (f *fit) at(times []float64) [][]complex128 {
	out := make([][]complex128, len(f.sum))
	for d := range out {
		out[d] = make([]complex128, len(times))
	}
	var w []complex128
	for _, t := range f.tones {
		w = wave(w, times, t.radians)
		for d, g := range t.gain {
			cmplxs.AddScaled(out[d], g, w)
		}
	}
	return out
}
