package ledger

import (
	"cmp"
	"math"
	"slices"

	"github.com/fadekey/fadekey/internal/ledger/course"
	"github.com/fadekey/fadekey/internal/quantizer/pairing"
	"github.com/fadekey/fadekey/internal/quantizer/series"
)

// A band is one carrier or subcarrier whose phase is unknown.
type band struct {
	frequency float64   // in any unit
	probes    []int     // one for each undecimated row, as places in the batch
	power     []float64 // for each probe of the batch
}

// spectraOf returns a window of the magnitudes on several frequencies, on each clock that the probes have.
// A scatterer's delay ties those together, so they show a course that is too short to be seen on one.
func spectraOf(plan series.Plan, m *series.Measured, phased bool) (all []course.Window) {
	const mostBands, mostSamples = 12, 480
	bands := bandsOf(plan, m, phased)
	if len(bands) < 2 {
		return nil
	}
	bands = pairing.Thin(bands, (len(bands)+mostBands-1)/mostBands)
	thin := max(1, plan.Decimation/2)
	stride := (plan.Decimation + thin - 1) / thin
	rows := pairing.Thin(pairing.Count(min(len(bands[0].probes), mostSamples*thin)), thin)
	for _, clock := range clocksOf(m.Trace, m.Index) {
		w := course.Window{Kind: course.Spectrum, Stride: stride, Whole: len(rows) < mostSamples}
		for _, b := range bands {
			probes := pairing.Pick(b.probes, rows)
			w.Carriers, w.Instants = append(w.Carriers, b.frequency), append(w.Instants, pairing.Pick(clock, probes))
			w.Values = append(w.Values, complexOf(pairing.Pick(b.power, probes), math.Sqrt)...)
		}
		w.Times = w.Instants[0]
		all = append(all, w)
	}
	return all
}

// bandsOf returns, by frequency, the carriers of a hop list, or else the columns that lack a phase.
func bandsOf(plan series.Plan, m *series.Measured, phased bool) (bands []band) {
	const leastRSSIs = 4 // fewer are more likely antennas
	shape, each := plan.Shape, pairing.Count(len(m.Index))
	switch _, hopping := plan.Frame.Hops(); {
	case hopping:
		power := series.Linear(series.Level(m.Trace, m.Index))
		for _, col := range plan.Frame.Latest() {
			bands = append(bands, band{plan.Labels.CarrierHz[col[0]], col, power})
		}
		slices.SortFunc(bands, func(a, b band) int { return cmp.Compare(a.frequency, b.frequency) })
		return bands
	case shape.Paths > 0 && !phased:
		for k, power := range series.Powers(m.Trace, m.Index, 0, shape.Bins) {
			bands = append(bands, band{float64(shape.Bins[k]), each, power})
		}
	case shape.Paths == 0 && shape.RSSIs >= leastRSSIs:
		for k, level := range series.RSSIs(m.Trace, m.Index) {
			bands = append(bands, band{float64(k), each, series.Linear(level)})
		}
	}
	return bands
}
