package party

import (
	"cmp"
	"crypto/sha256"
	"encoding/hex"
	"math"

	"github.com/fadekey/fadekey/internal/config"
	"github.com/fadekey/fadekey/internal/ledger"
	"github.com/fadekey/fadekey/internal/protocol/agree"
)

// A Result is the account of one key. A pointer is nil where the figure cannot be known: by one
// side alone, without Eve's recording, or without any bits.
type Result struct {
	Probes          int            `json:"probes"`
	PairedBy        string         `json:"paired_by"`
	Correlation     *float64       `json:"correlation"`
	Averaged        int            `json:"averaged"` // probes per sample, in the latest batch
	LeftOut         *agree.LeftOut `json:"left_out"` // Alice's alone
	RawBits         int            `json:"raw_bits"`
	BitDisagreement *float64       `json:"bit_disagreement"`
	KeptBits        int            `json:"kept_bits"`
	Blocks          int            `json:"blocks"`
	FailedBlocks    int            `json:"failed_blocks"`
	Rounds          int            `json:"rounds"`

	EntropyBits int               `json:"entropy_bits"`
	Estimators  []ledger.Estimate `json:"estimators"` // Alice's alone
	LeakedBits  int               `json:"leaked_bits"`
	Leaked      ledger.Leakage    `json:"leaked"`
	CeilingBits *int              `json:"ceiling_bits"` // the most that the measured channel can give; Alice's alone
	Limit       *string           `json:"limited_by"`   // the estimate that gave the least entropy
	Confidence  float64           `json:"confidence"`   // of the estimates on the bits
	Epsilon     float64           `json:"epsilon"`      // the key's distance from a perfect one, if the estimate holds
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
	Assumes     *string             `json:"assumes"`     // what stands in for Eve's recording
	Assumptions []string            `json:"assumptions"` // all that the estimate rests on
	NotSecret   *string             `json:"not_secret"`  // why the key must not be used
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
func (r Result) LimitedBy() string { return *cmp.Or(r.Limit, new("")) }

// rest states what the estimate rests on.
func (r *Result) rest(securityBits int, eveCoverage *float64) {
	r.Confidence, r.Epsilon, r.Caveat = ledger.Confidence, math.Ldexp(1, -securityBits), caveat
	r.EveCoverage, r.Assumptions, r.Assumes = eveCoverage, ledger.Assumptions(eveCoverage), nil
	if about := ledger.AboutEve(eveCoverage); about != "" {
		r.Assumes = &about
	}
}

func resultOf(l ledger.Account) Result {
	r := Result{
		Probes: l.Probes, PairedBy: l.PairedBy.String(), Averaged: 1,
		RawBits: l.RawBits, KeptBits: l.KeptBits, Blocks: l.Blocks, FailedBlocks: l.FailedBlocks, Rounds: l.Rounds,
		EntropyBits: l.EntropyBits, LeakedBits: l.Leaked.Total(), Leaked: l.Leaked, MarginBits: l.MarginBits,
		Estimators: []ledger.Estimate{},
		available:  l.Available(),
	}
	if l.Cause == ledger.CauseCeiling {
		r.Limit = new(ledger.NameCeiling)
	}
	r.rest(l.MarginBits/2, nil)
	return r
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

const caveat = "the ledger is an empirical estimate, not a proof"

// OneShotResult starts the result of an agreement in one message, which has no ledger to show.
func OneShotResult(cfg config.Key, probes int) Result {
	r := Result{Probes: probes}
	r.rest(cfg.SecurityBits, nil)
	return r
}
