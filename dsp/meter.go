package dsp

import (
	"github.com/fadekey/fadekey/internal/dsp/header"
	"github.com/fadekey/fadekey/internal/dsp/simd"
)

// A meter works on one candidate at a time: acquire looks for its preamble, and measure turns it
// into a probe. Nothing carries over from one candidate to the next.
type meter struct {
	waveform  Waveform
	centre    float64 // where the pilot lies without a carrier offset, in radians per sample
	codec     header.Codec
	canceller canceller

	x         []complex64 // the candidate's surroundings; positions count from x[0]
	scale     float32     // brings them to about unit power, whatever the units of the recording
	dc        complex64
	frequency float64 // radians per sample
	derotate  symbol

	window   int     // where the FFT of the first long training symbol starts
	arrival  int     // where that symbol arrives by the first strong path
	fraction float64 // of a sample, to add to arrival

	short, long [2]symbol // the channel, as each half of each training field shows it
	channel     symbol    // denoised, and so used for decisions only
}

// Multiplying by these takes the transmitted values out of a received symbol.
var (
	undoShort = conjugate(shortTraining)
	undoLong  = conjugate(longTraining)
	undoBody  = func() (u [bodySymbols]symbol) {
		for s := range u {
			u[s] = conjugate(scrambling[s])
		}
		return u
	}()
)

// Where the FFT windows lie, relative to the first of the long training field.
var (
	shortAt  = [2]int{-shortLen, bins - shortLen}
	symbolAt = func() (at [2 + bodySymbols]int) {
		at[1] = bins
		for s := range bodySymbols {
			at[2+s] = bins + (s+1)*symbolLen
		}
		return at
	}()
)

func (m *meter) burstLen() int {
	if m.waveform == WiFi {
		return preambleLen
	}
	return BurstLen
}

func (m *meter) tune(frequency float64) {
	m.frequency = frequency
	spin(&m.derotate, -frequency)
}

// spectrum sets dst to the subcarriers of the window at a position, without DC and carrier offset.
// It returns the gain that it applied to the window's first sample.
func (m *meter) spectrum(dst *symbol, at int) complex64 {
	gain := scaled(phasor(-m.frequency*float64(at)), m.scale)
	simd.Mix(dst[:], m.x[at:], m.derotate[:], m.dc, gain)
	simd.FFT(dst, dst)
	return gain
}

// observe sets dst to the channel as the known symbol at a position shows it.
func (m *meter) observe(dst *symbol, at int, undo *symbol) {
	m.spectrum(dst, at)
	multiply(dst, dst, undo, 1)
}
