package entropy

import (
	"math"
	"math/cmplx"

	"gonum.org/v1/gonum/dsp/fourier"
)

// spectral is the test of section 2.6 of SP 800-22.
func spectral(bits []byte) []float64 {
	n := float64(len(bits))
	limit := n * math.Log(1/0.05)
	low := 0
	for _, c := range spectrum(bits)[:len(bits)/2] {
		low += int(bit(square(real(c))+square(imag(c)) < limit))
	}
	return []float64{normalTails((float64(low) - 0.95*n/2) / math.Sqrt(n*0.95*0.05/4))}
}

// spectrum returns the first half of the DFT of bits taken as ±1, up to a phase in each bin.
func spectrum(bits []byte) []complex128 {
	n := len(bits)
	if !smooth(n) {
		return chirpSpectrum(bits)
	}
	signs := make([]float64, n)
	for i, b := range bits {
		signs[i] = 2*float64(b) - 1
	}
	return fourier.NewFFT(n).Coefficients(nil, signs)
}

// smooth reports whether n has only small factors. The FFT is quadratic in the largest.
func smooth(n int) bool {
	for factor := 2; factor < 100; factor++ {
		for n%factor == 0 {
			n /= factor
		}
	}
	return n == 1
}

// chirpSpectrum is Bluestein's algorithm: the DFT of any length as a convolution.
func chirpSpectrum(bits []byte) []complex128 {
	n, bins := len(bits), len(bits)/2+1
	size := 2 << floorLog2(n+bins)
	signal, chirp := make([]complex128, size), make([]complex128, size)
	for i, b := range bits {
		w := cmplx.Rect(1, math.Pi*float64(int64(i)*int64(i)%int64(2*n))/float64(n))
		signal[i] = complex((2*float64(b)-1)/float64(size), 0) * cmplx.Conj(w)
		if chirp[(size-i)%size] = w; i < bins {
			chirp[i] = w
		}
	}
	fourier.CoefficientsRadix2(signal)
	for i, c := range fourier.CoefficientsRadix2(chirp) {
		signal[i] *= c
	}
	return fourier.SequenceRadix2(signal)[:bins]
}
