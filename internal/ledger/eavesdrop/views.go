package eavesdrop

import (
	"slices"

	"gonum.org/v1/gonum/stat"

	"github.com/fadekey/fadekey/csi"
	"github.com/fadekey/fadekey/internal/quantizer/pairing"
	"github.com/fadekey/fadekey/internal/quantizer/series"
)

// A View is Eve's recording of one sender under one alignment, with a row for each of Alice's probes.
type View struct {
	Like  series.Matrix // what Alice's own recipe makes of it
	RSSIs series.Matrix // each RSSI by itself, if there are several
}

// A Recipe makes Alice's kind of columns from some probes of a trace.
type Recipe func(t *csi.Trace, index []int, s series.Shape) series.Matrix

// Views aligns eve with alice, whose columns recipe made with the given shape. Span is the number
// of probes that Alice averages.
func Views(eve *csi.Trace, labels pairing.Labels, alice series.Matrix, shape series.Shape, recipe Recipe, span int) []View {
	var views []View
	for _, part := range bySender(eve) {
		own, index := pairing.Label(part)
		if own.Count < 2 {
			continue
		}
		columns := recipe(part, index, fit(series.ShapeOf(part.Layout), shape))
		var s search
		compare := func(a, e []float64) {
			s.alice, s.eve = append(s.alice, changes(a, span)), append(s.eve, changes(e, span))
		}
		for c := range min(len(alice), len(columns), 3) {
			compare(alice[c], columns[c])
		}
		var rssi series.Matrix
		if part.RSSIs > 1 {
			rssi = series.RSSIs(part, index)[:min(part.RSSIs, series.MaxColumns)]
			for _, col := range rssi[:min(len(rssi), 4)] {
				compare(alice[0], col)
			}
		}
		for _, rows := range s.alignments(labels, own) {
			views = append(views, View{resample(columns, rows, pairing.Pick[float64]), resample(rssi, rows, pairing.Pick[float64])})
			if rows[len(rows)-1]-rows[0] > 3*len(rows)/2 {
				views = append(views, View{resample(columns, rows, average), resample(rssi, rows, average)})
			}
		}
	}
	return views
}

// fit returns Alice's shape if Eve has it, so that their columns correspond, and otherwise all of Eve's.
func fit(eve, alice series.Shape) series.Shape {
	if common := series.Common(eve, alice); common.Paths > 0 && slices.Equal(common.Bins, alice.Bins) {
		common.Paths = min(eve.Paths, series.MaxColumns/2)
		return common
	}
	own := series.Common(eve, eve)
	own.RSSIs = series.Common(eve, alice).RSSIs
	return own
}

// bySender separates the channels from Alice and from Bob.
func bySender(t *csi.Trace) []*csi.Trace {
	var parts []*csi.Trace
	for _, role := range []csi.Role{csi.Bob, csi.Alice, csi.Unknown} {
		part := &csi.Trace{Layout: t.Layout}
		for i := range t.Probes {
			if t.Probes[i].From == role {
				part.Probes = append(part.Probes, t.Probes[i])
			}
		}
		parts = append(parts, part)
	}
	return parts
}

func resample(m series.Matrix, rows []int, pick func([]float64, []int) []float64) series.Matrix {
	out := make(series.Matrix, len(m))
	for c, col := range m {
		out[c] = pick(col, rows)
	}
	return out
}

// average serves an Eve who measures more often than Alice: it uses the rows in between as well.
func average(x []float64, rows []int) []float64 {
	out := make([]float64, len(rows))
	for i, row := range rows {
		from, to := (rows[max(i-1, 0)]+row+1)/2, (row+rows[min(i+1, len(rows)-1)])/2
		out[i] = stat.Mean(x[min(from, row):max(to, row)+1], nil)
	}
	return out
}
