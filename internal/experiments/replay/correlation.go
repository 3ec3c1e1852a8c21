package replay

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/stat"

	"github.com/fadekey/fadekey/csi"
	"github.com/fadekey/fadekey/internal/quantizer/pairing"
	"github.com/fadekey/fadekey/internal/quantizer/series"
)

// Correlation returns Pearson's r of the paired values: of the RSSI, or the median over subcarriers
// of the amplitudes in dB with every probe normalized to unit power. It is nil if a side never changes.
func Correlation(alice, bob *csi.Trace) *float64 {
	labelsA, indexA := pairing.Label(alice)
	labelsB, indexB := pairing.Label(bob)
	inA, inB, _ := pairing.Pair(labelsA, labelsB)
	if len(inA) < 2 {
		return nil
	}
	shape := series.Common(series.ShapeOf(alice.Layout), series.ShapeOf(bob.Layout))
	most := mostValues / min(max(len(shape.Bins), shape.RSSIs, 1), series.MaxColumns)
	indexA, indexB = pairing.Pick(indexA, pairing.Evenly(inA, most)), pairing.Pick(indexB, pairing.Evenly(inB, most))
	a, b := series.Amplitudes(alice, indexA, shape), series.Amplitudes(bob, indexB, shape)
	if shape.Paths > 0 && stat.StdDev(a[0], nil) < 0.01 { // flat fading: normalizing leaves only rounding
		a, b = series.Matrix{series.Level(alice, indexA)}, series.Matrix{series.Level(bob, indexB)}
	}
	var all []float64
	for c := range a {
		if r := stat.Correlation(series.Standardize(a[c]), series.Standardize(b[c]), nil); !math.IsNaN(r) {
			all = append(all, r)
		}
	}
	if len(all) == 0 {
		return nil
	}
	slices.Sort(all)
	return new((all[(len(all)-1)/2] + all[len(all)/2]) / 2)
}
