package agree

import (
	"math"

	"github.com/fadekey/fadekey/csi"
	"github.com/fadekey/fadekey/internal/protocol/predictor"
	"github.com/fadekey/fadekey/internal/quantizer/adaptive"
	"github.com/fadekey/fadekey/internal/quantizer/eavesdrop"
	"github.com/fadekey/fadekey/internal/quantizer/series"
	"github.com/fadekey/fadekey/internal/quantizer/word"
)

// evidence is what Alice knows about one batch. It decides what the predictor is shown.
type evidence struct {
	settings  Settings
	batch     *batch
	series    *Series
	word      *word.Word
	quantized adaptive.Output // unset with a plugged-in quantizer
}

// columns shows the predictor everything public that is not charged: besides the mask, the lost
// probes and both sides' training rows.
func (e evidence) columns() []predictor.Column {
	b := e.batch
	gaps := predictor.Side{X: series.Standardize(b.frame.Gaps(b.decimation)), Reach: 1}
	out, steps := make([]predictor.Column, len(e.word.Mask)), e.series.steps()
	for c, marks := range e.word.Mask {
		if marks == nil {
			continue
		}
		if e.settings.Quantizer != nil {
			out[c] = predictor.Column{Target: series.Standardize(e.series.Arranged[c]), Sides: []predictor.Side{gaps}}
			continue
		}
		col := predictor.Column{Target: e.quantized.Normal[c], Scale: adaptive.Scales(marks)}
		col.Sides = []predictor.Side{gaps, {X: spread(b.plan.rows[c], len(marks)), Reach: 2}}
		for i, rows := range b.bobRows {
			var x []float64
			if i == 0 { // disclosed before Alice chose to average
				x = b.frame.Decimate(spread(rows[c], b.frame.Rows(1)), b.decimation)
			} else {
				x = spread(rows[c], len(marks))
			}
			col.Sides = append(col.Sides, predictor.Side{X: inUnitsOf(x, e.series.White[c]), Reach: 2, Scaled: true})
		}
		if c == 0 {
			level := b.frame.Decimate(e.series.Arranged[0], b.decimation)
			surprise := predictor.PowerTones(level)
			for row, residual := range e.series.White[0] {
				surprise[row] -= level[row] - residual // what the quantizer's own predictor expected
			}
			col.Sides = append(col.Sides, predictor.Side{X: surprise, Scaled: true})
		}
		col.Hints = [2][]uint8{latticePhase(e.series.White[c], steps[c]/float64(b.decimation)), energyLeft(col.Target, e.quantized.Segment[c])}
		out[c] = col
	}
	return out
}

// spread puts disclosed values back in their rows.
func spread(values []float32, rows int) []float64 {
	x := make([]float64, rows)
	for i, row := range adaptive.TrainingRows(rows) {
		x[row] = float64(values[i])
	}
	return x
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
func (e evidence) views(eve *csi.Trace) []*Series {
	b := e.batch
	var out []*Series
	for _, view := range eavesdrop.Views(eve, b.labels(), e.series.Probes, b.shape, e.settings.recipe(), b.decimation) {
		s := &Series{Probes: view.Like, Decimation: b.decimation}
		s.Arranged, _ = b.frame.Arrange(view.Like)
		s.White, _ = b.frame.Whiten(s.Arranged, b.decimation)
		for _, col := range view.RSSIs {
			arranged, _ := b.frame.Arrange(series.Matrix{col})
			white, _ := b.frame.Whiten(arranged, b.decimation)
			s.others = append(s.others, white...)
		}
		out = append(out, s)
	}
	return out
}

// eveSides gives the predictor all of Eve's columns, with many neighbouring rows of those that
// correspond to column c. The first side is the likeliest to matter.
func (e evidence) eveSides(views []*Series, c int) []predictor.Side {
	like := series.Standardize(e.series.Arranged[c])
	if e.series.White != nil {
		like = e.series.White[c]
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
		columns := len(v.White) + len(v.others)
		if c < len(v.White) {
			add(v.White[c], true, columns)
			raw := series.Standardize(e.batch.frame.Decimate(v.Arranged[c], v.Decimation))
			sides = append(sides, predictor.Side{X: raw, Reach: 1, Likely: e.series.White == nil})
		}
		for j, x := range v.White {
			if j != c {
				add(x, false, columns)
			}
		}
		for _, x := range v.others {
			add(x, c == 0 && len(v.others) <= 4, columns)
		}
	}
	return sides
}
