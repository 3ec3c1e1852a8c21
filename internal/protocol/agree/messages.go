package agree

import (
	"math"
	"math/bits"
	"slices"

	"github.com/fadekey/fadekey/internal/finite"
	"github.com/fadekey/fadekey/internal/ledger"
	"github.com/fadekey/fadekey/internal/protocol/toeplitz"
	"github.com/fadekey/fadekey/internal/quantizer/adaptive"
	"github.com/fadekey/fadekey/internal/quantizer/pairing"
	"github.com/fadekey/fadekey/internal/quantizer/series"
	"github.com/fadekey/fadekey/internal/quantizer/word"
)

// wireVersion starts every message.
const wireVersion = 1

// MaxProbes is the most probes in one batch.
const MaxProbes = 1 << 24

// A kind is the second byte of a message.
type kind uint8

const (
	kindOffer kind = iota + 1
	kindPairs
	kindAverage
	kindTraining
	kindPlan
	kindRequest
	kindSyndromes
	kindStatus
	kindEstimate
	kindExtract
	kindConfirm
)

// A message knows what it gives away. Whatever depends on the measurements and is not charged is
// shown to the ledger's predictor instead: the labels, the training rows and the mask.
type message interface {
	encodable
	kind() kind
	charge() ledger.Leakage
}

func blank(k kind) message {
	for _, m := range []message{
		&offer{}, &pairs{}, &average{}, &training{}, &plan{}, &request{}, &syndromes{}, &status{}, &estimate{}, &extract{}, &confirm{},
	} {
		if m.kind() == k {
			return m
		}
	}
	return nil
}

// offer opens a batch: Alice says which probes she has.
type offer struct {
	labels pairing.Labels
	shape  series.Shape // without CSI if that is discrete
	last   bool         // no batch will follow
}

func (*offer) kind() kind             { return kindOffer }
func (*offer) charge() ledger.Leakage { return ledger.Leakage{Parameters: 1} } // whether the CSI is discrete
func (m *offer) fields(c *codec) {
	c.labels(&m.labels)
	c.shape(&m.shape)
	c.flag(&m.last)
}

// pairs is Bob's answer: which of those he has too, the values that both have, and his training rows.
type pairs struct {
	has   []byte
	by    pairing.Method
	shape series.Shape
	rows  adaptive.Training
}

func (*pairs) kind() kind             { return kindPairs }
func (*pairs) charge() ledger.Leakage { return ledger.Leakage{} }
func (m *pairs) fields(c *codec) {
	c.bits(&m.has)
	number(c, &m.by, 0, int64(pairing.ByRow))
	c.shape(&m.shape)
	c.training(&m.rows)
}

// positions lists the offered probes that Bob has.
func (m *pairs) positions() []int {
	var at []int
	for i, has := range m.has {
		if has == 1 {
			at = append(at, i)
		}
	}
	return at
}

// average asks for training rows again, from the means of several probes.
type average struct{ decimation int }

func (*average) kind() kind { return kindAverage }
func (m *average) charge() ledger.Leakage {
	return ledger.Leakage{Parameters: 2 * bits.Len(uint(m.decimation))}
}                                  // as an Elias code
func (m *average) fields(c *codec) { number(c, &m.decimation, 2, MaxProbes) }

type training struct{ rows adaptive.Training }

func (*training) kind() kind             { return kindTraining }
func (*training) charge() ledger.Leakage { return ledger.Leakage{} }
func (m *training) fields(c *codec)      { c.training(&m.rows) }

// plan publishes Alice's mask and training rows, and the seeds of the shuffle and of the tags.
type plan struct {
	mask    word.Mask
	rows    adaptive.Training
	shuffle [32]byte
	tagSeed []byte
}

func (*plan) kind() kind             { return kindPlan }
func (*plan) charge() ledger.Leakage { return ledger.Leakage{Parameters: 1} } // that no average was asked for
func (m *plan) fields(c *codec) {
	c.mask(&m.mask)
	c.training(&m.rows)
	c.raw(m.shuffle[:])
	c.bits(&m.tagSeed)
}

// request opens a stage: Bob's doubt about each of its blocks, where 0 declines the block.
type request struct{ doubts []uint8 }

func (*request) kind() kind               { return kindRequest }
func (m *request) charge() ledger.Leakage { return ledger.Leakage{Parameters: 8 * len(m.doubts)} }
func (m *request) fields(c *codec)        { list(c, &m.doubts, func(d *uint8) { number(c, d, 0, 255) }) }

// syndromes carries the next bits of every open block, and the first time their tags.
type syndromes struct {
	tags []uint64
	bits []byte
}

func (*syndromes) kind() kind { return kindSyndromes }
func (m *syndromes) charge() ledger.Leakage {
	return ledger.Leakage{Syndromes: len(m.bits), Tags: toeplitz.TagBits * len(m.tags)}
}

func (m *syndromes) fields(c *codec) {
	list(c, &m.tags, func(t *uint64) { number(c, t, 0, 1<<toeplitz.TagBits-1) })
	c.bits(&m.bits)
}

// status says of each open block whether Bob has found a word with its tag.
type status struct{ found []byte }

func (*status) kind() kind               { return kindStatus }
func (m *status) charge() ledger.Leakage { return ledger.Leakage{Parameters: len(m.found)} }
func (m *status) fields(c *codec)        { c.bits(&m.found) }

// estimate closes a batch with the entropy of all the bits kept so far.
type estimate struct {
	keptBits, entropyBits int
	cause                 ledger.Cause
}

func (*estimate) kind() kind { return kindEstimate }
func (m *estimate) charge() ledger.Leakage {
	return ledger.Leakage{Parameters: bits.Len(uint(m.keptBits)) + bits.Len(uint(ledger.Causes-1))}
}

func (m *estimate) fields(c *codec) {
	number(c, &m.keptBits, 0, toeplitz.MaxBits)
	number(c, &m.entropyBits, 0, int64(m.keptBits))
	number(c, &m.cause, 0, int64(ledger.Causes-1))
}

// extract carries the extractor's seed and the first bits of its output. Both are empty in a refusal.
type extract struct {
	seed, check []byte
	digest      [8]byte // of the transcript and the seed: the check does not notice every damage to those
}

func (*extract) kind() kind               { return kindExtract }
func (m *extract) charge() ledger.Leakage { return ledger.Leakage{Tags: len(m.check)} }
func (m *extract) fields(c *codec) {
	c.bits(&m.seed)
	c.bits(&m.check)
	c.raw(m.digest[:])
}

// confirm says whether Bob's output starts the same. A key exists only if it does, so the answer adds nothing.
type confirm struct{ same bool }

func (*confirm) kind() kind             { return kindConfirm }
func (*confirm) charge() ledger.Leakage { return ledger.Leakage{} }
func (m *confirm) fields(c *codec)      { c.flag(&m.same) }

func (c *codec) labels(l *pairing.Labels) {
	number(c, &l.Count, 0, MaxProbes)
	var previous int64
	list(c, &l.Seq, func(seq *int64) {
		step := *seq - previous
		number(c, &step, math.MinInt64, math.MaxInt64)
		*seq = previous + step
		previous = *seq
	})
	list(c, &l.Time, c.float64)
	list(c, &l.CarrierHz, c.float64)
	for _, n := range []int{len(l.Seq), len(l.Time), len(l.CarrierHz)} {
		c.failed = c.failed || n != 0 && n != l.Count
	}
	c.failed = c.failed || !slices.IsSorted(l.Seq) ||
		!finite.All(l.Time...)
}

func (c *codec) shape(s *series.Shape) {
	number(c, &s.RSSIs, 0, 1<<20)
	number(c, &s.Paths, 0, 1<<20)
	list(c, &s.Bins, func(k *int) { number(c, k, math.MinInt32, math.MaxInt32) })
}

func (c *codec) training(t *adaptive.Training) {
	list(c, (*[][]float32)(t), func(col *[]float32) { list(c, col, c.float32) })
}

// mask passes each column as four planes of bytes, which compress better than whole marks.
func (c *codec) mask(m *word.Mask) {
	budget := 4 * toeplitz.MaxBits
	list(c, (*[][]word.Mark)(m), func(col *[]word.Mark) {
		used, n := *col != nil, len(*col)
		if c.flag(&used); !used {
			return
		}
		planes := make([]byte, 4*n)
		for i, mark := range *col {
			planes[i], planes[n+i], planes[2*n+i], planes[3*n+i] = byte(mark.Class), mark.Layout, mark.Width, mark.Part
		}
		if c.deflated(&planes, min(budget, 4*MaxProbes)); !c.reading || c.failed {
			return
		}
		n, budget = len(planes)/4, budget-len(planes)
		*col = make([]word.Mark, n)
		for i := range *col {
			(*col)[i] = word.Mark{Class: int8(planes[i]), Layout: planes[n+i], Width: planes[2*n+i], Part: planes[3*n+i]}
		}
	})
}
