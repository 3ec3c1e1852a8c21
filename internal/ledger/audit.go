package ledger

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/stat/distuv"

	"github.com/fadekey/fadekey/csi"
	"github.com/fadekey/fadekey/entropy"
	"github.com/fadekey/fadekey/internal/ledger/predictor"
	"github.com/fadekey/fadekey/internal/quantizer/series"
	"github.com/fadekey/fadekey/internal/quantizer/word"
)

// An Estimate is one estimator's verdict on the kept bits.
type Estimate struct {
	Name       string  `json:"name"`
	MinEntropy float64 `json:"min_entropy"` // per bit
	Counted    bool    `json:"counted"`     // whether it joins the minimum
}

const (
	namePredictor = "predictor"
	nameWithEve   = "predictor with Eve"
)

// An Audit estimates the entropy of the bits pooled so far.
type Audit struct {
	Strict bool // let the collision and compression estimators join the minimum

	alone, withEve predictor.Score
	sawEve         bool
	looks          int
	estimates      []Estimate
	eve            []*series.Measured // her views of the latest batch
}

// Look takes in one batch, of which some cells count, and then assesses all the bits kept so far.
func (a *Audit) Look(e Evidence, eve *csi.Trace, counted func(word.Cell) bool, kept []byte, last bool) error {
	a.attack(e, eve, counted)
	return a.assess(kept, a.Strict, last)
}

// attack runs the predictor on one batch. It runs without Eve's recording in any case, so that
// the recording can only lower the estimate.
func (a *Audit) attack(e Evidence, eve *csi.Trace, counted func(word.Cell) bool) {
	columns := e.columns()
	score := predictor.Attack(e.Word, columns, counted)
	a.alone.Add(score)
	if a.eve = nil; eve != nil {
		a.eve, a.sawEve = e.views(eve), true
		for c := range columns {
			columns[c].Sides = append(e.eveSides(a.eve, c), columns[c].Sides...)
		}
		score = predictor.Attack(e.Word, columns, counted)
	}
	a.withEve.Add(score)
}

// assess runs every estimator on all the kept bits.
//
// A run that probes until the ledger is full picks the luckiest of its looks. So look k risks only
// 1/(k(k+1)) of the 1% that the estimate may be too high, and a last look takes the 1/k that is left.
func (a *Audit) assess(bits []byte, strict, last bool) error {
	a.looks++
	risk := 0.01 / float64(a.looks)
	if !last {
		risk /= float64(a.looks + 1)
	}
	standard, err := entropy.Estimates(bits, entropy.Options{Confidence: 1 - risk})
	if err != nil {
		return err
	}
	a.estimates = nil
	for _, e := range standard {
		if e.Skipped == "" {
			harsh := e.Estimator == entropy.Collision || e.Estimator == entropy.Compression
			a.estimates = append(a.estimates, Estimate{string(e.Estimator), e.MinEntropy, strict || !harsh})
		}
	}
	z := distuv.UnitNormal.Quantile(1 - risk/2) // two-sided, as the standard has it
	a.estimates = append(a.estimates, Estimate{namePredictor, a.alone.MinEntropy(z), true})
	if a.sawEve {
		a.estimates = append(a.estimates, Estimate{nameWithEve, a.withEve.MinEntropy(z), true})
	}
	return nil
}

// Least returns the counted estimate with the least entropy, or the zero Estimate.
func Least(estimates []Estimate) (least Estimate) {
	for _, e := range estimates {
		if e.Counted && (!least.Counted || e.MinEntropy < least.MinEntropy) {
			least = e
		}
	}
	return least
}

// Estimates returns the entropy per kept bit by each estimator.
func (a *Audit) Estimates() []Estimate { return a.estimates }

// EveViews returns Eve's recording of the latest batch, aligned with Alice's probes in each way that
// was tried, best first. It is empty if there is no recording or no bit was kept.
func (a *Audit) EveViews() []*series.Measured { return a.eve }

// EntropyBits returns the entropy of so many kept bits.
func (a *Audit) EntropyBits(kept int) int {
	return int(math.Floor(Least(a.estimates).MinEntropy * float64(kept)))
}

// BlamesEve reports whether her recording took a good part of the entropy.
func (a *Audit) BlamesEve() bool {
	others := slices.DeleteFunc(slices.Clone(a.estimates), func(e Estimate) bool { return e.Name == nameWithEve })
	return Least(a.estimates).MinEntropy < 0.8*Least(others).MinEntropy
}
