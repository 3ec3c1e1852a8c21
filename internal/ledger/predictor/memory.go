package predictor

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/fadekey/fadekey/internal/quantizer/series"
)

// tones predicts each half of x with a long linear predictor that was fitted to the other half.
// It finds fading that is a sum of sinusoids, which the quantizer's short predictor leaves looking white.
func tones(x []float64) []float64 {
	const mostTaps, mostRows = 512, 1 << 14
	out, half := make([]float64, len(x)), len(x)/2
	for _, h := range [][4]int{{0, half, half, len(x)}, {half, len(x), 0, half}} {
		taps := levinson(x[h[2]:min(h[3], h[2]+mostRows)], min(half/6, mostTaps))
		slices.Reverse(taps)
		for row := h[0]; row < h[1]; row++ {
			n := min(row, len(taps))
			out[row] = floats.Dot(taps[len(taps)-n:], x[row-n:row])
		}
	}
	return out
}

// PowerTones does the same for a level in dB, through its power: there a few paths make a few
// tones, where decibels have harmonics without end. It returns the level that it expects in each row.
func PowerTones(levelDB []float64) []float64 {
	power, top := series.Linear(levelDB), slices.Max(levelDB)
	mean := floats.Sum(power) / float64(len(power))
	floats.AddConst(-mean, power)
	out := tones(power)
	for i, v := range out {
		out[i] = top + 10*math.Log10(max(v+mean, mean/50))
	}
	return out
}

// levinson solves the Yule-Walker equations; tap i weighs the value i+1 rows back.
func levinson(x []float64, order int) []float64 {
	correlation := make([]float64, order+1)
	for lag := range correlation {
		correlation[lag] = floats.Dot(x[lag:], x[:len(x)-lag])
	}
	taps, before, missed := make([]float64, order), make([]float64, order), correlation[0]
	for m := 0; m < order && missed > 1e-9*correlation[0]; m++ {
		reflection := correlation[m+1]
		for i, a := range taps[:m] {
			reflection -= a * correlation[m-i]
		}
		reflection /= missed
		copy(before, taps[:m])
		for i := range m {
			taps[i] -= reflection * before[m-1-i]
		}
		taps[m], missed = reflection, missed*(1-reflection*reflection)
	}
	return taps
}

// repeats returns, for each row, the value that followed when the rows just before it were seen
// earlier, or 0. It finds a trace that was looped or pieced together, with or without fresh noise.
func repeats(x []float64) []float64 {
	const window, alike = 24, 0.75
	similarity := func(row, lag int) float64 {
		if lag == 0 || row-lag < window {
			return 0
		}
		var ab, aa, bb float64
		for i := row - window; i < row; i++ {
			ab, aa, bb = ab+x[i]*x[i-lag], aa+x[i]*x[i], bb+x[i-lag]*x[i-lag]
		}
		return ab / math.Sqrt(aa*bb+1e-300)
	}
	size := 1 << 12
	for size < 2*len(x) {
		size *= 2
	}
	out, seen := make([]float64, len(x)), make([]int32, size)
	signs, lag := 0, 0
	for row, v := range x {
		score := similarity(row, lag)
		if before := int(seen[signs]); before > 0 {
			if s := similarity(row, row-before); s > max(score, alike) {
				lag, score = row-before, s
			}
		}
		if score > alike {
			out[row] = x[row-lag]
		}
		seen[signs], signs = int32(row), signs<<1&(size-1)
		if v > 0 {
			signs++
		}
	}
	return out
}
