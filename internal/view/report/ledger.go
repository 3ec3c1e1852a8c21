package report

import (
	"fmt"
	"image/color"
	"slices"
	"strings"

	"github.com/fadekey/fadekey/entropy"
	"github.com/fadekey/fadekey/internal/figure"
	"github.com/fadekey/fadekey/internal/live/party"
)

// testedBits bounds the time that the tests take, and is enough for every one of them.
const testedBits = 1 << 20

func (e *Experiment) ledger() (s section) {
	switch {
	case e.Result == nil:
		s.notef("There is no ledger: that takes a full key agreement between Alice and Bob.")
	case e.Result.RawBits == 0:
		s.notef("No bits were taken from the probes, so the ledger is empty.")
	default:
		s.add("ledger", "Waterfall from raw bits to secret bits", wide, waterfall(e.Result).Figure())
	}
	return s
}

func waterfall(r *party.Result) figure.Waterfall {
	sum, loss := figure.Color(0), figure.Color(1)
	last := figure.Step{Name: "secret bits", Sum: true, Color: figure.Color(2)}
	if r.Refusal != nil {
		last.Name, last.Color = "balance: no key", color.Gray{0x70}
	}
	return figure.Waterfall{Title: "Ledger", Unit: "bits", Steps: []figure.Step{
		{Name: "raw bits", Change: r.RawBits, Sum: true, Color: sum},
		{Name: "not reconciled", Change: r.KeptBits - r.RawBits, Color: loss},
		{Name: "predictable", Change: r.EntropyBits - r.KeptBits, Color: loss},
		{Name: "entropy", Sum: true, Color: sum},
		{Name: "syndromes", Change: -r.Leaked.Syndromes, Color: loss},
		{Name: "tags, parameters", Change: -r.Leaked.Tags - r.Leaked.Parameters, Color: loss},
		{Name: "margin", Change: -r.MarginBits, Color: loss},
		last,
	}}
}

// account lists the figures that the waterfall does not show.
func account(r *party.Result) (facts []Fact) {
	add := func(name, format string, args ...any) {
		facts = append(facts, Fact{name, fmt.Sprintf(format, args...)})
	}
	add("Probes", "%d, paired by %s", r.Probes, r.PairedBy)
	if r.Averaged > 1 {
		add("Averaged", "%d probes to a sample", r.Averaged)
	}
	if r.RawBits > 0 {
		add("Reconciled", "%d of %d blocks, in %d rounds", r.Blocks-r.FailedBlocks, r.Blocks, r.Rounds)
		add("Balance", "%d entropy − %d leaked − %d margin", r.EntropyBits, r.LeakedBits, r.MarginBits)
		add("Certainty", "entropy at %.0f%% confidence, and ε = 2^−%d", 100*r.Confidence, r.MarginBits/2)
	}
	if r.CeilingBits != nil {
		add("Physical ceiling", "%d bits; the key is limited by: %s", *r.CeilingBits, r.LimitedBy())
	}
	if l := r.LeftOut; l != nil && l.Spoiled+l.Foreseen > 0 {
		add("Left out", "%d probes clipped or interfered with, %d that follow from others", l.Spoiled, l.Foreseen)
	}
	if i := r.Information; i != nil {
		add("I(A;B)", "%.3f bits per probe", i.AliceBob)
		if i.AliceEve != nil {
			add("I(A;E)", "%.3f bits per probe", *i.AliceEve)
			add("I(A;B|E)", "%.3f bits per probe", *i.AliceBobGivenEve)
		}
	}
	if r.Eve != nil {
		add("Eve's attack", "%.1f%% of her bits wrong, %d blocks decoded", 100*r.Eve.BitErrorRate, r.Eve.BlocksDecoded)
	}
	if r.Nominal != nil {
		add("Nominal key", "%d bits as the paper counts them, with no ledger", r.Nominal.Bits)
	}
	if r.Fingerprint != nil {
		add("Fingerprint", "%s", *r.Fingerprint)
	}
	return facts
}

// headline gives the few figures that stand at the top, as far as they are known.
func headline(r *party.Result) (facts []Fact) {
	add := func(name, format string, v float64) { facts = append(facts, Fact{name, fmt.Sprintf(format, v)}) }
	add("probes", "%.0f", float64(r.Probes))
	add("secret bits per probe", "%.3f", float64(r.SecretBits)/float64(max(r.Probes, 1)))
	if r.Correlation != nil {
		add("correlation", "%.3f", *r.Correlation)
	}
	if r.BitDisagreement != nil {
		add("of Bob's bits wrong", "%.1f%%", 100**r.BitDisagreement)
	}
	if r.Eve != nil {
		add("of Eve's bits wrong", "%.1f%%", 100*r.Eve.BitErrorRate)
	}
	return facts
}

// A testRow is one test of SP 800-22 on the bits before hashing, and on the key.
type testRow struct {
	Name        string
	Before, Key verdict
}

type verdict struct{ Class, Text string }

func (e *Experiment) tests() (rows []testRow, err error) {
	if len(e.Bits) == 0 {
		return nil, nil
	}
	before, err := entropy.Randomness(e.Bits[:min(len(e.Bits), testedBits)])
	if err != nil {
		return nil, err
	}
	var keyBits []byte
	for i := range min(8*len(e.Key), testedBits) {
		keyBits = append(keyBits, e.Key[i/8]>>(7-i%8)&1)
	}
	defer clear(keyBits)
	hashed, err := entropy.Randomness(keyBits)
	if err != nil {
		return nil, err
	}
	for i, test := range before {
		row := testRow{test.Name, verdictOf(test), verdictOf(hashed[i])}
		// The key gets no p-values: that of the frequency test, for one, gives away its number of ones.
		if test.Skipped == "" {
			row.Before.Text += fmt.Sprintf(", p\u00a0=\u00a0%.2g", slices.Min(test.PValues))
		}
		if len(e.Key) == 0 {
			row.Key.Text = "no key"
		}
		rows = append(rows, row)
	}
	return rows, nil
}

func verdictOf(test entropy.TestResult) verdict {
	switch {
	case test.Skipped != "":
		why, _, _ := strings.Cut(test.Skipped, ":")
		return verdict{"quiet", why}
	case test.Passed():
		return verdict{"good", "passed"}
	}
	return verdict{"bad", "failed"}
}
