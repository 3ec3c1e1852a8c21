package ledger

import (
	"math"
	"slices"

	"github.com/fadekey/fadekey/internal/quantizer/adaptive"
	"github.com/fadekey/fadekey/internal/quantizer/pairing"
	"github.com/fadekey/fadekey/internal/quantizer/series"
)

// fewLevels reports whether a shared column takes a few values over and over, as behind an antenna switch.
//
// A fitted filter adds a little of every earlier row to each, which smears those values into what looks like
// fresh fading. It shows as a residual with more entropy than the series from which it was made.
func fewLevels(plan series.Plan, m *series.Measured, noise []adaptive.Noise) bool {
	const mostRows, gained, chance = 4096, 0.4, 6 // bits; the last over the root of the rows
	for _, c := range adaptive.Quietest(noise, memoryColumns) {
		rows := pairing.Count(plan.Rows())[series.Order(plan.Rows()):]
		if m.Held != nil && plan.Decimation == 1 {
			rows = slices.DeleteFunc(rows, func(row int) bool { return m.Held[c][row] })
		}
		rows = pairing.Evenly(rows, mostRows)
		blur := max(m.Steps()[c], 2*math.Sqrt(noise[c].At(noise[c].Class))*series.RMS(m.White[c]))
		before := entropyBits(pairing.Pick(plan.Frame.Decimate(m.Arranged[c], plan.Decimation), rows), blur)
		if entropyBits(pairing.Pick(m.White[c], rows), blur)-before > gained+chance/math.Sqrt(float64(len(rows))) {
			return true
		}
	}
	return false
}

// entropyBits estimates the differential entropy of some values, but for a constant, from the spacing of
// neighbours. It spreads them over a width first, and overwrites them.
func entropyBits(x []float64, width float64) (bits float64) {
	const apart = 3
	for i := range x {
		x[i] += width * math.Mod(float64(i)*math.Phi, 1)
	}
	slices.Sort(x)
	for i := apart; i < len(x); i++ {
		bits += math.Log2(x[i]-x[i-apart]+1e-300) / float64(len(x)-apart)
	}
	return bits
}
