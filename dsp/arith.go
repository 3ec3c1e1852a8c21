package dsp

import (
	"math"

	"github.com/fadekey/fadekey/internal/dsp/simd"
)

func power(v complex64) float32 { return real(v)*real(v) + imag(v)*imag(v) }

func sqrt(v float32) float32 { return float32(math.Sqrt(float64(v))) }

func conj(v complex64) complex64 { return complex(real(v), -imag(v)) }

func scaled(v complex64, by float32) complex64 { return complex(real(v)*by, imag(v)*by) }

// angle returns the phase of a relative to b.
func angle(a, b complex64) float64 {
	z := complex128(a) * complex128(conj(b))
	return math.Atan2(imag(z), real(z))
}

func phasor(radians float64) complex64 {
	sin, cos := math.Sincos(radians)
	return complex(float32(cos), float32(sin))
}

func dot(x, y *symbol) complex64 { return simd.Dot(x[:], y[:]) }

func energy(x *symbol) float32 { return real(dot(x, x)) }

// multiply sets dst to x * y * gain.
func multiply(dst, x, y *symbol, gain complex64) { simd.Mix(dst[:], x[:], y[:], 0, gain) }

func conjugate(s symbol) symbol {
	simd.Conjugate(&s, &s)
	return s
}

var ones = func() (o [BurstLen]complex64) {
	for i := range o {
		o[i] = 1
	}
	return o
}()

// mean takes at most BurstLen samples.
func mean(x []complex64) complex64 { return scaled(simd.Dot(x, ones[:]), 1/float32(len(x))) }

// spin sets dst[n] to a phasor of n times the given angle.
func spin(dst *symbol, radians float64) {
	sin, cos := math.Sincos(radians)
	step := complex(cos, sin)
	dst[0], dst[1], dst[2], dst[3] = 1, complex64(step), complex64(step*step), complex64(step*step*step)
	step *= step
	for n := 4; n < bins; n *= 2 {
		step *= step
		simd.Mix(dst[n:2*n], dst[:n], ones[:], 0, complex64(step))
	}
}

// advance sets dst to the factors that move a symbol earlier by a number of samples.
func advance(dst *symbol, samples float64) {
	spin(dst, 2*math.Pi*samples/bins)
	simd.Mix(dst[bins/2:], dst[bins/2:], ones[:], 0, phasor(-2*math.Pi*samples))
}
