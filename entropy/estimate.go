package entropy

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/fadekey/fadekey/internal/parallel"
)

// An Estimator names one of the ten estimators of SP 800-90B, section 6.3.
type Estimator string

// The estimators. Collision, Markov and Compression are defined for two-valued samples only.
const (
	MostCommon  Estimator = "most common value"
	Collision   Estimator = "collision"
	Markov      Estimator = "Markov"
	Compression Estimator = "compression"
	TTuple      Estimator = "t-tuple"
	LRS         Estimator = "longest repeated substring"
	MultiMCW    Estimator = "MultiMCW"
	Lag         Estimator = "lag"
	MultiMMC    Estimator = "MultiMMC"
	LZ78Y       Estimator = "LZ78Y"
)

// allEstimators is in the standard's order.
var allEstimators = []Estimator{MostCommon, Collision, Markov, Compression, TTuple, LRS, MultiMCW, Lag, MultiMMC, LZ78Y}

// standardConfidence is the level that SP 800-90B fixes.
const standardConfidence = 0.99

// maxSamples keeps positions and counts within 32 bits.
const maxSamples = math.MaxInt32 - 1

// An Estimate is the result of one estimator.
type Estimate struct {
	Estimator  Estimator
	MinEntropy float64 // bits per sample; 0 if Skipped
	Skipped    string  // why the estimator does not apply; empty if it ran
}

// Options selects what Estimates computes. The zero value is the standard's choice.
type Options struct {
	// Estimators to run; nil means all ten.
	Estimators []Estimator
	// Confidence is in [0.5, 1); 0 means 0.99. For the best of k tries pass 1 - 0.01/k.
	// Raising it never raises an estimate. The Markov estimate has no confidence term.
	Confidence float64
}

// Estimates runs estimators on samples and returns their results in the order asked for.
// An estimator that needs more samples, or binary ones, is marked Skipped. The only errors are
// invalid options and more than 2³¹ samples.
func Estimates(samples []byte, opt Options) ([]Estimate, error) {
	confidence := cmp.Or(opt.Confidence, standardConfidence)
	if !(confidence >= 0.5 && confidence < 1) {
		return nil, fmt.Errorf("confidence %v is not at least 0.5 and below 1", confidence)
	}
	if len(samples) > maxSamples {
		return nil, errors.New("more than 2³¹ samples")
	}
	chosen := opt.Estimators
	if chosen == nil {
		chosen = allEstimators
	}
	results := make([]Estimate, len(chosen))
	for i, e := range chosen {
		if !slices.Contains(allEstimators, e) {
			return nil, fmt.Errorf("unknown estimator %q", e)
		}
		results[i].Estimator = e
	}

	src, lvl := newSource(samples), newLevel(confidence)
	// The two tuple estimators share one suffix array, the longest job, so it starts first.
	jobs := []func(){func() { estimateTuples(src, lvl, results) }}
	for i := range slices.Backward(results) {
		if e := results[i].Estimator; e != TTuple && e != LRS {
			jobs = append(jobs, func() { results[i].set(e.guess(src, lvl)) })
		}
	}
	runAll(jobs)
	return results, nil
}

// Least returns the lowest of the estimates that ran, and false if none did.
func Least(estimates []Estimate) (least Estimate, ok bool) {
	for _, e := range estimates {
		if e.Skipped == "" && (!ok || e.MinEntropy < least.MinEntropy) {
			least, ok = e, true
		}
	}
	return least, ok
}

// A guess bounds the probability of guessing one sample, or says why there is no bound.
type guess struct {
	p       float64
	skipped string
}

func tooFew(need int) guess { return guess{skipped: fmt.Sprintf("too few samples: needs %d", need)} }

func (e *Estimate) set(g guess) {
	if e.Skipped = g.skipped; g.skipped == "" {
		e.MinEntropy = max(0, -math.Log2(g.p))
	}
}

func (e Estimator) guess(src source, lvl level) guess {
	if !src.binary() && (e == Collision || e == Markov || e == Compression) {
		return guess{skipped: "for binary samples only"}
	}
	switch e {
	case MostCommon:
		return mostCommon(src, lvl)
	case Collision:
		return collision(src.samples, lvl)
	case Markov:
		return markov(src.samples)
	case Compression:
		return compression(src.samples, lvl)
	case MultiMCW:
		return multiMCW(src, lvl)
	case Lag:
		return lag(src, lvl)
	case MultiMMC:
		return multiMMC(src, lvl)
	default:
		return lz78y(src, lvl)
	}
}

// A source holds samples renumbered, in order of value, to 0 … alphabet-1.
type source struct {
	samples   []byte
	alphabet  int
	modeCount int // occurrences of the most common value
}

func newSource(samples []byte) source {
	var counts [256]int
	for _, s := range samples {
		counts[s]++
	}
	src := source{samples: samples, modeCount: slices.Max(counts[:])}
	var rank [256]byte
	gaps := false
	for value, count := range counts {
		if count > 0 {
			rank[value] = byte(src.alphabet)
			gaps = gaps || value != src.alphabet
			src.alphabet++
		}
	}
	if gaps {
		src.samples = make([]byte, len(samples))
		for i, s := range samples {
			src.samples[i] = rank[s]
		}
	}
	return src
}

func (s source) binary() bool { return s.alphabet <= 2 }

// runAll runs jobs in order, as many at once as there are processors.
func runAll(jobs []func()) {
	parallel.For(len(jobs), func(i int) { jobs[i]() })
}
