// Package resample changes the rate and the centre frequency of sample streams.
//
// Every output is tied to the stream's index, not to the calls that delivered it, so a stream may
// be cut into any blocks, or begun anywhere, and gives the same values.
package resample

import (
	"math"
	"math/bits"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/fadekey/fadekey/internal/dsp/simd"
)

const (
	stopbandDB = 70
	// fullPhases is the number of delays kept for a filter as wide as its input. Rounding to the
	// nearest one is an error below -60 dB.
	fullPhases = 1024
)

// A Resampler is a polyphase low-pass filter without delay: output m lies at input m * step.
type Resampler struct {
	bank       *simd.Bank
	taps       int
	step, bias uint64 // input samples, with 32 fractional bits

	position uint64 // of the next output's first tap in pending
	pending  []complex64
	out      []complex64
}

// New returns a resampler that takes step inputs for each output. It is flat up to pass and
// attenuates by 70 dB from stop, both in cycles per input sample.
func New(step, pass, stop float64) *Resampler {
	// Kaiser's formulas for the length and the shape of the window.
	length := (stopbandDB - 7.95) / (14.36 * (stop - pass))
	beta := 0.1102 * (stopbandDB - 8.7)
	cutoff := min((pass+stop)/2, 0.5)

	r := &Resampler{step: uint64(math.Round(step * (1 << 32)))}
	r.taps = int(math.Ceil(length/simd.TapMultiple)) * simd.TapMultiple
	phases := 1
	if uint32(r.step) != 0 {
		phases = 1 << bits.Len(uint(2*cutoff*(fullPhases-1)))
		r.bias = 1 << 31 / uint64(phases)
	}
	rows := make([][]float64, phases)
	for p := range rows {
		rows[p] = make([]float64, r.taps)
		for i := range rows[p] {
			t := float64(i-r.lead()) - float64(p)/float64(phases)
			edge := 2 * t / float64(r.taps)
			rows[p][i] = sinc(2*cutoff*t) * bessel0(beta*math.Sqrt(1-edge*edge))
		}
		floats.Scale(1/floats.Sum(rows[p]), rows[p])
	}
	r.bank = simd.NewBank(rows)
	r.Reset(0)
	return r
}

// lead is the number of taps before an output's own position.
func (r *Resampler) lead() int { return r.taps/2 - 1 }

// Reach is the number of inputs that must follow an output's position before it is made.
func (r *Resampler) Reach() int { return r.taps/2 + 1 }

// Step returns the exact number of inputs per output.
func (r *Resampler) Step() float64 { return float64(r.step) / (1 << 32) }

// Reset starts again after silence. It takes the index of the next input, which must not be
// negative, and returns that of the next output.
func (r *Resampler) Reset(index int64) int64 {
	next, rest := bits.Div64(uint64(index)>>32, uint64(index)<<32, r.step)
	r.position = r.bias
	if rest != 0 {
		next++
		r.position += r.step - rest
	}
	r.pending = slices.Grow(r.pending[:0], r.lead())[:r.lead()]
	clear(r.pending)
	return int64(next)
}

// Process returns the outputs that x completes. They are valid until the next call.
func (r *Resampler) Process(x []complex64) []complex64 {
	r.pending = append(r.pending, x...)
	end := uint64(max(len(r.pending)-r.taps+1, 0)) << 32
	if r.position >= end {
		return nil
	}
	n := (end - r.position + r.step - 1) / r.step
	r.out = slices.Grow(r.out[:0], int(n))[:n]
	r.bank.Filter(r.out, r.pending, r.position, r.step)

	r.position += n * r.step
	used := min(r.position>>32, uint64(len(r.pending)))
	r.position -= used << 32
	r.pending = r.pending[:copy(r.pending, r.pending[used:])]
	return r.out
}

func sinc(x float64) float64 {
	if x == 0 {
		return 1
	}
	return math.Sin(math.Pi*x) / (math.Pi * x)
}

// bessel0 sums the series of the modified Bessel function I0.
func bessel0(x float64) float64 {
	sum, term := 1.0, 1.0
	for k := 1.0; term > 1e-10*sum; k++ {
		term *= x * x / (4 * k * k)
		sum += term
	}
	return sum
}
