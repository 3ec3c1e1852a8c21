package agree

import (
	"math"
	"slices"

	"github.com/fadekey/fadekey/internal/protocol/predictor"
	"github.com/fadekey/fadekey/internal/quantizer/series"
	"github.com/fadekey/fadekey/internal/quantizer/word"
)

// EveViews returns Eve's recording of the latest batch, aligned with Alice's probes in each way that
// the ledger tried, best first. It is empty if there is no recording or no bit was kept.
func (a *Alice) EveViews() []*Series { return a.audit.eve }

// Eavesdrop plays Eve against the last batch of a transcript. She does what Bob does, with her
// own series and all the syndrome bits that he needed. It returns her idea of Alice's word, and the
// number of blocks that she decoded.
func Eavesdrop(s Settings, t *Transcript, views []*Series) (guess *word.Word, decoded int, err error) {
	public := newBoard(s)
	for _, data := range t.messages {
		if _, err := public.receive(data); err != nil {
			return nil, 0, err
		}
	}
	b := &public.batch
	model, err := likeBob(views, b).model(s, b)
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
func likeBob(views []*Series, b *batch) *Series {
	out := &Series{}
	for c, marks := range b.plan.mask {
		first := min(c, len(views[0].White)-1)
		best, bestFit := views[0].White[first], 0.0
		if marks != nil && b.plan.rows != nil {
			disclosed := spread(b.plan.rows[c], len(marks))
			for _, v := range views {
				for _, x := range append(slices.Clone(v.others), v.White[min(c, len(v.White)-1)]) {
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

// Information holds Gaussian estimates of mutual information, in bits per probe. They are from
// linear regressions between the decorrelated series, and play no part in the ledger.
type Information struct {
	AliceBob         float64  `json:"alice_bob"`
	AliceEve         *float64 `json:"alice_eve"`
	AliceBobGivenEve *float64 `json:"alice_bob_given_eve"`
}

// Information compares Alice's latest batch with Bob's series of it. Only the harness has both.
func (a *Alice) Information(bob *Series) Information {
	e, frame := a.evidence(), a.batch.frame
	alice, peer := a.series.White, bob.White
	if alice == nil {
		alice, _ = frame.Whiten(a.series.Arranged, 1)
		peer, _ = frame.Whiten(bob.Arranged, 1)
	}
	var ab, ae, abe float64
	for c, col := range alice {
		target := series.Standardize(col)
		bits := func(sides []predictor.Side) float64 {
			return -math.Log2(max(1-predictor.Explained(target, sides), 1e-9)) / 2 * float64(len(col)) / float64(len(a.series.Index))
		}
		fromBob := []predictor.Side{{X: series.Standardize(peer[c]), Reach: 4, Likely: true}}
		ab += bits(fromBob)
		if len(a.audit.eve) > 0 {
			fromEve := e.eveSides(a.audit.eve, c)
			for i := range fromEve {
				fromEve[i].X = series.Standardize(fromEve[i].X)
			}
			ae, abe = ae+bits(fromEve), abe+bits(append(fromBob, fromEve...))
		}
	}
	if len(a.audit.eve) == 0 {
		return Information{AliceBob: ab}
	}
	return Information{ab, &ae, new(max(abe-ae, 0))}
}
