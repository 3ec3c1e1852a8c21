//go:build !amd64

package simd

func fastFromU8([]complex64, []byte, float32, float32) int         { return 0 }
func fastFromS8([]complex64, []byte, float32) int                  { return 0 }
func fastFromS16([]complex64, []byte, float32) int                 { return 0 }
func fastPeak([]complex64) (uint32, int)                           { return 0, 0 }
func fastMix(_, _, _ []complex64, _, _ complex64) bool             { return false }
func fastAddScaled(_, _ *[Points]complex64, _ complex64) bool      { return false }
func fastConjugate(_, _ *[Points]complex64) bool                   { return false }
func fastDot(_, _ []complex64) (complex64, int)                    { return 0, 0 }
func fastFFT(_, _, _ *[Points]complex64) bool                      { return false }
func (*Bank) fastFilter(_, _ []complex64, _, _ uint64) bool        { return false }
func fastPeriodicity([]float32, []complex64, Lag, *blockSums) bool { return false }
