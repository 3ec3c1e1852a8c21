// Package simd holds the inner loops of the sample path. Each has an AVX2 form, chosen at run
// time, and a portable twin; FADEKEY_NOSIMD=1 selects the twins. None allocates, and in either
// form an output does not depend on where a call begins or ends.
//
// The 64-point FFT is our own, in single precision, and is tested against mjibson/go-dsp.
// racerxdl/segdsp is not used because it allocates on the hot path.
package simd

import (
	"encoding/binary"
	"math"
)

//go:generate go run -C _gen . -out ../kernels_amd64.s -stubs ../kernels_amd64.go -pkg simd

// FromU8 converts unsigned bytes, I first, to (byte - zero) * scale.
func FromU8(dst []complex64, src []byte, zero, scale float32) {
	src = src[:2*len(dst)]
	for i := fastFromU8(dst, src, zero, scale); i < len(dst); i++ {
		dst[i] = complex((float32(src[2*i])-zero)*scale, (float32(src[2*i+1])-zero)*scale)
	}
}

// FromS8 converts and scales signed bytes, I first.
func FromS8(dst []complex64, src []byte, scale float32) {
	src = src[:2*len(dst)]
	for i := fastFromS8(dst, src, scale); i < len(dst); i++ {
		dst[i] = complex(float32(int8(src[2*i]))*scale, float32(int8(src[2*i+1]))*scale)
	}
}

// FromS16 converts and scales little-endian 16-bit integers, I first.
func FromS16(dst []complex64, src []byte, scale float32) {
	src = src[:4*len(dst)]
	for i := fastFromS16(dst, src, scale); i < len(dst); i++ {
		pair := binary.LittleEndian.Uint32(src[4*i:])
		dst[i] = complex(float32(int16(pair))*scale, float32(int16(pair>>16))*scale)
	}
}

// Peak returns the largest magnitude of any I or Q in x, or NaN if one of them is NaN.
func Peak(x []complex64) float32 {
	// Without the sign, the bits of floats order as their values do, with NaN above infinity.
	const magnitude = 1<<31 - 1
	most, n := fastPeak(x)
	for _, v := range x[n:] {
		most = max(most, math.Float32bits(real(v))&magnitude, math.Float32bits(imag(v))&magnitude)
	}
	return math.Float32frombits(most)
}

// Mix sets dst to (x - offset) * y * gain. It may work in place.
func Mix(dst, x, y []complex64, offset, gain complex64) {
	x, y = x[:len(dst)], y[:len(dst)]
	switch {
	case fastMix(dst, x, y, offset, gain):
	case gain == 1 && offset == 0:
		for i := range dst {
			dst[i] = mul(x[i], y[i])
		}
	default:
		for i := range dst {
			dst[i] = mul(mul(x[i]-offset, y[i]), gain)
		}
	}
}

// AddScaled adds x * gain to dst.
func AddScaled(dst, x *[Points]complex64, gain complex64) {
	switch {
	case fastAddScaled(dst, x, gain):
	case imag(gain) == 0:
		for i, v := range x {
			dst[i] += complex(real(v)*real(gain), imag(v)*real(gain))
		}
	default:
		for i, v := range x {
			dst[i] += mul(v, gain)
		}
	}
}

// Conjugate sets dst to the complex conjugate of x. It may work in place.
func Conjugate(dst, x *[Points]complex64) {
	if fastConjugate(dst, x) {
		return
	}
	for i, v := range x {
		dst[i] = complex(real(v), -imag(v))
	}
}

// Dot returns the sum of x times the conjugate of y.
func Dot(x, y []complex64) complex64 {
	y = y[:len(x)]
	sum, n := fastDot(x, y)
	x, y = x[n:], y[n:]
	for i, v := range x {
		sum += mulConj(v, y[i])
	}
	return sum
}

func mulConj(a, b complex64) complex64 {
	return complex(real(a)*real(b)+imag(a)*imag(b), imag(a)*real(b)-real(a)*imag(b))
}

// mul stays in single precision, where the * operator would go through double.
func mul(a, b complex64) complex64 {
	return complex(real(a)*real(b)-imag(a)*imag(b), real(a)*imag(b)+imag(a)*real(b))
}
