package dsp

import (
	"fmt"
	"math"
	"slices"
	"sort"

	"github.com/fadekey/fadekey/internal/dsp/simd"
)

const (
	// Converters of 8 bits and more saturate between these magnitudes.
	railLow, railHigh = 126.5 / 128, 128.9 / 128
	// maxMagnitude leaves room for 32-bit integers stored as floats, and for sums of their squares.
	maxMagnitude = 1 << 40
	levelBlock   = 16 // samples
)

// A SampleError reports a sample that is not a number, or too large to be a signal.
type SampleError struct {
	Index int64
	Value complex64
}

func (e *SampleError) Error() string {
	if peak := simd.Peak([]complex64{e.Value}); math.IsNaN(float64(peak)) {
		return fmt.Sprintf("sample %d is NaN: the data is damaged or of another format", e.Index)
	}
	return fmt.Sprintf("sample %d is %g: the data is damaged or of another format", e.Index, e.Value)
}

// levels watches the device's samples, before filters hide their peaks.
type levels struct {
	loud []loudBlock // in order
}

type loudBlock struct {
	index int64 // of its first sample
	peak  float32
}

// watch returns the samples of x up to the first that cannot be used, and the error if there is one.
func (l *levels) watch(x []complex64, index int64) ([]complex64, error) {
	if simd.Peak(x) < railLow {
		return x, nil
	}
	for at := 0; at < len(x); {
		block := (index + int64(at)) &^ (levelBlock - 1)
		end := min(int(block+levelBlock-index), len(x))
		switch peak := simd.Peak(x[at:end]); {
		case !(peak <= maxMagnitude):
			for simd.Peak(x[at:at+1]) <= maxMagnitude {
				at++
			}
			return x[:at], &SampleError{index + int64(at), x[at]}
		case peak < railLow:
		case len(l.loud) > 0 && l.loud[len(l.loud)-1].index == block:
			last := &l.loud[len(l.loud)-1]
			last.peak = max(last.peak, peak)
		default:
			l.loud = append(l.loud, loudBlock{block, peak})
		}
		at = end
	}
	return x, nil
}

// clipped reports whether the samples in a range kept stopping at full scale. Floating-point
// recordings may go beyond it, and then nothing has saturated.
func (l *levels) clipped(from, to int64) bool {
	blocks := l.loud[l.find(from):l.find(to)]
	return len(blocks) > 1 && !slices.ContainsFunc(blocks, func(b loudBlock) bool { return b.peak > railHigh })
}

func (l *levels) forget(before int64) { l.loud = slices.Delete(l.loud, 0, l.find(before)) }

func (l *levels) find(index int64) int {
	return sort.Search(len(l.loud), func(i int) bool { return l.loud[i].index >= index })
}
