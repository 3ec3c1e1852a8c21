// Package adaptive is the default quantizer.
//
// Both sides publish their residuals in a few training rows, from which Alice learns how noisy each
// component is. She cuts each component into segments, publishes the scale of each, and gives it
// the layout of cells that is expected to leave the most secret bits. Bob fits a model of Alice's
// value given his own, and improves it with every block that he reconciles.
package adaptive

import (
	"math"
	"slices"
	"sync"

	"gonum.org/v1/gonum/stat/distuv"

	"github.com/fadekey/fadekey/internal/quantizer/word"
)

// quantiles is the number of equally likely slices from which cells are made.
const quantiles = 96

// A cell is an interval of quantiles and the symbol that stands for it.
type cell struct {
	from, to           int
	width, part, value uint8
}

// A layout covers the quantiles with cells, in ascending order. Cells with the same part are
// equally likely, so the public part says nothing about the secret value.
type layout []cell

// layouts is part of the wire format: a mark names its layout by index. Layout 0 drops the sample.
var layouts = []layout{
	nil,
	signs(0), signs(0, 24), signs(0, 12, 24, 36, 42),
	signs(12), signs(12, 30), signs(12, 24, 36, 42),
	signs(24), signs(24, 40), signs(24, 36, 42),
	signs(36), signs(36, 44), signs(42),
	levels(2, 1), levels(2, 2), levels(2, 3), levels(3, 1), levels(3, 2), levels(4, 1), levels(4, 2),
}

// signs keeps the sign. Magnitudes below the first edge are in the guard band, and the part tells
// between which of the further edges the magnitude lies.
func signs(edges ...int) layout {
	const middle = quantiles / 2
	var l layout
	if edges[0] > 0 {
		l = layout{{from: middle - edges[0], to: middle + edges[0]}}
	}
	for i, inner := range edges {
		outer := middle
		if i+1 < len(edges) {
			outer = edges[i+1]
		}
		part := uint8(i + 1)
		l = slices.Concat(layout{{middle - outer, middle - inner, 1, part, 0}}, l, layout{{middle + inner, middle + outer, 1, part, 1}})
	}
	return l
}

// levels keeps width Gray-coded bits. Each level is split in parts, and the part is
// public: it keeps apart the values between which Bob must decide, as a guard band would, but drops nothing.
func levels(width uint8, parts int) layout {
	l := make(layout, parts<<width)
	for i := range l {
		level := i / parts
		l[i] = cell{i * quantiles / len(l), (i + 1) * quantiles / len(l), width, uint8(i % parts), uint8(level ^ level>>1)}
	}
	return l
}

// find returns the cell that a mark and a value stand for.
func find(m word.Mark, value uint8) (cell, bool) {
	if int(m.Layout) < len(layouts) {
		for _, c := range layouts[m.Layout] {
			if c.width == m.Width && c.part == m.Part && c.value == value {
				return c, true
			}
		}
	}
	return cell{}, false
}

// Valid reports whether every mark of a received mask names a layout and a part that exist.
func Valid(mask word.Mask) bool {
	for _, col := range mask {
		for _, m := range col {
			if _, ok := find(m, 0); !ok && (m.Layout != 0 || m.Width != 0) {
				return false
			}
		}
	}
	return true
}

// edges holds the value at each quantile, from -Inf to +Inf.
type edges [quantiles + 1]float64

var normalEdges = func() (e edges) {
	for i := range e {
		e[i] = distuv.UnitNormal.Quantile(float64(i) / quantiles)
	}
	return e
}()

func normalCDF(x float64) float64 { return math.Erfc(-x/math.Sqrt2) / 2 }

// narrowest returns the width of the narrowest kept cell, in standard deviations.
func (l layout) narrowest() float64 {
	least := math.Inf(1)
	for _, c := range l {
		if c.width > 0 {
			least = min(least, normalEdges[c.to]-normalEdges[c.from])
		}
	}
	return least
}

// A forecast is what a layout gives per sample of a Gaussian pair.
type forecast struct{ bits, uncertainty float64 }

// noiseSteps is the number of forecasts per octave of noise power.
const noiseSteps = 3

var forecasts = func() (table [14 * noiseSteps]func() []forecast) {
	for i := range table {
		table[i] = sync.OnceValue(func() []forecast { return integrate(math.Exp2(-float64(i) / noiseSteps)) })
	}
	return table
}()

// integrate forecasts every layout when a share noise of Alice's variance is unknown to Bob.
func integrate(noise float64) []forecast {
	const points = 150
	out := make([]forecast, len(layouts))
	for i := range points {
		mean := math.Sqrt(1-noise) * distuv.UnitNormal.Quantile((float64(i)+0.5)/points)
		var cdf edges
		for q, edge := range normalEdges {
			cdf[q] = normalCDF((edge - mean) / math.Sqrt(noise))
		}
		for id, l := range layouts {
			var mass [8][4][2]float64 // by part, bit position and bit
			for _, c := range l {
				for b := range c.width {
					mass[c.part][b][c.value>>b&1] += cdf[c.to] - cdf[c.from]
				}
			}
			for _, part := range mass {
				for _, p := range part {
					sum := p[0] + p[1]
					out[id].bits += sum / points
					if min(p[0], p[1]) > 1e-12 {
						out[id].uncertainty -= (p[0]*math.Log2(p[0]/sum) + p[1]*math.Log2(p[1]/sum)) / points
					}
				}
			}
		}
	}
	return out
}

// A valuation is what a bit is taken to be worth when layouts are compared. It only steers the choice: the ledger
// is computed from what then happens.
type valuation struct{ entropyPerBit float64 }

// valuationFor expects of a word of this many bits a little less than the estimators give to perfect ones.
func valuationFor(bits float64) valuation {
	return valuation{min(max(0.88-3.8/math.Sqrt(bits+1), 0.55), 0.86)}
}

// best returns the layout with the highest expected yield, and that yield in secret bits per sample.
//
// Step is the resolution of the measurements in standard deviations. No cell may be narrower:
// with whole decibels, a narrow cell would often hold one possible value, and its part would give the bit away.
func (m valuation) best(noise, step float64) (id uint8, yield float64) {
	const leakFactor, leakPerBit, leastYield = 1.08, 0.02, 0.02
	if !(noise < 0.8 && step < 1.25) {
		return 0, 0
	}
	index := min(int(math.Round(-math.Log2(max(noise, 1e-9))*noiseSteps)), len(forecasts)-1)
	for i, f := range forecasts[index]() {
		y := f.bits*(m.entropyPerBit-leakPerBit) - leakFactor*f.uncertainty
		if y > max(yield, leastYield) && layouts[i].narrowest() >= step {
			id, yield = uint8(i), y
		}
	}
	return id, yield
}
