package party

import (
	"crypto/sha256"
	"encoding/hex"

	"github.com/fadekey/fadekey/internal/ledger"
)

// A Result is the account of one key. A pointer is nil where the figure cannot be known: by one
// side alone, without Eve's recording, or without any bits.
type Result struct {
	Probes          int      `json:"probes"`
	PairedBy        string   `json:"paired_by"`
	Correlation     *float64 `json:"correlation"`
	Averaged        int      `json:"averaged"` // probes per sample, in the latest batch
	RawBits         int      `json:"raw_bits"`
	BitDisagreement *float64 `json:"bit_disagreement"`
	KeptBits        int      `json:"kept_bits"`
	Blocks          int      `json:"blocks"`
	FailedBlocks    int      `json:"failed_blocks"`
	Rounds          int      `json:"rounds"`

	EntropyBits int               `json:"entropy_bits"`
	Estimators  []ledger.Estimate `json:"estimators"` // Alice's alone
	LeakedBits  int               `json:"leaked_bits"`
	Leaked      ledger.Leakage    `json:"leaked"`
	MarginBits  int               `json:"margin_bits"`
	SecretBits  int               `json:"secret_bits"` // 0 when refused

	KeyBytes    int     `json:"key_bytes"`
	Fingerprint *string `json:"fingerprint"`
	KeysMatch   *bool   `json:"keys_match"`
	Refusal     *string `json:"refusal"`

	Information *ledger.Information `json:"mutual_information"`
	EveCoverage *float64            `json:"eve_coverage"` // share of the run that her recordings cover
	Eve         *Eve                `json:"eve"`
	Nominal     *Nominal            `json:"nominal,omitempty"`
	Assumes     *string             `json:"assumes"`    // what stands in for Eve's recording
	NotSecret   *string             `json:"not_secret"` // why the key must not be used
	Caveat      string              `json:"caveat"`

	available int
}

// Eve is how an eavesdropper fared who had the transcript and her recording, and did as Bob does.
type Eve struct {
	BitErrorRate  float64 `json:"bit_error_rate"`
	BlocksDecoded int     `json:"blocks_decoded"`
}

// Nominal is what the paper's scheme would claim: each block less its syndrome, hashed.
type Nominal struct {
	Bits      int  `json:"bits"`
	KeysMatch bool `json:"keys_match"`
}

// Balance returns the secret bits that finishing now would give. It may be negative.
func (r Result) Balance() int { return r.available }

// LimitedBy names the estimator that gave the least entropy, if that is known.
func (r Result) LimitedBy() string { return ledger.Least(r.Estimators).Name }

func resultOf(l ledger.Account) Result {
	return Result{
		Probes: l.Probes, PairedBy: l.PairedBy.String(), Averaged: 1,
		RawBits: l.RawBits, KeptBits: l.KeptBits, Blocks: l.Blocks, FailedBlocks: l.FailedBlocks, Rounds: l.Rounds,
		EntropyBits: l.EntropyBits, LeakedBits: l.Leaked.Total(), Leaked: l.Leaked, MarginBits: l.MarginBits,
		Estimators: []ledger.Estimate{},
		Assumes:    new(uncorrelatedEve),
		Caveat:     caveat,
		available:  l.Available(),
	}
}

// Conclude fills in what is known once the key has been extracted or refused.
func (r *Result) Conclude(l ledger.Account, key []byte) {
	r.KeysMatch = new(l.Confirmed)
	if why := l.Refusal(); why != "" {
		r.Refusal = &why
		return
	}
	r.SecretBits, r.KeyBytes, r.Fingerprint = l.Balance(), len(key), new(Fingerprint(key))
}

// Fingerprint names a key without showing it.
func Fingerprint(key []byte) string {
	sum := sha256.Sum256(append([]byte("fadekey fingerprint\x00"), key...))
	return hex.EncodeToString(sum[:8])
}

const (
	uncorrelatedEve = "an eavesdropper whose channel is uncorrelated: there is no recording of hers"
	caveat          = "the ledger is an empirical estimate, not a proof"
)

// OneShotResult starts the result of an agreement in one message, which has no ledger to show.
func OneShotResult(probes int) Result {
	return Result{Probes: probes, Assumes: new(uncorrelatedEve), Caveat: caveat}
}
