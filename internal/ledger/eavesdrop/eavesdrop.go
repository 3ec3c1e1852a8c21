// Package eavesdrop makes the most of Eve's recordings: it lines them up with Alice's probes, and
// forecasts Alice's series from them.
//
// It reads Alice's values to find the alignment and to fit the regressions, which no real Eve could do.
// Only the ledger calls it.
package eavesdrop

import (
	"slices"

	"gonum.org/v1/gonum/stat"

	"github.com/fadekey/fadekey/csi"
	"github.com/fadekey/fadekey/internal/ledger/paths"
	"github.com/fadekey/fadekey/internal/parallel"
	"github.com/fadekey/fadekey/internal/quantizer/pairing"
	"github.com/fadekey/fadekey/internal/quantizer/series"
)

// Eve is all her recordings.
type Eve struct{ receivers []*receiver }

// A receiver is what one recording holds of one sender.
type receiver struct {
	trace  *csi.Trace
	labels pairing.Labels
	index  []int

	// These are made for the first batch that needs them.
	landmarks series.Matrix
	spaces    []*paths.Space
	turning   map[int][]float64 // by span
}

// New returns the Eve who holds some recordings, or nil if there is none.
func New(recordings ...*csi.Trace) (eve *Eve) {
	for _, t := range recordings {
		if t == nil {
			continue
		} else if eve == nil {
			eve = &Eve{}
		}
		for _, sender := range []csi.Role{csi.Bob, csi.Alice, csi.Unknown} {
			if labels, index := pairing.LabelIf(t, func(p *csi.Probe) bool { return p.From == sender }); labels.Count >= 2 {
				eve.receivers = append(eve.receivers, &receiver{trace: t, labels: labels, index: index})
				if beam := clearestBeam(t, index); beam != nil {
					eve.receivers = append(eve.receivers, &receiver{trace: beam, labels: labels, index: pairing.Count(len(index))})
				}
			}
		}
	}
	return eve
}

// A Target is the batch of Alice's that Eve is after.
type Target struct {
	series.Plan
	Series *series.Measured
	Spaces []*paths.Space // of her complex CSI; nil without
}

// Forecasts are what Eve makes of one batch. Each matrix is in the rows and columns that Alice quantizes.
type Forecasts struct {
	// Like holds each recording under each alignment, treated as Alice treats her own probes. It may
	// have fewer columns than she has.
	Like []*series.Measured
	// Fitted holds regressions, each row from weights that were fitted to other rows.
	Fitted []series.Matrix
	// Covered is the number of Alice's probes during which Eve recorded.
	Covered int
}

// A view is a receiver's probe for each of Alice's.
type view struct {
	*receiver
	rows []int
}

func (v view) probes() []int { return pairing.Pick(v.index, v.rows) }

// Forecast attacks one batch.
func (e *Eve) Forecast(t Target) (f Forecasts) {
	marks, aligned := t.landmarks(), make([][][]int, len(e.receivers))
	covered := make([][]bool, len(e.receivers))
	parallel.For(len(e.receivers), func(i int) { aligned[i], covered[i] = e.receivers[i].align(t, marks) })
	for row := range t.Labels.Count {
		if slices.ContainsFunc(covered, func(c []bool) bool { return c[row] }) {
			f.Covered++
		}
	}
	var best, nominal []view
	differ := false
	for i, r := range e.receivers {
		best, nominal = append(best, view{r, aligned[i][0]}), append(nominal, view{r, aligned[i][len(aligned[i])-1]})
		differ = differ || len(aligned[i]) > 1
		for _, rows := range aligned[i] {
			v := view{r, rows}
			f.Like = append(f.Like, t.like(v))
			for _, from := range []func(view) series.Matrix{t.fromComplex, t.fromBeam, t.fromProducts} {
				if m := from(v); m != nil {
					arranged, _ := t.Frame.Arrange(m)
					f.Fitted = append(f.Fitted, t.filter(t.decimate(arranged)))
				}
			}
		}
	}
	if len(best) > 0 {
		f.Fitted = append(f.Fitted, t.filter(t.fromValues(best)))
	}
	if differ {
		f.Fitted = append(f.Fitted, t.filter(t.fromValues(nominal)))
	}
	return f
}

func (t Target) like(v view) *series.Measured {
	m := &series.Measured{Probes: t.Columns(v.trace, v.probes(), fit(series.ShapeOf(v.trace.Layout), t.Shape)), Decimation: t.Decimation}
	m.Arranged, _ = t.Frame.Arrange(m.Probes)
	m.White, _ = t.Frame.Whiten(m.Arranged, nil, t.Decimation)
	return m
}

func (t Target) decimate(m series.Matrix) series.Matrix {
	out := make(series.Matrix, len(m))
	for c, col := range m {
		out[c] = t.Frame.Decimate(col, t.Decimation)
	}
	return out
}

// filter decorrelates a forecast of Alice's series as she does the series.
func (t Target) filter(m series.Matrix) series.Matrix {
	m = append(m, make(series.Matrix, max(0, len(t.Series.Arranged)-len(m)))...)
	if t.Plain {
		return m
	}
	return t.Series.Filter.Apply(m, t.Rows())
}

// fit returns Alice's shape if Eve has it, so that their columns correspond, and otherwise all of Eve's.
func fit(eve, alice series.Shape) series.Shape {
	common := series.Common(alice, eve)
	if common.Paths > 0 && slices.Equal(common.Bins, alice.Bins) {
		return common
	}
	own := series.Common(eve, eve)
	own.RSSIs, own.Separate = common.RSSIs, common.Separate
	return own
}

// average serves an Eve who measures more often than Alice: it uses the rows in between as well.
func average(x []float64, rows []int) []float64 {
	out := make([]float64, len(rows))
	for i, row := range rows {
		from, to := (rows[max(i-1, 0)]+row+1)/2, (row+rows[min(i+1, len(rows)-1)])/2
		out[i] = stat.Mean(x[max(min(from, row), row-64):min(max(to, row), row+64)+1], nil)
	}
	return out
}
