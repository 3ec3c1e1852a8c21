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
		m.spectrum(&seen, m.window+at)
		fit += dot(&seen, &tone) / m.turn(m.window+at)
	}
	// The second term leaves the estimate alone when the gaps hold more noise than tone.
	m.dc += scaled(fit, 1/(2*energy(&tone)+toneEnergy*(noiseShare+1e-4)))
}

// removeDC fits and subtracts what is left of the receiver's DC offset. Unlike the channel,
// it does not follow the values that the symbols carry.
func (m *meter) removeDC(seen, undo *[pilotSymbols]symbol) {
	var tone symbol
	simd.FFT(&tone, &m.derotate)
	var shapes [pilotSymbols]symbol
	var common symbol
	for s := range shapes {
		multiply(&shapes[s], &tone, &undo[s], phasor(-m.frequency*float64(symbolAt[s])))
		simd.AddScaled(&common, &shapes[s], 1.0/pilotSymbols)
	}
	var fit complex64
	var norm float32
	for s, distinct := range &shapes {
		simd.AddScaled(&distinct, &common, -1)
		fit += dot(&seen[s], &distinct)
		norm += energy(&distinct)
	}
	for s := range shapes {
		simd.AddScaled(&seen[s], &shapes[s], scaled(fit, -1/(norm+toneEnergy*1e-4)))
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
func alignPhases(seen *[pilotSymbols]symbol) (slope float64) {
	var sum symbol
	for s := range seen {
		simd.AddScaled(&sum, &seen[s], 1)
	}
	for s := range seen {
		z := dot(&seen[s], &sum)
		if size := sqrt(power(z)); size > 0 {
			multiply(&seen[s], &seen[s], (*symbol)(ones[:]), scaled(conj(z), 1/size))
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
func removeClockDrift(seen *[pilotSymbols]symbol) {
	derivative, residual := average(seen[:])
	multiply(&derivative, &derivative, &radiansPerSample, 1i)
	var fit float64
	for s := range seen {
		fit += float64(real(dot(&seen[s], &derivative))) * elapsed[s]
	}
	norm := spread * float64(energy(&derivative))
	variance := float64(residual) / (2 * subcarriers * (pilotSymbols - 1))
	if fit*fit > 9*variance*norm {
		for s := range seen {
			advance(&seen[s], -fit/norm*elapsed[s])
		}
	}
}
