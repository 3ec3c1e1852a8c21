package agree

import (
	"math"
	"slices"

	"github.com/fadekey/fadekey/internal/quantizer/adaptive"
	"github.com/fadekey/fadekey/internal/quantizer/series"
	"github.com/fadekey/fadekey/internal/quantizer/word"
)

// Eavesdrop plays Eve against the last batch of a transcript. She does what Bob does, with her
// own series and all the syndrome bits that he needed. It returns her idea of Alice's word, and the
// number of blocks that she decoded.
func Eavesdrop(s Settings, t *Transcript, views []*series.Measured) (guess *word.Word, decoded int, err error) {
	heard := newPublic(s)
	for _, data := range t.messages {
		if _, err := heard.receive(data); err != nil {
			return nil, 0, err
		}
	}
	b := &heard.batch
	model, err := model(likeBob(views, b), s, b)
	if err != nil {
		return nil, 0, err
	}
	d := newDecoder(model, b.plan.mask)
	var learnt []word.Cell
	for _, stage := range b.stages {
		d.prepare(stage)
		asked := slices.DeleteFunc(slices.Clone(stage), func(blk *block) bool { return blk.code == nil })
		found, _ := d.decode(asked, b.tagger)
		for i, blk := range asked {
			if found[i] == 1 {
				learnt, decoded = append(learnt, blk.cells...), decoded+1
			}
		}
		model.Learn(d.word, learnt)
	}
	return d.word, decoded, nil
}

// likeBob picks, for each of Alice's columns, the one of Eve's that best fits the training rows.
func likeBob(views []*series.Measured, b *batch) *series.Measured {
	out := &series.Measured{}
	for c, marks := range b.plan.mask {
		first := min(c, len(views[0].White)-1)
		best, bestFit := views[0].White[first], 0.0
		if marks != nil && b.plan.rows != nil {
			disclosed := adaptive.Spread(b.plan.rows[c], len(marks))
			for _, v := range views {
				for _, x := range append(slices.Clone(v.Others), v.White[min(c, len(v.White)-1)]) {
					var sum, power float64
					for row, d := range disclosed {
						sum, power = sum+d*x[row], power+d*x[row]*d*x[row]
					}
					if fit := math.Abs(sum) / math.Sqrt(power); fit > bestFit {
						best, bestFit = x, fit
					}
				}
			}
		}
		out.White, out.Arranged = append(out.White, best), append(out.Arranged, views[0].Arranged[first])
	}
	return out
}
