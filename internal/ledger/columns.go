package ledger

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/fadekey/fadekey/internal/quantizer/adaptive"
	"github.com/fadekey/fadekey/internal/quantizer/pairing"
	"github.com/fadekey/fadekey/internal/quantizer/series"
)

// spentColumns returns the shared columns that hold less than they seem to: those of a few levels, and those
// that follow from quieter ones. Only the first few dimensions of a row lie densely enough to show that.
func spentColumns(plan series.Plan, m *series.Measured, noise []adaptive.Noise, dimensions int) (spent []int) {
	const mostCompared = 4
	var own series.Matrix
	for _, c := range adaptive.Quietest(noise, len(noise)) {
		if len(own) == dimensions {
			break
		}
		x := plan.Frame.Decimate(m.Arranged[c], plan.Decimation)
		if fewLevels(plan, m, c, x, noise[c]) || len(own) > 0 && len(own) <= mostCompared && follows(x, own) {
			spent = append(spent, c)
		} else {
			own = append(own, x)
		}
	}
	return spent
}

// follows reports whether rows that are alike in some columns are so in x too, far more than a linear
// regression or the neighbours in time account for. It takes the best of a few, since x may be one of several roots.
func follows(x []float64, others series.Matrix) bool {
	const mostRows, queries, few, told, chance = 3000, 256, 4, 0.7, 6 // the last two as in fewLevels
	var all series.Matrix
	for _, col := range append(slices.Clip(others), x) {
		all = append(all, series.Standardize(col[:min(len(col), mostRows)]))
	}
	series.Orthogonalize(all)
	blur := series.Step(x)/(stat.StdDev(x, nil)+1e-300) + 1e-4
	x, others = all[len(others)], all[:len(others)]
	for c, col := range others {
		others[c] = series.Standardize(col)
	}
	rows, bits := pairing.Evenly(pairing.Count(len(x) - few/2)[few/2:], queries), 0.0
	distance := make([]float64, len(x))
	for _, row := range rows {
		clear(distance)
		for _, col := range others {
			for i, v := range col {
				distance[i] += (v - col[row]) * (v - col[row])
			}
		}
		inTime, inPlace := math.Inf(1), math.Inf(1)
		for i := row - few/2; i <= row+few/2; i++ {
			if distance[i] = math.Inf(1); i != row {
				inTime = min(inTime, math.Abs(x[i]-x[row]))
			}
		}
		for range few {
			i := floats.MinIdx(distance)
			distance[i], inPlace = math.Inf(1), min(inPlace, math.Abs(x[i]-x[row]))
		}
		bits += math.Log2((inTime+blur)/(inPlace+blur)) / float64(len(rows))
	}
	return bits > told+chance/math.Sqrt(float64(len(rows)))
}

// fewLevels reports whether column c, whose rows are x, takes a few values over and over, as behind an antenna switch.
//
// A fitted filter adds a little of every earlier row to each, which smears those values into what looks like
// fresh fading. It shows as a residual with more entropy than the series from which it was made.
func fewLevels(plan series.Plan, m *series.Measured, c int, x []float64, noise adaptive.Noise) bool {
	const mostRows, gained, chance = 4096, 0.4, 6 // bits; the last over the root of the rows
	rows := pairing.Count(len(x))[series.Order(len(x)):]
	if m.Held != nil && plan.Decimation == 1 {
		rows = slices.DeleteFunc(rows, func(row int) bool { return m.Held[c][row] })
	}
	rows = pairing.Evenly(rows, mostRows)
	blur := max(m.Steps()[c], 2*math.Sqrt(noise.At(noise.Class))*series.RMS(m.White[c]))
	return entropyBits(pairing.Pick(m.White[c], rows), blur)-entropyBits(pairing.Pick(x, rows), blur) > gained+chance/math.Sqrt(float64(len(rows)))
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
