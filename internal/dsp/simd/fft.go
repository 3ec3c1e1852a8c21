package simd

import (
	"math"
	"math/cmplx"
)

// Points is the size of the transform.
const Points = 64

// twiddles[pass][16*k+i] multiplies output k of butterfly i.
var twiddles = func() (w [2][Points]complex64) {
	for k := range 4 {
		for i := range 16 {
			w[0][16*k+i] = complex64(cmplx.Rect(1, -2*math.Pi*float64(k*i)/Points))
			w[1][16*k+i] = complex64(cmplx.Rect(1, -2*math.Pi*float64(k*(i&^3))/Points))
		}
	}
	return w
}()

// FFT sets dst to the unscaled forward transform of src, by three radix-4 Stockham passes.
// It may work in place.
func FFT(dst, src *[Points]complex64) {
	var t [Points]complex64
	if fastFFT(dst, src, &t) {
		return
	}
	w := &twiddles[0]
	for i := range 16 {
		a, b, c, d := butterfly(src[i], src[i+16], src[i+32], src[i+48])
		t[4*i], t[4*i+1], t[4*i+2], t[4*i+3] = a, mul(b, w[i+16]), mul(c, w[i+32]), mul(d, w[i+48])
	}
	w = &twiddles[1]
	for i := range 16 {
		a, b, c, d := butterfly(t[i], t[i+16], t[i+32], t[i+48])
		j := i&^3<<2 | i&3
		dst[j], dst[j+4], dst[j+8], dst[j+12] = a, mul(b, w[i+16]), mul(c, w[i+32]), mul(d, w[i+48])
	}
	for i := range 16 {
		dst[i], dst[i+16], dst[i+32], dst[i+48] = butterfly(dst[i], dst[i+16], dst[i+32], dst[i+48])
	}
}

func butterfly(a, b, c, d complex64) (_, _, _, _ complex64) {
	odd := complex(imag(b-d), real(d-b))
	return a + c + (b + d), a - c + odd, a + c - (b + d), a - c - odd
}
