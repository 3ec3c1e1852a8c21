package adaptive

import (
	"math"
	"sort"
	"sync"

	"gonum.org/v1/gonum/stat/distuv"
)

// A forecast is what a layout gives per sample of a Gaussian pair.
type forecast struct{ bits, uncertainty, narrowest float64 }

// noiseSteps is the number of forecasts per octave of noise power.
const noiseSteps = 3

var forecasts = func() (table [18 * noiseSteps]func() []forecast) {
	for i := range table {
		table[i] = sync.OnceValue(func() []forecast { return integrate(math.Exp2(-float64(i) / noiseSteps)) })
	}
	return table
}()

// integrate forecasts every layout when a share noise of Alice's variance is unknown to Bob.
func integrate(noise float64) []forecast {
	const points = 211 // prime, so that they fall evenly within the cells of every layout
	out, spread := make([]forecast, len(layouts)), math.Sqrt(noise)
	for id := range out {
		out[id].narrowest = layouts[id].narrowest()
	}
	for i := range points {
		mean := math.Sqrt(1-noise) * distuv.UnitNormal.Quantile((float64(i)+0.5)/points)
		var cdf edges
		for q, edge := range normalEdges {
			cdf[q] = normalCDF((edge - mean) / spread)
		}
		for id, l := range layouts {
			var mass [6][maxWidth][2]float64 // by part, bit position and bit
			first := sort.Search(len(l.cells), func(k int) bool { return cdf[l.cells[k].to] > 1e-9 })
			for _, c := range l.cells[first:] {
				for b := range c.width {
					mass[c.part][b][c.value>>b&1] += cdf[c.to] - cdf[c.from]
				}
				if cdf[c.to] > 1-1e-9 {
					break
				}
			}
			for _, part := range mass[:len(l.byPart)] {
				for _, p := range part {
					sum := p[0] + p[1]
					out[id].bits += sum / points
					if min(p[0], p[1]) > 1e-9 {
						out[id].uncertainty -= (p[0]*math.Log2(p[0]/sum) + p[1]*math.Log2(p[1]/sum)) / points
					}
				}
			}
		}
	}
	return out
}

// A valuation is what a bit is taken to be worth when layouts are compared. It only steers the
// choice: the ledger is computed from what then happens.
type valuation struct{ entropyPerBit float64 }

// valuationFor expects of one more bit, in a word of this many, a little less than the estimators give to perfect ones.
// Their margin grows as the root of the length, so a further bit bears half the average.
func valuationFor(bits float64) valuation {
	return valuation{min(max(0.88-1.9/math.Sqrt(bits+1), 0.55), 0.86)}
}

// best returns the layout with the highest expected yield, and that yield in secret bits per sample.
// Lead is the layout that a lead row has so far, and 0 for any other row.
//
// Step is the resolution of the measurements in standard deviations. No cell may be narrower:
// with whole decibels, a narrow cell would often hold one possible value, and its part would give the bit away.
func (v valuation) best(noise, step float64, lead uint8) (id uint8, yield float64) {
	const leakPerBit, leastYield = 0.02, 0.02
	const latticeCost = 0.1 // cells that hold few possible values are unevenly filled
	if !(noise < hopelessNoise && step < coarsestStep) {
		return 0, 0
	}
	// Syndromes run some 8% over. At little noise that is offset, since Bob then does better than his report says.
	leakFactor := 1 + 0.08*min(noise/0.25, 1)
	index := min(int(math.Round(-math.Log2(max(noise, 1e-9))*noiseSteps)), len(forecasts)-1)
	for i, f := range forecasts[index]() {
		y := f.bits*(v.entropyPerBit-leakPerBit-latticeCost*step*step) - leakFactor*f.uncertainty
		if y > max(yield, leastYield) && f.narrowest >= step && layouts[i].lead == layouts[lead].lead && layouts[i].round == layouts[lead].round {
			id, yield = uint8(i), y
		}
	}
	return id, yield
}

// Beyond this share of noise, or this resolution in standard deviations, no layout pays.
const hopelessNoise, coarsestStep = 0.8, 1.25
