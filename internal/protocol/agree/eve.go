package agree

import (
	"slices"

	"github.com/fadekey/fadekey/internal/quantizer/adaptive"
	"github.com/fadekey/fadekey/internal/quantizer/series"
	"github.com/fadekey/fadekey/internal/quantizer/word"
)

// Eavesdrop plays Eve against the latest batch. She does what Bob does, with the public messages, all
// the syndrome bits that he needed, and the estimate that the ledger credits her with. It returns her
// idea of Alice's word, and the number of blocks that she decoded.
func (p *public) Eavesdrop(estimate series.Matrix) (guess *word.Word, decoded int, err error) {
	b := &p.batch
	own := &series.Measured{Arranged: estimate, White: estimate}
	level := make([]float64, estimate.Rows())
	var noise []adaptive.Noise
	if !b.layout.Plain {
		noise = adaptive.Report(estimate, level, b.plan.mask)
	}
	model, err := model(own, level, noise, p.settings, b)
	if err != nil {
		return nil, 0, err
	}
	d := newDecoder(model, b.plan.mask)
	var learnt []word.Cell
	for _, stage := range b.stages {
		doubts := d.prepare(stage)
		var hopeful []*block
		for i, blk := range stage {
			if blk.code != nil && expectedBits(blk.bits, doubts[i]) < 3*len(blk.syndrome)/2+64 {
				hopeful = append(hopeful, blk)
			}
		}
		found, _ := d.decode(hopeful, b.tagger)
		for i, blk := range hopeful {
			if found[i] == 1 {
				learnt, decoded = append(learnt, blk.cells...), decoded+1
			}
		}
		if slices.Contains(found, 1) {
			model.Learn(d.word, learnt)
		}
	}
	return d.word, decoded, nil
}
