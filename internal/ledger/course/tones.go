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

// A tone is one scatterer: a Doppler frequency, a delay if the carrier changes, and a gain in each dimension.
type tone struct {
	radians []float64 // per unit of each axis
	gain    []complex128
	wave    []complex128 // at the fitted samples
}

// Axes place samples, about 0: in time and, if the carrier changes, in frequency.
type axes [][]float64

// A fit is a sum of tones, and what it misses of some samples.
type fit struct {
	axes     axes
	tones    []*tone
	sum      [][]complex128 // by dimension and sample
	missed   [][]complex128
	slots    int // of the frequency search, per unit of time
	carriers int // each has as many samples, which lie together
}

func newFit(at axes, dimensions, slots, carriers int) *fit {
	f := &fit{axes: at, slots: slots, carriers: carriers}
	for range dimensions {
		f.sum, f.missed = append(f.sum, make([]complex128, len(at[0]))), append(f.missed, make([]complex128, len(at[0])))
	}
	return f
}

func (a axes) wave(dst []complex128, radians []float64) []complex128 {
	dst = dst[:0]
	for i := range a[0] {
		phase := 0.0
		for k, axis := range a {
			phase += radians[k] * axis[i]
		}
		sin, cos := math.Sincos(phase)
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

// add starts a tone.
func (f *fit) add(radians []float64) {
	t := &tone{radians: radians, wave: f.axes.wave(nil, radians)}
	for _, missed := range f.missed {
		t.gain = append(t.gain, cmplxs.Dot(t.wave, missed)/complex(float64(len(missed)), 0))
	}
	f.place(t, 1)
	f.tones = append(f.tones, t)
}

// strongest returns the tone at which most is missed.
func (f *fit) strongest() []float64 {
	times, slots := f.axes[0], float64(f.slots)
	first, each := slices.Min(times), len(times)/f.carriers
	n := 1 << bits.Len(uint(2*slots*(slices.Max(times)-first)+2))
	spectrum := func(grid, x []complex128, times []float64) []complex128 {
		clear(grid)
		for i, t := range times {
			grid[int((t-first)*slots+0.5)] += x[i]
		}
		return fourier.CoefficientsRadix2(grid)
	}
	doppler := func(k int) float64 { return math.Remainder(2*math.Pi*float64(k)/float64(n), 2*math.Pi) * slots }
	grid, power := make([]complex128, n), make([]float64, n)
	if f.carriers == 1 {
		for _, missed := range f.missed {
			for k, v := range spectrum(grid, missed, times) {
				power[k] += subspace.Power(v)
			}
		}
		return []float64{doppler(floats.MaxIdx(power))}
	}
	spectra := make([][]complex128, f.carriers)
	for c := range spectra {
		spectra[c] = spectrum(make([]complex128, n), f.missed[0][c*each:], times[c*each:][:each])
	}
	best, most := []float64{0, 0}, 0.0
	for step := -f.carriers; step < f.carriers; step++ {
		delay := math.Pi * float64(step) / float64(f.carriers)
		clear(grid)
		for c, x := range spectra {
			cmplxs.AddScaled(grid, cmplx.Rect(1, -delay*f.axes[1][c*each]), x)
		}
		for k, v := range grid {
			if p := subspace.Power(v); p > most {
				best[0], best[1], most = doppler(k), delay, p
			}
		}
	}
	return best
}

// refine takes one Gauss-Newton step in each tone's frequencies and gain.
func (f *fit) refine() {
	n, weighted := float64(len(f.axes[0])), make([]complex128, len(f.axes[0]))
	for _, t := range f.tones {
		moved := false
		for k, axis := range f.axes {
			for i, w := range t.wave {
				weighted[i] = scaled(w, axis[i])
			}
			pull, power, moment := 0.0, 1e-300, floats.Dot(axis, axis)
			for d, g := range t.gain {
				pull, power = pull+imag(cmplx.Conj(g)*cmplxs.Dot(weighted, f.missed[d])), power+subspace.Power(g)
			}
			limit := 0.5 / math.Sqrt(moment/n)
			if step := min(max(pull/(power*moment), -limit), limit); math.Abs(step) > limit/200 {
				t.radians[k], moved = t.radians[k]+step, true
			}
		}
		if f.place(t, -1); moved {
			t.wave = f.axes.wave(t.wave, t.radians)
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

// at returns the sum anywhere, by dimension.
func (f *fit) at(where axes) [][]complex128 {
	out := make([][]complex128, len(f.sum))
	for d := range out {
		out[d] = make([]complex128, len(where[0]))
	}
	var w []complex128
	for _, t := range f.tones {
		w = where.wave(w, t.radians)
		for d, g := range t.gain {
			cmplxs.AddScaled(out[d], g, w)
		}
	}
	return out
}
