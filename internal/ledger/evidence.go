package ledger

import (
	"math"

	"github.com/fadekey/fadekey/csi"
	"github.com/fadekey/fadekey/internal/ledger/eavesdrop"
	"github.com/fadekey/fadekey/internal/ledger/predictor"
	"github.com/fadekey/fadekey/internal/quantizer/adaptive"
	"github.com/fadekey/fadekey/internal/quantizer/series"
	"github.com/fadekey/fadekey/internal/quantizer/word"
)

// Evidence is what Alice knows about one batch. It decides what the predictor is shown.
type Evidence struct {
	Plan      series.Plan
	Series    *series.Measured
	Word      *word.Word
	Quantized adaptive.Output // unset with a plugged-in quantizer
	AliceRows adaptive.Training
	BobRows   []adaptive.Training // undecimated, and then decimated if that was asked for
}

// columns shows the predictor everything public that is not charged: besides the mask, the lost
// probes and both sides' training rows.
func (e Evidence) columns() []predictor.Column {
	b := e.Plan
	gaps := predictor.Side{X: series.Standardize(b.Frame.Gaps(b.Decimation)), Reach: 1}
	out, steps := make([]predictor.Column, len(e.Word.Mask)), e.Series.Steps()
	for c, marks := range e.Word.Mask {
		if marks == nil {
			continue
		}
		if b.Plain {
			out[c] = predictor.Column{Target: series.Standardize(e.Series.Arranged[c]), Sides: []predictor.Side{gaps}}
			continue
		}
		col := predictor.Column{Target: e.Quantized.Normal[c], Scale: adaptive.Scales(marks)}
		col.Sides = []predictor.Side{gaps, {X: adaptive.Spread(e.AliceRows[c], len(marks)), Reach: 2}}
		for i, rows := range e.BobRows {
			var x []float64
			if i == 0 { // disclosed before Alice chose to average
				x = b.Frame.Decimate(adaptive.Spread(rows[c], b.Frame.Rows(1)), b.Decimation)
			} else {
				x = adaptive.Spread(rows[c], len(marks))
			}
			col.Sides = append(col.Sides, predictor.Side{X: inUnitsOf(x, e.Series.White[c]), Reach: 2, Scaled: true})
		}
		if c == 0 {
			level := b.Frame.Decimate(e.Series.Arranged[0], b.Decimation)
			surprise := predictor.PowerTones(level)
			for row, residual := range e.Series.White[0] {
				surprise[row] -= level[row] - residual // what the quantizer's own predictor expected
			}
			col.Sides = append(col.Sides, predictor.Side{X: surprise, Scaled: true})
		}
		col.Hints = [2][]uint8{latticePhase(e.Series.White[c], steps[c]/float64(b.Decimation)), energyLeft(col.Target, e.Quantized.Segment[c])}
		out[c] = col
	}
	return out
}

// inUnitsOf scales x so that its non-zero values have the power of like.
func inUnitsOf(x, like []float64) []float64 {
	var sum, count float64
	for _, v := range x {
		if v != 0 {
			sum, count = sum+v*v, count+1
		}
	}
	out, gain := make([]float64, len(x)), series.RMS(like)*math.Sqrt(count/(sum+1e-300))
	for i, v := range x {
		out[i] = gain * v
	}
	return out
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
	for row, v := range normal {
		if row%segment == 0 {
			left = float64(segment)
		}
		out[row] = uint8(min(max(4*left/float64(segment-row%segment), 0), 9))
		left -= v * v
	}
	return out
}

// views treats Eve's recording as Alice treats her own, once for each way of aligning it.
func (e Evidence) views(eve *csi.Trace) []*series.Measured {
	b := e.Plan
	var out []*series.Measured
	for _, view := range eavesdrop.Views(eve, b.Labels, e.Series.Probes, b.Shape, b.Columns, b.Decimation) {
		s := &series.Measured{Probes: view.Like, Decimation: b.Decimation}
		s.Arranged, _ = b.Frame.Arrange(view.Like)
		s.White, _ = b.Frame.Whiten(s.Arranged, b.Decimation)
		for _, col := range view.RSSIs {
			arranged, _ := b.Frame.Arrange(series.Matrix{col})
			white, _ := b.Frame.Whiten(arranged, b.Decimation)
			s.Others = append(s.Others, white...)
		}
		out = append(out, s)
	}
	return out
}

// eveSides gives the predictor all of Eve's columns, with many neighbouring rows of those that
// correspond to column c. The first side is the likeliest to matter.
func (e Evidence) eveSides(views []*series.Measured, c int) []predictor.Side {
	like := series.Standardize(e.Series.Arranged[c])
	if e.Series.White != nil {
		like = e.Series.White[c]
	}
	var sides []predictor.Side
	add := func(x []float64, close bool, columns int) {
		side := predictor.Side{X: series.Standardize(x)}
		if close {
			side.Likely = true
			sides = append(sides, side, predictor.Side{X: inUnitsOf(x, like), Reach: 8, Scaled: true, Likely: true})
			return
		}
		side.Reach = 32 / (columns + 8)
		sides = append(sides, side)
	}
	for _, v := range views {
		columns := len(v.White) + len(v.Others)
		if c < len(v.White) {
			add(v.White[c], true, columns)
			raw := series.Standardize(e.Plan.Frame.Decimate(v.Arranged[c], v.Decimation))
			sides = append(sides, predictor.Side{X: raw, Reach: 1, Likely: e.Series.White == nil})
		}
		for j, x := range v.White {
			if j != c {
				add(x, false, columns)
			}
		}
		for _, x := range v.Others {
			add(x, c == 0 && len(v.Others) <= 4, columns)
		}
	}
	return sides
}
