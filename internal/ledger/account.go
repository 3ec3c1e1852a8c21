// Package ledger says how many of the reconciled bits are secret.
//
// An Audit is told what was measured and what was published. It surveys the channel before a batch is
// quantized, for its paths, revisits and courses, and estimates the entropy of the bits afterwards. An
// Account sets that against what leaked. Neither knows a message or a state machine.
package ledger

import (
	"fmt"

	"github.com/fadekey/fadekey/internal/quantizer/pairing"
	"github.com/fadekey/fadekey/internal/quantizer/series"
)

// MinKeyBits is the least balance that makes a key.
const MinKeyBits = 128

// checkBits is the length of the last tag, which covers all the kept bits at once.
const checkBits = 32

// Leakage counts the public bits that depend on the measurements.
type Leakage struct {
	Syndromes  int `json:"syndromes"`
	Tags       int `json:"tags"`
	Parameters int `json:"parameters"` // Bob's noise report, requests and answers; Alice's choices and her estimate
}

// Total returns the sum of all three.
func (l Leakage) Total() int { return l.Syndromes + l.Tags + l.Parameters }

// Add counts more.
func (l *Leakage) Add(more Leakage) {
	l.Syndromes, l.Tags, l.Parameters = l.Syndromes+more.Syndromes, l.Tags+more.Tags, l.Parameters+more.Parameters
}

// An Account is the balance sheet of one key. Both sides hold the same.
type Account struct {
	Batches, Probes      int
	PairedBy             pairing.Method
	RawBits, KeptBits    int // quantized, and of those reconciled
	Blocks, FailedBlocks int
	Rounds               int // of syndromes
	EntropyBits          int // of the kept bits
	Leaked               Leakage
	MarginBits           int  // 2·log2(1/ε)
	Confirmed            bool // the last tag matched

	Cause   Cause
	Granted bool // the balance sufficed when the key was extracted
}

// Balance is entropy less leakage less the margin, by the leftover hash lemma.
func (l Account) Balance() int { return l.EntropyBits - l.Leaked.Total() - l.MarginBits }

// Available is the balance that would be left after the last tag.
func (l Account) Available() int {
	if l.Granted {
		return l.Balance()
	}
	return l.Balance() - l.CheckBits()
}

// CheckBits returns the length of the last tag. One block needs none, since its own covers all the kept bits.
func (l Account) CheckBits() int {
	if l.Blocks-l.FailedBlocks <= 1 {
		return 0
	}
	return checkBits
}

// A Cause is Alice's diagnosis of the latest batch, for the case that there is no key.
type Cause uint8

// The causes, and their number.
const (
	CauseBalance Cause = iota // nothing that the ledger's numbers do not show
	CauseFewProbes
	CauseAliceStill
	CauseBobStill
	CauseUnrelated
	CauseNoisy
	CauseSlow
	CauseEve
	CauseForeseen
	CauseCeiling
	CauseSpoiled
	Causes
)

// Refusal says why there is no key, and what to change. It is empty if there is one.
func (l Account) Refusal() string {
	switch {
	case l.Granted && l.Confirmed:
		return ""
	case l.Granted:
		return "the two sides' bits differ although every block's tag matched: messages were altered on the way"
	case l.RawBits == 0:
		return "entropy_bits is 0: " + l.whyNoBits()
	}
	account := fmt.Sprintf("%d entropy - %d leaked - %d margin leaves %d bits, and a key needs %d: ",
		l.EntropyBits, l.Leaked.Total(), l.MarginBits, l.Balance(), MinKeyBits+l.CheckBits())
	switch {
	case l.Cause == CauseEve:
		return account + "Eve's recording predicts the bits; move away from her, or hop"
	case l.Cause == CauseForeseen:
		return account + foreseen
	case l.Cause == CauseCeiling:
		return account + "the channel has too few paths, or changes too little, to hold more; move, hop further, or probe longer"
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

const foreseen = "the readings are predictable or repeat: they revisit places, or follow from a few tones; take a new and uneven path"

func (l Account) whyNoBits() string {
	switch l.Cause {
	case CauseAliceStill:
		return "Alice's values never change; move, or hop"
	case CauseBobStill:
		return "Bob's values never change; move, or hop"
	case CauseUnrelated:
		return "the changes that Alice and Bob see are unrelated, so the channel is still or not reciprocal; move, hop, shorten the turn-around, or check the pairing"
	case CauseSlow:
		return fmt.Sprintf("the probes span fewer than %d coherence times; probe longer, move faster, or hop", series.MinRows)
	case CauseForeseen:
		return foreseen
	case CauseSpoiled:
		return "most probes were clipped or hit by interference; lower the receive gain, or change the carrier"
	case CauseNoisy:
		return "the channel changes too little against the noise; move, hop, raise the SNR, or shorten the turn-around"
	}
	return fmt.Sprintf("only %d probes are paired, and fitting takes at least %d; probe longer", l.Probes, series.MinRows)
}
