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

// removeReceiver fits and takes out the two faults of a receiver that would make amplitudes depend
// on the phase and the carrier offset of a burst: what is left of its DC offset, and the mirror
// image that an imbalance between I and Q adds.
func (m *meter) removeReceiver(b *burst) {
	var tone symbol
	simd.FFT(&tone, &m.derotate)
	var dc, image [pilotSymbols]symbol
	for s := range b.seen {
		multiply(&dc[s], &tone, &b.undo[s], b.gains[s])

		mirror := &image[s]
		simd.Conjugate(mirror, (*symbol)(m.x[m.window+symbolAt[s]:]))
		simd.Mix(mirror[:], mirror[:], m.derotate[:], conj(m.dc), b.gains[s])
		simd.FFT(mirror, mirror)
		multiply(mirror, mirror, &b.undo[s], 1)
	}
	cancel(&dc, toneEnergy*m.scale*m.scale, &b.seen, &image) // from the image too, so the fit is joint
	cancel(&image, energy(&b.seen[0]), &b.seen)
}

// cancel subtracts from each target the multiple of shapes that best explains how its symbols
// differ from each other. What they all share is channel, and takes no part in the fit.
// Shapes far weaker than their usual energy are ignored.
func cancel(shapes *[pilotSymbols]symbol, usual float32, targets ...*[pilotSymbols]symbol) {
	var common symbol
	for s := range shapes {
		simd.AddScaled(&common, &shapes[s], 1.0/pilotSymbols)
	}
	distinct, norm := *shapes, 1e-4*usual
	for s := range distinct {
		simd.AddScaled(&distinct[s], &common, -1)
		norm += energy(&distinct[s])
	}
	for _, target := range targets {
		var fit complex64
		for s := range target {
			fit += dot(&target[s], &distinct[s])
		}
		for s := range target {
			simd.AddScaled(&target[s], &shapes[s], scaled(fit, -1/norm))
		}
	}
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
