package simd

import (
	"os"
	"slices"

	"golang.org/x/sys/cpu"
)

var useAVX2 = cpu.X86.HasAVX2 && cpu.X86.HasFMA && os.Getenv("FADEKEY_NOSIMD") != "1"

// Each of these does as much of a kernel's work as the assembly can, and says how much
// that was, or whether it was all.

func fastFromU8(dst []complex64, src []byte, zero, scale float32) int {
	if !useAVX2 || len(dst) < 8 {
		return 0
	}
	fromU8AVX2(&dst[0], &src[0], len(dst)/8, zero, scale)
	return len(dst) &^ 7
}

func fastFromS8(dst []complex64, src []byte, scale float32) int {
	if !useAVX2 || len(dst) < 8 {
		return 0
	}
	fromS8AVX2(&dst[0], &src[0], len(dst)/8, 0, scale)
	return len(dst) &^ 7
}

func fastFromS16(dst []complex64, src []byte, scale float32) int {
	if !useAVX2 || len(dst) < 8 {
		return 0
	}
	fromS16AVX2(&dst[0], &src[0], len(dst)/8, 0, scale)
	return len(dst) &^ 7
}

func fastPeak(x []complex64) (bits uint32, n int) {
	if !useAVX2 || len(x) < 16 {
		return 0, 0
	}
	var lanes [8]uint32
	peakAVX2(&lanes, &x[0], len(x)/16)
	return slices.Max(lanes[:]), len(x) &^ 15
}

func fastMix(dst, x, y []complex64, offset, gain complex64) bool {
	if !useAVX2 {
		return false
	}
	n := len(dst) &^ 3
	if n > 0 {
		mixAVX2(&dst[0], &x[0], &y[0], n/4, &offset, real(gain), imag(gain))
	}
	if n < len(dst) {
		// The tail takes the same route, since the twin rounds differently.
		var a, b [4]complex64
		copy(a[:], x[n:])
		copy(b[:], y[n:])
		mixAVX2(&a[0], &a[0], &b[0], 1, &offset, real(gain), imag(gain))
		copy(dst[n:], a[:])
	}
	return true
}

func fastAddScaled(dst, x *[Points]complex64, gain complex64) bool {
	if useAVX2 {
		addScaledAVX2(&dst[0], &x[0], Points/4, real(gain), imag(gain))
	}
	return useAVX2
}

func fastConjugate(dst, x *[Points]complex64) bool {
	if useAVX2 {
		conjugateAVX2(&dst[0], &x[0], Points/4)
	}
	return useAVX2
}

func fastDot(x, y []complex64) (sum complex64, n int) {
	if !useAVX2 || len(x) < 8 {
		return 0, 0
	}
	var s [2]complex64
	dotAVX2(&s, &x[0], &y[0], len(x)/8)
	return complex(real(s[0])+imag(s[0]), imag(s[1])-real(s[1])), len(x) &^ 7
}

func fastFFT(dst, src, scratch *[Points]complex64) bool {
	if useAVX2 {
		fft64AVX2(dst, src, scratch, &twiddles)
	}
	return useAVX2
}

func (b *Bank) fastFilter(dst, x []complex64, position, step uint64) bool {
	if useAVX2 {
		filterAVX2(&dst[0], len(dst), &x[0], &b.rows[0], b.taps/TapMultiple, uint64(b.phases), position, step)
	}
	return useAVX2
}

func fastPeriodicity(scores []float32, x []complex64, lag Lag, sums *blockSums) bool {
	if useAVX2 {
		var all [batch]float32
		blockSumsAVX2(sums, &x[0], len(x)/Stride, int(lag)/Stride)
		if rounds := (len(scores) + 7) / 8; lag == ShortLag {
			shortScoresAVX2(&all, sums, rounds)
		} else {
			longScoresAVX2(&all, sums, rounds)
		}
		copy(scores, all[:])
	}
	return useAVX2
}
