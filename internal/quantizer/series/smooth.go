package series

import (
	"math"

	"gonum.org/v1/gonum/floats"
)

// LeastDecimation returns how many rows must be averaged for smooth fading not to be counted twice.
//
// Power fades with twice the bandwidth of the complex channel. One series of it may be sampled
// twice per coherence time, since the channel has two real parts. But the components of a spectrum
// are already as many as the channel's real parts, so further samples of them would follow from the
// earlier ones, in a nonlinear way that no estimator here can see.
func (f *Frame) LeastDecimation(arranged Matrix) int {
	least := coherence(arranged[:1]) / 2
	if len(arranged) > 1 {
		least = max(least, coherence(arranged[1:min(len(arranged), 4)]))
	}
	if least <= 1 {
		return 1
	}
	// Those lags count rows, but averaging counts the lost probes between them too.
	return int(math.Round(float64(least*(f.slot[len(f.slot)-1]+1)) / float64(len(f.slot))))
}

// coherence returns the lag at which smooth series have stopped changing further, or 0 if they are
// rough. A rough series gets fresh randomness in every row, so none of it is counted twice.
func coherence(m Matrix) int {
	const mostRows = 1 << 15
	var columns Matrix
	for _, col := range m {
		x := Standardize(col[:min(len(col), mostRows)])
		for i, v := range x {
			x[i] = min(max(v, -2.5), 2.5)
		}
		if x = Standardize(x); RMS(x) > 0 {
			columns = append(columns, x)
		}
	}
	rows := columns.Rows()
	// change is 1 less the autocorrelation.
	change := func(lag int) (sum float64) {
		for _, x := range columns {
			sum += math.Pow(floats.Distance(x[lag:], x[:rows-lag], 2), 2) / float64(2*(rows-lag)*len(columns))
		}
		return sum
	}
	smooth := false
	for lag := 1; lag <= rows/8; {
		next := lag + (lag+3)/4
		now, twice := change(lag), change(2*lag)
		if smooth && change(next) < 1.08*now {
			return lag
		}
		// No sum of white noise and first-order processes changes faster than these two bounds allow.
		// The slack is for chance, which grows as fewer coherence times fit in the series.
		slack := 2.5 * math.Sqrt(float64(lag)/float64(rows*len(columns)))
		smooth = smooth || twice > (2.2+2*slack)*now || now < 0.75 && 1-twice < (1-now)*(1-now)-0.04-slack
		lag = next
	}
	if smooth {
		return rows / 8
	}
	return 0
}
