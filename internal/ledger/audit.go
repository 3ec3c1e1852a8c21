package ledger

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/stat/distuv"

	"github.com/fadekey/fadekey/entropy"
	"github.com/fadekey/fadekey/internal/bitstring"
	"github.com/fadekey/fadekey/internal/ledger/eavesdrop"
	"github.com/fadekey/fadekey/internal/ledger/predictor"
	"github.com/fadekey/fadekey/internal/parallel"
	"github.com/fadekey/fadekey/internal/quantizer/word"
)

// Confidence is that of every estimate on the bits.
const Confidence = 0.99

// An Estimate is one estimator's verdict on the kept bits.
type Estimate struct {
	Name       string  `json:"name"`
	MinEntropy float64 `json:"min_entropy"` // per bit
	Counted    bool    `json:"counted"`     // whether it joins the minimum
}

// The estimates that are not those of SP 800-90B.
const (
	namePredictor = "predictor"
	nameWithEve   = "predictor with Eve"
	nameLessEve   = "Eve's information"
	NameCeiling   = "physical ceiling"
)

// poolBits is how many bits the standard's estimators see again at the next look. From there on they
// keep their verdict and start afresh, so that their time and memory stay bounded.
const poolBits = 1 << 19

// An Audit estimates the entropy of the bits that one key has pooled so far.
type Audit struct {
	Strict  bool           // let the collision and compression estimators join the minimum
	Planned bool           // the batches were fixed beforehand, so only the last look decides
	Memory  *Memory        // of the run; if nil, the audit keeps its own
	Eve     *eavesdrop.Eve // may be nil. She changes the estimate and nothing else.

	alone, withEve  predictor.Score
	information     float64 // that the channel holds for the two sides
	eveValues       float64 // of that, what Eve holds
	eveSymbols      float64
	probes, covered int
	looks           int
	undisclosed     int                // kept bits less what was spent, at the last look
	closed          int                // bits
	closedEntropy   map[string]float64 // of those, by estimator
	estimates       []Estimate
	overheard       *Overheard
}

func (a *Audit) memory() *Memory {
	if a.Memory == nil {
		a.Memory = new(Memory)
	}
	return a.Memory
}

// Look takes in one batch, of which some cells count, and then assesses all the bits kept so far.
// Spent is what their reconciliation has disclosed.
func (a *Audit) Look(e Evidence, counted func(word.Cell) bool, kept bitstring.Packed, spent int, last bool) (err error) {
	var standard []Estimate
	risk := a.nextRisk(last)
	a.information += e.information(counted, kept.Len-spent-a.undisclosed)
	a.undisclosed = kept.Len - spent
	parallel.For(2, func(i int) {
		if i == 0 {
			a.attack(e, counted)
		} else {
			standard, err = a.standard(kept, risk)
		}
	})
	a.conclude(standard, kept.Len, spent, risk)
	return err
}

// attack runs the predictor on one batch. It runs without Eve's recording in any case, so that
// the recording can only lower the estimate.
func (a *Audit) attack(e Evidence, counted func(word.Cell) bool) {
	columns := e.columns()
	parallel.For(2, func(i int) {
		if i == 0 {
			a.alone.Add(predictor.Attack(e.Word, columns, counted))
		} else if a.Eve != nil {
			a.withEve.Add(a.attackWithEve(e, columns, counted))
		}
	})
}

func (a *Audit) attackWithEve(e Evidence, columns []predictor.Column, counted func(word.Cell) bool) predictor.Score {
	forecasts := a.Eve.Forecast(eavesdrop.Target{Plan: e.Plan, Series: e.Series, Spaces: e.Survey.spaces})
	a.probes, a.covered = a.probes+e.Plan.Labels.Count, a.covered+forecasts.Covered
	a.overheard = e.overhear(forecasts, columns)
	values, symbols := e.explained(a.overheard, columns, counted)
	a.eveValues, a.eveSymbols = a.eveValues+values, a.eveSymbols+symbols
	columns = slices.Clone(columns)
	for c, col := range columns {
		columns[c].Sides = append([]predictor.Side{{X: a.overheard.Estimate[c], Reach: 3, Scaled: true, Likely: true}}, col.Sides...)
	}
	return predictor.Attack(e.Word, columns, counted)
}

// nextRisk returns the chance that this look may be too high.
//
// A run that probes until the ledger is full picks the luckiest of its looks. So look k risks only
// 1/(k(k+1)) of the 1% that the estimate may be too high, and a last look takes the 1/k that is left.
func (a *Audit) nextRisk(last bool) float64 {
	if a.Planned {
		return 1 - Confidence
	}
	a.looks++
	risk := (1 - Confidence) / float64(a.looks)
	if !last {
		risk /= float64(a.looks + 1)
	}
	return risk
}

// standard runs the estimators of SP 800-90B.
func (a *Audit) standard(kept bitstring.Packed, risk float64) (estimates []Estimate, err error) {
	// Few new bits are assessed together with some before them, so that no estimator lacks data.
	open := kept.Slice(max(0, min(a.closed, kept.Len-poolBits/8)), kept.Len)
	fresh := float64(kept.Len - a.closed)
	results, err := entropy.Estimates(open, entropy.Options{Confidence: 1 - risk})
	bits := map[string]float64{}
	for _, r := range results {
		if name := string(r.Estimator); r.Skipped == "" {
			harsh := r.Estimator == entropy.Collision || r.Estimator == entropy.Compression
			bits[name] = a.closedEntropy[name] + r.MinEntropy*fresh
			estimates = append(estimates, Estimate{name, bits[name] / float64(kept.Len), a.Strict || !harsh})
		}
	}
	if fresh >= poolBits {
		a.closed, a.closedEntropy = kept.Len, bits
	}
	return estimates, err
}

func (a *Audit) conclude(standard []Estimate, kept, spent int, risk float64) {
	z, n := distuv.UnitNormal.Quantile(1-risk/2), float64(kept) // two-sided, as the standard has it
	a.estimates = append(standard, Estimate{namePredictor, a.alone.MinEntropy(z), true})
	if a.Eve != nil {
		a.estimates = append(a.estimates,
			Estimate{nameWithEve, a.withEve.MinEntropy(z), true},
			Estimate{nameLessEve, max(0, a.alone.MinEntropy(z)-a.eveSymbols/n), true})
	}
	// The ceiling is on what is left after reconciliation, so that cost is added to make it an entropy.
	a.estimates = append(a.estimates, Estimate{NameCeiling, min(1, float64(a.CeilingBits()+spent)/n), true})
}

// CeilingBits returns the most that the measured channel can give, whatever its bits look like.
func (a *Audit) CeilingBits() int { return int(max(0, ceilingShare*a.information-a.eveValues)) }

// Estimates returns the entropy per kept bit by each estimator.
func (a *Audit) Estimates() []Estimate { return a.estimates }

// Overheard returns what Eve made of the latest batch, or nil if that kept no bits.
func (a *Audit) Overheard() *Overheard { return a.overheard }

// EveCoverage returns the share of the probes behind the kept bits during which Eve recorded. It is nil
// without a recording or without bits.
func (a *Audit) EveCoverage() *float64 {
	if a.probes == 0 {
		return nil
	}
	return new(float64(a.covered) / float64(a.probes))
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

// EntropyBits returns the entropy of so many kept bits.
func (a *Audit) EntropyBits(kept int) int {
	return int(math.Floor(Least(a.estimates).MinEntropy * float64(kept)))
}

// Cause returns what took most of the entropy, if it was Eve or the ceiling, and else otherwise.
func (a *Audit) Cause(otherwise Cause) Cause {
	least := Least(a.estimates)
	without := Least(slices.DeleteFunc(slices.Clone(a.estimates), func(e Estimate) bool {
		return e.Name == nameWithEve || e.Name == nameLessEve || e.Name == NameCeiling
	}))
	switch {
	case a.eveValues > 0.2*a.information, least.Name != NameCeiling && least.MinEntropy < 0.8*without.MinEntropy:
		return CauseEve
	case least.Name == NameCeiling:
		return CauseCeiling
	}
	return otherwise
}
