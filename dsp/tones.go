package dsp

import (
	"math"

	"github.com/fadekey/fadekey/internal/dsp/simd"
)

const (
	// A term of an envelope must explain this many times the noise of one sample. Noise alone
	// offers a step that good in about one window in a thousand.
	termCost = 11
	// More steps than this in a window are no keying: they would follow any signal, however wide.
	maxSteps = 8
	// A narrow signal spoils the subcarriers within this many spacings, however well it is fitted:
	// in one window it cannot be told from them.
	toneRadius = 1.7
)

// windows are the samples behind each symbol of a pilot.
type windows = [pilotSymbols]symbol

// A tone is a narrow interferer, as fitted to the windows of one burst: a carrier under an envelope
// that in each window is either smooth or a series of steps.
type tone struct {
	frequency float64 // radians per sample
	samples   windows
	changing  int // in so many windows the envelope is not constant
}

// legendre holds polynomials of rising degree, orthonormal over a window.
var legendre = func() (p [3]symbol) {
	for n := range bins {
		t := float32(n) - (bins-1)/2.0
		p[0][n], p[1][n], p[2][n] = 1, complex(t, 0), complex(t*t-(bins*bins-1)/12.0, 0)
	}
	for i := range p {
		multiply(&p[i], &p[i], (*symbol)(ones[:]), complex(1/sqrt(energy(&p[i])), 0))
	}
	return p
}()

// strongestFrequency returns roughly where, within half a spacing of a bin, x has most power.
func strongestFrequency(x *windows, near int) (best float64) {
	var most float32
	for quarters := -2; quarters <= 2; quarters++ {
		frequency := 2 * math.Pi * (float64(near) + float64(quarters)/4) / bins
		var carrier symbol
		spin(&carrier, frequency)
		var sum float32
		for s := range x {
			sum += power(dot(&x[s], &carrier))
		}
		if sum >= most {
			best, most = frequency, sum
		}
	}
	return best
}

// refine takes one step of Newton's method towards the frequency where x has most power.
func (t *tone) refine(x *windows) {
	// The sums of the squares of the polynomials before they were scaled.
	const linear, square = bins * (bins*bins - 1) / 12.0, bins * (bins*bins - 1) * (bins*bins - 4) / 180.0
	var down, z symbol
	spin(&down, -t.frequency)
	var slope, curve float64
	for s := range x {
		multiply(&z, &x[s], &down, 1)
		m0 := complex128(dot(&z, &legendre[0])) * complex(math.Sqrt(bins), 0)
		m1 := complex128(dot(&z, &legendre[1])) * complex(math.Sqrt(linear), 0)
		m2 := complex128(dot(&z, &legendre[2]))*complex(math.Sqrt(square), 0) + m0*linear/bins
		slope += real(m0)*imag(m1) - imag(m0)*real(m1)
		curve += real(m0)*real(m2) + imag(m0)*imag(m2) - real(m1)*real(m1) - imag(m1)*imag(m1)
	}
	if curve > 0 {
		const limit = math.Pi / bins / 2
		t.frequency += max(-limit, min(limit, slope/curve))
	}
}

// refit takes rest, from which the tone's samples have been subtracted, and replaces them there by
// a better fit. The noise is the power of a sample that is not to be explained.
func (t *tone) refit(rest *windows, noise float32) {
	for s := range rest {
		simd.AddScaled(&rest[s], &t.samples[s], 1)
	}
	t.refine(rest)
	var up, down, z symbol
	spin(&up, t.frequency)
	simd.Conjugate(&down, &up)
	t.changing = 0
	for s := range rest {
		multiply(&z, &rest[s], &down, 1)
		envelope := fitEnvelope(&z, termCost*noise)
		if envelope[0] != envelope[bins/2] || envelope[0] != envelope[bins-1] {
			t.changing++
		}
		multiply(&t.samples[s], &envelope, &up, 1)
		simd.AddScaled(&rest[s], &t.samples[s], -1)
	}
}

// fitEnvelope returns the polynomial or the steps that explain most of z, less a cost for each term.
func fitEnvelope(z *symbol, cost float32) symbol {
	var smooth symbol
	var worth float32
	simd.AddScaled(&smooth, &legendre[0], dot(z, &legendre[0]))
	for i := 1; i < len(legendre); i++ {
		if c := dot(z, &legendre[i]); power(c) > cost {
			simd.AddScaled(&smooth, &legendre[i], c)
			worth += power(c) - cost
		}
	}
	steps := staircase{cost: cost}
	for n, v := range z {
		steps.sums[n+1] = steps.sums[n] + v
	}
	if steps.fit(0, bins) > worth && steps.count <= maxSteps {
		return steps.levels
	}
	return smooth
}

// A staircase fits steps to a window by binary segmentation.
type staircase struct {
	sums   [bins + 1]complex64 // of the samples before each place
	cost   float32
	levels symbol
	count  int
}

var reciprocal = func() (r [bins + 1]float32) {
	for n := 1; n <= bins; n++ {
		r[n] = 1 / float32(n)
	}
	return r
}()

// fit sets the levels of a range, and returns the energy that its steps explain beyond their cost.
func (s *staircase) fit(from, to int) float32 {
	level := scaled(s.sums[to]-s.sums[from], reciprocal[to-from])
	best, split := s.cost*reciprocal[to-from], 0
	for n := from + 1; n < to; n++ {
		excess := s.sums[n] - s.sums[from] - scaled(level, float32(n-from))
		if gain := power(excess) * reciprocal[n-from] * reciprocal[to-n]; gain > best {
			best, split = gain, n
		}
	}
	if split != 0 {
		s.count++
		return best*float32(to-from) - s.cost + s.fit(from, split) + s.fit(split, to)
	}
	for n := from; n < to; n++ {
		s.levels[n] = level
	}
	return 0
}

// within returns the bins within some spacings of the tone, counted from a centre frequency.
func (t *tone) within(spacings, centre float64) (near binSet) {
	at := (t.frequency - centre) * bins / (2 * math.Pi)
	for k := math.Ceil(at - spacings); k <= at+spacings; k++ {
		near.add(int(k))
	}
	return near
}

// spoiled returns the subcarriers that the tone lies among, in a pilot centred on a frequency.
func (t *tone) spoiled(centre float64) binSet {
	// A steady tone on an empty bin is noticed only beside a weak pilot, so marks would show the fades.
	if t.changing <= 2 && t.within(0.75, centre)&usedBins == 0 {
		return 0
	}
	return t.within(toneRadius, centre) & usedBins
}
