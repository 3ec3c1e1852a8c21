package dsp

import (
	"math"

	"github.com/fadekey/fadekey/internal/dsp/simd"
)

// dcPrior is added to the energy of a unit tone, at most bins², before dividing by it. It leaves
// DC alone when too little of it falls where it can be seen.
const dcPrior = 1

// removeDC fits and subtracts what is left of the receiver's DC offset. The carrier offset has
// moved it onto the subcarriers, but unlike the channel it does not follow the symbols' values.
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
		simd.AddScaled(&seen[s], &shapes[s], scaled(fit, -1/(norm+dcPrior)))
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
