package ledger

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/fadekey/fadekey/csi"
	"github.com/fadekey/fadekey/internal/finite"
	"github.com/fadekey/fadekey/internal/ledger/predictor"
	"github.com/fadekey/fadekey/internal/parallel"
	"github.com/fadekey/fadekey/internal/quantizer/adaptive"
	"github.com/fadekey/fadekey/internal/quantizer/series"
	"github.com/fadekey/fadekey/internal/quantizer/word"
)

// Evidence is what Alice knows about one batch. It decides what the predictor is shown.
type Evidence struct {
	Plan      series.Plan
	Series    *series.Measured
	Word      *word.Word
	Quantized adaptive.Output  // unset with a plugged-in quantizer
	Noise     []adaptive.Noise // likewise
	Leads     []Lead
	Survey    Survey
}

// A Lead is the parts that Alice published before she chose the layouts.
type Lead struct {
	Mask       word.Mask
	Decimation int
}

// columns shows the predictor everything public that is not charged: besides the mask, the labels
// and the leads.
func (e Evidence) columns() []predictor.Column {
	p, labels, leads := e.Plan, e.labelSides(), e.leadSides()
	out, steps, visits := make([]predictor.Column, len(e.Word.Mask)), e.Series.Steps(), e.earlierVisits()
	parallel.For(len(out), func(c int) {
		marks := e.Word.Mask[c]
		if marks == nil {
			return
		}
		col := predictor.Column{Sides: slices.Concat(labels, leads)}
		if p.Plain {
			col.Target = series.Standardize(e.Series.Arranged[c])
		} else {
			col.Target, col.Scale = e.Quantized.Normal[c], adaptive.Scales(marks)
			col.Hints = [2][]uint8{latticePhase(e.Series.White[c], steps[c]/float64(p.Decimation)), energyLeft(col.Target, e.Quantized.Segment[c])}
		}
		for _, m := range visits {
			col.Sides = append(col.Sides, predictor.Side{X: inUnitsOf(m[c], col), Scaled: true, Likely: true})
		}
		if c == 0 && !p.Plain {
			level := e.Series.Level(p.Frame)
			surprise := predictor.PowerTones(level)
			for row, residual := range e.Series.White[0] {
				surprise[row] -= level[row] - residual // what the quantizer's own predictor expected
			}
			col.Sides = append(col.Sides, predictor.Side{X: surprise, Scaled: true})
		}
		out[c] = col
	})
	return out
}

// labelSides returns the lost probes, and how late each probe came, alone and times the slope before it.
func (e Evidence) labelSides() []predictor.Side {
	p := e.Plan
	sides := []predictor.Side{{X: series.Standardize(p.Frame.Gaps(p.Decimation)), Reach: 1}}
	if _, inColumns := p.Frame.Hops(); inColumns || !e.Series.Trace.Fields.Has(csi.HasTime) || p.Decimation > 1 {
		return sides
	}
	probes, level := e.Series.Trace.Probes, e.Series.Arranged[0]
	late := make([]float64, len(level))
	for row := 1; row < len(late); row++ {
		if step := probes[e.Series.Index[row]].Time - probes[e.Series.Index[row-1]].Time; finite.Is(step) {
			late[row] = step
		}
	}
	late[0] = late[1]
	late = series.Standardize(late)
	moved := make([]float64, len(late))
	for row := 2; row < len(late); row++ {
		moved[row] = predictor.Clip(late[row]) * (level[row-1] - level[row-2])
	}
	return append(sides, predictor.Side{X: late, Reach: 1}, predictor.Side{X: series.Standardize(moved)})
}

// leadSides returns the leads that the mask does not repeat: of columns that gave no bits, and of
// a first lead that a second replaced.
func (e Evidence) leadSides() (sides []predictor.Side) {
	for i, lead := range e.Leads {
		for c, marks := range lead.Mask {
			if marks == nil || i == len(e.Leads)-1 && e.Word.Mask[c] != nil {
				continue
			}
			x, scales := make([]float64, e.Plan.Rows()), make([]float64, e.Plan.Rows())
			for row, told := range adaptive.Told(marks) {
				class := marks[row].Class
				if lead.Decimation == 1 {
					row = e.Plan.Frame.RowOf(row, e.Plan.Decimation)
				} else {
					row = row * lead.Decimation / e.Plan.Decimation
				}
				row = min(row, len(x)-1)
				x[row], scales[row] = x[row]+told, float64(class)
			}
			sides = append(sides, predictor.Side{X: x})
			if _, varies := adaptive.UsualClass(marks); varies {
				sides = append(sides, predictor.Side{X: series.Standardize(scales)})
			}
		}
	}
	return sides
}

// earlierVisits serves hops whose carriers share one column. It forecasts each probe from its carrier's
// last value, and from the earlier ones together, since each carrier's mean was taken out.
func (e Evidence) earlierVisits() []series.Matrix {
	p := e.Plan
	carriers, inColumns := p.Frame.Hops()
	if carriers == 1 || inColumns {
		return nil
	}
	var last, rest series.Matrix
	carrier := p.Frame.Carriers()
	for _, col := range e.Series.Arranged {
		latest, sum, left := make([]float64, carriers), make([]float64, carriers), make([]float64, carriers)
		for _, k := range carrier {
			left[k]++
		}
		a, b := make([]float64, len(col)), make([]float64, len(col))
		for from, to := 0, 0; from < len(col); from = to {
			k := carrier[from]
			for to = from; to < len(col) && carrier[to] == k; to++ {
				a[to], b[to] = latest[k], -sum[k]/left[k]
			}
			latest[k], sum[k], left[k] = col[to-1], sum[k]+floats.Sum(col[from:to]), left[k]-float64(to-from)
		}
		last, rest = append(last, p.Frame.Decimate(a, p.Decimation)), append(rest, p.Frame.Decimate(b, p.Decimation))
	}
	if p.Plain {
		return []series.Matrix{last, rest}
	}
	return []series.Matrix{e.Series.Filter.Apply(last, p.Rows()), e.Series.Filter.Apply(rest, p.Rows())}
}

// latticePhase serves measurements in whole steps. The residual is then a whole number of steps
// less the prediction, so its fraction of a step follows from the earlier values alone, and says
// which cells it can fall in.
func latticePhase(white []float64, step float64) []uint8 {
	if step < series.RMS(white)/32 {
		return nil
	}
	out := make([]uint8, len(white))
	for row, v := range white {
		out[row] = uint8(8 * (v/step - math.Floor(v/step)))
	}
	return out
}

// energyLeft uses the public scale of a segment: after large values, the rest must be small.
func energyLeft(normal []float64, segment int) []uint8 {
	out, left := make([]uint8, len(normal)), 0.0
	first := series.Order(len(normal))
	for row, v := range normal[first:] {
		if row%segment == 0 {
			left = float64(segment)
		}
		out[first+row] = uint8(min(max(4*left/float64(segment-row%segment), 0), 9))
		left -= v * v
	}
	return out
}
