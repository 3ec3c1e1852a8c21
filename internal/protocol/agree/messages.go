package agree

import (
	"math/bits"

	"github.com/fadekey/fadekey/internal/bitstring"
	"github.com/fadekey/fadekey/internal/ledger"
	"github.com/fadekey/fadekey/internal/protocol/toeplitz"
	"github.com/fadekey/fadekey/internal/quantizer/pairing"
	"github.com/fadekey/fadekey/internal/quantizer/series"
	"github.com/fadekey/fadekey/internal/quantizer/word"
)

// wireVersion starts every message.
const wireVersion = 2

// MaxProbes is the most probes in one batch.
const MaxProbes = 1 << 24

// A kind is the second byte of a message.
type kind uint8

const (
	kindOffer kind = iota + 1
	kindPairs
	kindLead
	kindReport
	kindPlan
	kindRequest
	kindSyndromes
	kindStatus
	kindEstimate
	kindExtract
	kindConfirm
)

// A message knows what it gives away. Each field is in one of the classes of docs/key-agreement.md:
// charged at its length, random, a label, shown to the ledger's predictor, or derived from earlier messages.
type message interface {
	encodable
	kind() kind
	charge() ledger.Leakage
}

func blank(k kind) message {
	for _, m := range []message{
		&offer{}, &pairs{}, &lead{}, &report{}, &plan{}, &request{}, &syndromes{}, &status{}, &estimate{}, &extract{}, &confirm{},
	} {
		if m.kind() == k {
			return m
		}
	}
	return nil
}

// offer opens a batch: Alice says which probes she has.
type offer struct {
	labels pairing.Labels `class:"label"`
	shape  series.Shape   `class:"charged"` // for Separate, for leaving out discrete CSI, and for a new search of the gains
	last   bool           `class:"label"`   // no batch will follow
}

func (*offer) kind() kind             { return kindOffer }
func (*offer) charge() ledger.Leakage { return ledger.Leakage{Parameters: 3} }
func (m *offer) fields(c *codec) {
	c.labels(&m.labels)
	c.shape(&m.shape)
	c.flag(&m.last)
}

// pairs is Bob's answer: which of those he has too, and the values that both have.
type pairs struct {
	paired  []int          `class:"label"` // positions in the offer
	missing []uint64       `class:"label"` // his empty cells in those; may be nil
	by      pairing.Method `class:"label"`
	shape   series.Shape   `class:"label"`
}

func (*pairs) kind() kind             { return kindPairs }
func (*pairs) charge() ledger.Leakage { return ledger.Leakage{} }
func (m *pairs) fields(c *codec) {
	steps(c, &m.paired, c.probes)
	steps(c, &m.missing, c.probes)
	number(c, &m.by, 0, int64(pairing.ByRow))
	c.shape(&m.shape)
}

// fits reports whether the positions ascend within an offer of n probes.
func (m *pairs) fits(n int) bool {
	previous := -1
	for _, at := range m.paired {
		if at <= previous || at >= n {
			return false
		}
		previous = at
	}
	return m.missing == nil || len(m.missing) == len(m.paired)
}

// lead says how many probes make a row, and publishes the parts of the lead rows.
type lead struct {
	decimation int       `class:"charged"`
	mask       word.Mask `class:"shown"`
}

func (*lead) kind() kind { return kindLead }
func (m *lead) charge() ledger.Leakage {
	return ledger.Leakage{Parameters: 2 * bits.Len(uint(m.decimation))} // as an Elias code
}

func (m *lead) fields(c *codec) {
	number(c, &m.decimation, 1, MaxProbes)
	c.mask(&m.mask)
}

// report is the noise that Bob finds in each column of the lead.
type report struct {
	noise []byte `class:"charged"` // bits
	still bool   `class:"charged"` // his values never change
}

func (*report) kind() kind               { return kindReport }
func (m *report) charge() ledger.Leakage { return ledger.Leakage{Parameters: len(m.noise) + 1} }
func (m *report) fields(c *codec) {
	c.bits(&m.noise)
	c.flag(&m.still)
}

// plan publishes Alice's mask, and the seed of the shuffle and of the tags.
type plan struct {
	seed [32]byte  `class:"random"`
	mask word.Mask `class:"shown"`
}

func (*plan) kind() kind             { return kindPlan }
func (*plan) charge() ledger.Leakage { return ledger.Leakage{Parameters: 1} } // that no further lead came
func (m *plan) fields(c *codec) {
	c.raw(m.seed[:])
	c.mask(&m.mask)
}

// request opens a stage: Bob's doubt about each of its blocks, where 0 declines the block.
type request struct {
	doubts []uint8 `class:"charged"`
}

func (*request) kind() kind               { return kindRequest }
func (m *request) charge() ledger.Leakage { return ledger.Leakage{Parameters: 8 * len(m.doubts)} }
func (m *request) fields(c *codec)        { list(c, &m.doubts, func(d *uint8) { number(c, d, 0, 255) }) }

// syndromes carries the next bits of every open block, and the first time their tags.
type syndromes struct {
	tags []uint64 `class:"charged"`
	bits []byte   `class:"charged"`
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
type status struct {
	found []byte `class:"charged"`
}

func (*status) kind() kind               { return kindStatus }
func (m *status) charge() ledger.Leakage { return ledger.Leakage{Parameters: len(m.found)} }
func (m *status) fields(c *codec)        { c.bits(&m.found) }

// estimate closes a batch with the entropy of all the bits kept so far.
type estimate struct {
	keptBits    int          `class:"derived"`
	entropyBits int          `class:"charged"`
	cause       ledger.Cause `class:"charged"`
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
	seed   bitstring.Packed `class:"random"`
	check  []byte           `class:"charged"`
	digest [8]byte          `class:"derived"` // of the transcript and the seed: the check does not notice every damage to those
}

func (*extract) kind() kind               { return kindExtract }
func (m *extract) charge() ledger.Leakage { return ledger.Leakage{Tags: len(m.check)} }
func (m *extract) fields(c *codec) {
	c.bitString(&m.seed)
	c.bits(&m.check)
	c.raw(m.digest[:])
}

// confirm says whether Bob's output starts the same. A key exists only if it does, so the answer adds nothing.
type confirm struct {
	same bool `class:"derived"`
}

func (*confirm) kind() kind             { return kindConfirm }
func (*confirm) charge() ledger.Leakage { return ledger.Leakage{} }
func (m *confirm) fields(c *codec)      { c.flag(&m.same) }
