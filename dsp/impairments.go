package dsp

import (
	"math"

	"github.com/fadekey/fadekey/internal/dsp/simd"
)

// toneEnergy is that of the subcarriers of a tone of unit amplitude.
const toneEnergy = bins * bins

// refineDCInGaps improves the estimate of the receiver's DC offset from a preamble alone. The
// carrier offset has moved it among the subcarriers, and only the empty ones tell it from signal.
func (m *meter) refineDCInGaps() {
	noise := m.long[0]
	simd.AddScaled(&noise, &m.long[1], -1)
	noiseShare := energy(&noise) / (2 * energy(&m.long[0]))

	values, windows := &longTraining, symbolAt[:2]
	if m.shortAgrees() > 0.8/(1+2*noiseShare) { // it is whole, and has many more gaps
		values, windows = &shortTraining, shortAt[:]
	}
	var tone, seen symbol
	simd.FFT(&tone, &m.derotate)
	for i, v := range values {
		if v != 0 {
			tone[i] = 0
		}
	}
	var fit complex64
	for _, at := range windows {
		gain := m.spectrum(&seen, m.window+at)
		fit += dot(&seen, &tone) / gain
	}
	// The second term leaves the estimate alone when the gaps hold more noise than tone.
	m.dc += scaled(fit, 1/(2*energy(&tone)+toneEnergy*(noiseShare+1e-4)))
}

// removeDC takes out what is left of the receiver's DC offset.
func (m *meter) removeDC(b *burst) {
	var tone symbol
	simd.FFT(&tone, &m.derotate)
	var shapes [pilotSymbols]symbol
	for s := range shapes {
		multiply(&shapes[s], &tone, &b.undo[s], b.gains[s])
	}
	m.dc += cancel(&b.seen, &shapes, toneEnergy*m.scale*m.scale)
}

// removeImage takes out the mirror image that an imbalance between the receiver's I and Q adds.
// It would make amplitudes depend on the phase of the burst.
func (m *meter) removeImage(b *burst) {
	var shapes [pilotSymbols]symbol
	for s := range shapes {
		image := &shapes[s]
		simd.Conjugate(image, (*symbol)(m.x[m.window+symbolAt[s]:]))
		simd.Mix(image[:], image[:], m.derotate[:], conj(m.dc), b.gains[s])
		simd.FFT(image, image)
		multiply(image, image, &b.undo[s], 1)
	}
	cancel(&b.seen, &shapes, energy(&b.seen[0]))
}

// cancel subtracts the multiple of shapes that best explains how the symbols differ from each
// other, and returns it. What all symbols share is channel, and takes no part in the fit.
// Shapes far weaker than their usual energy are ignored.
func cancel(seen, shapes *[pilotSymbols]symbol, usual float32) complex64 {
	var common symbol
	for s := range shapes {
		simd.AddScaled(&common, &shapes[s], 1.0/pilotSymbols)
	}
	var fit complex64
	norm := 1e-4 * usual
	for s := range shapes {
		distinct := shapes[s]
		simd.AddScaled(&distinct, &common, -1)
		fit += dot(&seen[s], &distinct)
		norm += energy(&distinct)
	}
	fit = scaled(fit, 1/norm)
	for s := range shapes {
		simd.AddScaled(&seen[s], &shapes[s], -fit)
	}
	return fit
}

// elapsed is each symbol's distance from the middle of them all, and spread the sum of the squares.
var elapsed, spread = func() (t [pilotSymbols]float64, squares float64) {
	var middle float64
	for _, at := range symbolAt {
		middle += float64(at) / pilotSymbols
	}
	for s, at := range symbolAt {
		t[s] = float64(at) - middle
		squares += t[s] * t[s]
	}
	return t, squares
}()

// alignPhases turns all symbols to one phase, so that phase noise cannot shrink their average.
// It returns the trend that it removed, in radians per sample.
func (b *burst) alignPhases() (slope float64) {
	seen := &b.seen
	var sum symbol
	for s := range seen {
		simd.AddScaled(&sum, &seen[s], 1)
	}
	for s := range seen {
		z := dot(&seen[s], &sum)
		if size := sqrt(power(z)); size > 0 {
			b.correct(s, (*symbol)(ones[:]), scaled(conj(z), 1/size))
			slope += angle(z, 1) * elapsed[s] / spread
		}
	}
	return slope
}

// radiansPerSample is each subcarrier's frequency.
var radiansPerSample = func() (w symbol) {
	for _, k := range used {
		w[bin(k)] = complex(2*math.Pi*float32(k)/bins, 0)
	}
	return w
}()

// removeClockDrift undoes the sliding of the symbols that an offset between the sample clocks
// causes, which would shrink the outer subcarriers. A drift hidden in the noise does no harm and
// is left alone.
func (b *burst) removeClockDrift() {
	seen := &b.seen
	channel, residual := average(seen[:])
	var derivative symbol
	multiply(&derivative, &channel, &radiansPerSample, 1i)
	// With the phases aligned, the symbols pivot about the frequency where their power is centred.
	pivot := imag(dot(&derivative, &channel)) / energy(&channel)
	simd.AddScaled(&derivative, &channel, complex(0, -pivot))
	var fit float64
	for s := range seen {
		fit += float64(real(dot(&seen[s], &derivative))) * elapsed[s]
	}
	norm := spread * float64(energy(&derivative))
	variance := float64(residual) / (2 * subcarriers * (pilotSymbols - 1))
	if fit*fit > 9*variance*norm {
		for s := range seen {
			var ramp symbol
			drift := fit / norm * elapsed[s]
			advance(&ramp, -drift)
			b.correct(s, &ramp, phasor(drift*float64(pivot)))
		}
	}
}
