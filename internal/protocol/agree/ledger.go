package agree

import (
	"fmt"

	"github.com/fadekey/fadekey/internal/quantizer/pairing"
	"github.com/fadekey/fadekey/internal/quantizer/series"
)

// MinKeyBits is the least balance that makes a key.
const MinKeyBits = 128

// Leakage counts the public bits that depend on the measurements.
type Leakage struct {
	Syndromes  int `json:"syndromes"`
	Tags       int `json:"tags"`
	Parameters int `json:"parameters"` // fitted values, Bob's requests and answers, the estimate itself
}

// Total returns the sum of all three.
func (l Leakage) Total() int { return l.Syndromes + l.Tags + l.Parameters }

func (l *Leakage) add(more Leakage) {
	l.Syndromes, l.Tags, l.Parameters = l.Syndromes+more.Syndromes, l.Tags+more.Tags, l.Parameters+more.Parameters
}

// A Ledger is the account of one key. Both sides hold the same.
type Ledger struct {
	Batches, Probes      int
	PairedBy             pairing.Method
	RawBits, KeptBits    int // quantized, and of those reconciled
	Blocks, FailedBlocks int
	Rounds               int // of syndromes
	EntropyBits          int // of the kept bits
	Leaked               Leakage
	MarginBits           int  // 2·log2(1/ε)
	Confirmed            bool // the last tag matched

	cause   cause
	granted bool
}

// Balance is entropy less leakage less the margin, by the leftover hash lemma.
func (l Ledger) Balance() int { return l.EntropyBits - l.Leaked.Total() - l.MarginBits }

// Available is the balance that would be left after the last tag.
func (l Ledger) Available() int {
	if l.granted {
		return l.Balance()
	}
	return l.Balance() - checkBits
}

// A cause is Alice's diagnosis of the latest batch, for the case that there is no key.
type cause uint8

const (
	causeBalance cause = iota // nothing that the ledger's numbers do not show
	causeFewProbes
	causeAliceStill
	causeBobStill
	causeUnrelated
	causeNoisy
	causeSlow
	causeEve
	causes
)

// Refusal says why there is no key, and what to change. It is empty if there is one.
func (l Ledger) Refusal() string {
	switch {
	case l.granted && l.Confirmed:
		return ""
	case l.granted:
		return "the two sides' bits differ although every block's tag matched: messages were altered on the way"
	case l.RawBits == 0:
		return "entropy_bits is 0: " + l.whyNoBits()
	}
	account := fmt.Sprintf("%d entropy - %d leaked - %d margin leaves %d bits, and a key needs %d after a %d-bit check: ",
		l.EntropyBits, l.Leaked.Total(), l.MarginBits, l.Balance(), MinKeyBits, checkBits)
	switch {
	case l.cause == causeEve:
		return account + "Eve's recording predicts the bits; move away from her, or hop"
	case 2*l.KeptBits < l.RawBits && l.RawBits >= 4*MinKeyBits:
		return account + fmt.Sprintf("%d of %d blocks could not be reconciled; raise the SNR, shorten the turn-around, or use a code that adapts its rate",
			l.FailedBlocks, l.Blocks)
	case l.KeptBits < 6*MinKeyBits:
		return account + fmt.Sprintf("entropy_bits is short because only %d bits were kept; probe longer, move, or hop", l.KeptBits)
	case 2*l.EntropyBits < l.KeptBits:
		return account + fmt.Sprintf("entropy_bits is short because the bits are predictable or repeat (%.2f per bit); move, hop, or probe less often",
			float64(l.EntropyBits)/float64(l.KeptBits))
	}
	return account + "leaked_bits is high because the two sides disagree too much; raise the SNR, shorten the turn-around, or probe longer"
}

func (l Ledger) whyNoBits() string {
	switch l.cause {
	case causeAliceStill:
		return "Alice's values never change; move, or hop"
	case causeBobStill:
		return "Bob's values never change; move, or hop"
	case causeUnrelated:
		return "the changes that Alice and Bob see are unrelated, so the channel is still or not reciprocal; move, hop, shorten the turn-around, or check the pairing"
	case causeSlow:
		return fmt.Sprintf("the probes span fewer than %d coherence times; probe longer, move faster, or hop", series.MinRows)
	case causeNoisy:
		return "the channel changes too little against the noise; move, hop, raise the SNR, or shorten the turn-around"
	}
	return fmt.Sprintf("only %d probes are paired, and fitting takes at least %d; probe longer", l.Probes, series.MinRows)
}
