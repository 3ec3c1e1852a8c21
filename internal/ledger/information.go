package ledger

import (
	"math"

	"github.com/fadekey/fadekey/internal/ledger/predictor"
	"github.com/fadekey/fadekey/internal/quantizer/series"
)

// Information holds Gaussian estimates of mutual information, in bits per probe. They are from
// linear regressions between the decorrelated series, and play no part in the ledger.
type Information struct {
	AliceBob         float64  `json:"alice_bob"`
	AliceEve         *float64 `json:"alice_eve"`
	AliceBobGivenEve *float64 `json:"alice_bob_given_eve"`
}

// Information compares Alice's latest batch with Bob's series of it. Only the harness has both.
func (a *Audit) Information(e Evidence, bob *series.Measured) Information {
	frame := e.Plan.Frame
	alice, peer := e.Series.White, bob.White
	if alice == nil || peer == nil || alice.Rows() != peer.Rows() {
		alice, _ = frame.Whiten(e.Series.Arranged, nil, 1)
		peer, _ = frame.Whiten(bob.Arranged, nil, 1)
	}
	var ab, ae, abe float64
	for c, col := range alice {
		if e.Word != nil && e.Word.Mask[c] == nil { // noise, or a function of the others
			continue
		}
		target := series.Standardize(col)
		bits := func(sides []predictor.Side) float64 {
			return -math.Log2(max(1-predictor.Explained(target, sides), 1e-9)) / 2 * float64(len(col)) / float64(len(e.Series.Index))
		}
		fromBob := []predictor.Side{{X: series.Standardize(peer[c]), Reach: 4, Likely: true}}
		ab += bits(fromBob)
		if a.overheard != nil {
			fromEve := []predictor.Side{{X: series.Standardize(a.overheard.Estimate[c]), Reach: 2, Likely: true}}
			ae, abe = ae+bits(fromEve), abe+bits(append(fromBob, fromEve...))
		}
	}
	if a.overheard == nil {
		return Information{AliceBob: ab}
	}
	return Information{ab, &ae, new(max(abe-ae, 0))}
}
