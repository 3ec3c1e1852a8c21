package adaptive

import (
	"maps"
	"math"
	"slices"

	"github.com/fadekey/fadekey/internal/quantizer/series"
)

// Decimation returns how many probes to average into one row, given the noise that Bob reported
// for m as it is. Probing faster than the channel changes leaves residuals that are mostly noise,
// and averaging trades their number for quality. It takes the noise to be white.
func (in Input) Decimation(frame *series.Frame, m *series.Measured, noise []Noise) int {
	const columns = 8 // the first few speak for all
	arranged, steps := m.Arranged[:min(len(m.Arranged), columns)], m.Steps()
	noisePower, worth := make([]float64, len(arranged)), valuationFor(float64(m.White.Rows()*len(arranged)))
	best, bestYield := m.Decimation, 0.0
	for c, s := range in.columns[:len(arranged)] {
		if s == nil {
			continue
		}
		// For m itself the forecast can go by segments, which finds the lively parts of a still trace.
		rows := map[int8]int{}
		for _, k := range s.class {
			rows[k]++
		}
		for _, k := range slices.Sorted(maps.Keys(rows)) {
			// A few parts tell much noise only roughly, and a report of it was partly luck.
			share, rms := noise[c].At(k), s.rms[k]
			share = min(1, share+0.6*max(share-0.3, 0))
			noisePower[c] += (1 - math.Sqrt(1-share)) * rms * rms * float64(rows[k]*m.Decimation) / float64(len(s.class)) / m.Filter.NoiseGain[c]
			_, yield := worth.best(share, s.step/rms, 0)
			bestYield += yield * float64(rows[k])
		}
	}
	// This forecast takes a series to be steady, and flatters one that is not. So it is made for m
	// too, to compare like with like.
	for d, misses := m.Decimation, 0; frame.Rows(d) >= 2*series.MinRows && misses < 8; d += max(1, d/3) {
		white, filter := m.White[:len(arranged)], m.Filter
		if d > m.Decimation {
			white, filter = frame.Whiten(m.Arranged, nil, d)
			white = white[:len(arranged)]
		}
		worth, total := valuationFor(float64(white.Rows()*len(white))), 0.0
		for c, col := range white {
			rms := series.RMS(col)
			if in.columns[c] == nil || rms == 0 {
				continue
			}
			rho := max(0, 1-noisePower[c]/float64(d)*filter.NoiseGain[c]/(rms*rms))
			_, yield := worth.best(1-rho*rho, resolution(steps[c], d)/rms, 0)
			total += yield * float64(len(col))
		}
		// A forecast must beat a finer series clearly, since it rests on the noise being white.
		if total > 1.05*bestYield {
			best, bestYield, misses = d, total, 0
		} else if bestYield > 0 {
			misses++
		}
	}
	return best
}
