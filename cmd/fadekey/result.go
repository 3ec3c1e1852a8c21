package main

import (
	"cmp"
	"fmt"

	"github.com/fadekey/fadekey/internal/live/party"
)

// addKeyFlags gives a command the short forms of the [key] settings.
func addKeyFlags(s *settings) {
	s.flag("quantizer", "key.quantizer", "`NAME`: adaptive, mean, median, level-crossing, asbg, maq or differential")
	s.flag("code", "key.code", "code `FAMILY`: polar, ldpc or bch")
	s.toggle("half-rate", "key.half_rate", "use the paper's fixed code of that family")
	s.flag("alist", "key.alist", "LDPC matrix `FILE`")
	s.flag("profile", "key.profile", "`NAME`: default, or paper for a median threshold and half-rate blocks of 512 bits")
	s.toggle("strict", "key.strict", "let the collision and compression estimators join the minimum")
}

// resultRows prints a key's account stage by stage, from probes to secret bits.
func resultRows(t *table, r party.Result) {
	probes := "paired by " + r.PairedBy
	if r.Correlation != nil {
		probes += fmt.Sprintf(", correlation %.3f", *r.Correlation)
	}
	if r.Averaged > 1 {
		probes += fmt.Sprintf(", averaged in groups of %d", r.Averaged)
	}
	t.rowf("probes\t%8d  %s", r.Probes, probes)
	if l := r.LeftOut; l != nil && l.Spoiled+l.Foreseen > 0 {
		t.rowf("left out\t%8d  %d clipped or interfered with, %d predictable from the others", l.Spoiled+l.Foreseen, l.Spoiled, l.Foreseen)
	}
	if r.BitDisagreement != nil {
		t.rowf("raw bits\t%8d  read off the channel; %.2f%% differ between the two sides", r.RawBits, 100**r.BitDisagreement)
	} else {
		t.rowf("raw bits\t%8d  read off the channel", r.RawBits)
	}
	if r.RawBits > 0 {
		ledgerRows(t, r)
	}
	if r.Refusal != nil {
		t.rowf("secret bits\t%8d", 0)
		t.rowf("refused\t%s", *r.Refusal)
	} else {
		t.rowf("secret bits\t%8d  %.3f per probe", r.SecretBits, float64(r.SecretBits)/float64(max(r.Probes, 1)))
	}
	if r.Fingerprint != nil {
		t.rowf("key\t%s is its fingerprint, the same on both sides", *r.Fingerprint)
	}
	if n := r.Nominal; n != nil {
		t.rowf("nominal key\t%8d  as the paper counts it, with no estimate of what is secret", n.Bits)
	}
	if r.Eve != nil {
		t.rowf("Eve\tguessed %.1f%% of the bits wrong (50%% is chance), and decoded %d blocks", 100*r.Eve.BitErrorRate, r.Eve.BlocksDecoded)
	}
	if r.Refusal == nil {
		caveatRows(t, r)
	}
}

// plainLimits says what each estimate of the entropy looks at. The JSON has their names.
var plainLimits = map[string]string{
	"most common value":          "the balance of ones and zeros",
	"collision":                  "how soon values recur",
	"Markov":                     "how a bit follows from the last",
	"compression":                "how well they compress",
	"t-tuple":                    "short repeats",
	"longest repeated substring": "long repeats",
	"MultiMCW":                   "guessing from recent bits",
	"lag":                        "guessing from periods",
	"MultiMMC":                   "guessing from patterns",
	"LZ78Y":                      "guessing from earlier strings",
	"predictor":                  "guessing from the past",
	"predictor with Eve":         "guessing from the past and Eve's recording",
	"Eve's information":          "what Eve's recording tells",
	"physical ceiling":           "what the channel can hold",
}

func ledgerRows(t *table, r party.Result) {
	t.rowf("reconciled\t%8d  equal after error correction: %d of %d blocks, in %d rounds", r.KeptBits, r.Blocks-r.FailedBlocks, r.Blocks, r.Rounds)
	entropy := fmt.Sprintf("hard to guess: %.3f per bit at %.0f%% confidence", float64(r.EntropyBits)/float64(max(r.KeptBits, 1)), 100*r.Confidence)
	if by := r.LimitedBy(); by != "" {
		entropy += ", judged by " + cmp.Or(plainLimits[by], by)
	}
	t.rowf("entropy\t%8d  %s", r.EntropyBits, entropy)
	t.rowf("leaked\t%8d  said in public: %d to correct errors, %d to check the result, %d to set up",
		-r.LeakedBits, r.Leaked.Syndromes, r.Leaked.Tags, r.Leaked.Parameters)
	t.rowf("held back\t%8d  so that the key is within 2^-%d of perfectly random", -r.MarginBits, r.MarginBits/2)
}

func caveatRows(t *table, r party.Result) {
	label := "assumes"
	for _, assumption := range r.Assumptions {
		t.rowf("%s\t%s", label, assumption)
		label = ""
	}
	if r.NotSecret != nil {
		t.rowf("not secret\t%s", *r.NotSecret)
	}
	t.rowf("note\tthe number of secret bits is an empirical estimate, not a proof")
}

// verdict turns a refusal into its exit status, once the result has been printed.
func (c *console) verdict(refusal *string) error {
	if refusal == nil {
		return nil
	}
	if c.json {
		c.notef("refused: %s", *refusal)
	}
	return errRefused
}
