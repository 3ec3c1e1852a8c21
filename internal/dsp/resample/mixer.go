package resample

import (
	"math"
	"math/cmplx"

	"github.com/fadekey/fadekey/internal/dsp/simd"
)

const mixerBlock = 1024

// A Mixer moves a stream in frequency. Its phase is zero at index 0 and never drifts.
type Mixer struct {
	step  uint64 // cycles per sample, scaled by 2^64, so that phases wrap exactly
	block [mixerBlock]complex64
}

// NewMixer returns a mixer that adds a frequency given in cycles per sample.
func NewMixer(cycles float64) *Mixer {
	m := &Mixer{step: uint64(int64(math.Remainder(cycles, 1)*(1<<63))) << 1}
	for i := range m.block {
		m.block[i] = m.phasor(int64(i))
	}
	return m
}

// Mix sets dst to x moved in frequency, where x[0] has the given index. It may work in place.
func (m *Mixer) Mix(dst, x []complex64, index int64) {
	for len(x) > 0 {
		at := index & (mixerBlock - 1)
		n := min(len(x), mixerBlock-int(at))
		simd.Mix(dst[:n], x, m.block[at:], 0, m.phasor(index-at))
		dst, x, index = dst[n:], x[n:], index+int64(n)
	}
}

func (m *Mixer) phasor(index int64) complex64 {
	return complex64(cmplx.Rect(1, math.Pi*float64(int64(uint64(index)*m.step))/(1<<63)))
}
