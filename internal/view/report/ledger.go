package report

import (
	"fmt"
	"image/color"
	"strconv"
	"strings"

	"github.com/fadekey/fadekey/internal/figure"
	"github.com/fadekey/fadekey/internal/ledger"
	"github.com/fadekey/fadekey/internal/live/party"
)

func (e *Experiment) ledger() (s section) {
	s.beside = true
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
	sum, loss := figure.Color(0), figure.Color(4) // dark and light in grey
	last := figure.Step{Name: "secret bits", Sum: true, Color: figure.Color(2)}
	if r.Refusal != nil {
		last.Name, last.Color = "balance: no key", color.Gray{0x70}
	}
	return figure.Waterfall{Title: "Ledger", Unit: "bits", Steps: []figure.Step{
		{Name: "raw bits", Change: r.RawBits, Sum: true, Color: sum},
		{Name: "not reconciled", Change: r.KeptBits - r.RawBits, Color: loss},
		{Name: "predictable", Change: r.EntropyBits - r.KeptBits, Color: loss},
		{Name: "entropy", Sum: true, Color: sum},
		{Name: "sent to correct errors", Change: -r.Leaked.Syndromes, Color: loss},
		{Name: "checks, parameters", Change: -r.Leaked.Tags - r.Leaked.Parameters, Color: loss},
		{Name: "safety margin", Change: -r.MarginBits, Color: loss},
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
		add("Confidence", "%.0f%% that the bits hold at least this entropy", 100*r.Confidence)
		add("Safety margin", "%d bits; if the estimate holds, the key is within 2%s of a perfect one", r.MarginBits, superscript(-r.MarginBits/2))
	}
	if r.CeilingBits != nil {
		add("Physical ceiling", "%d secret bits, the most that the measured channel can give", *r.CeilingBits)
	}
	switch by := r.LimitedBy(); by {
	case "":
	case ledger.NameCeiling:
		add("Entropy set by", "the physical ceiling")
	default:
		add("Entropy set by", "the most cautious estimate, “%s”", by)
	}
	if l := r.LeftOut; l != nil && l.Spoiled+l.Foreseen > 0 {
		add("Probes left out", "%d clipped or interfered with, %d predictable from other probes", l.Spoiled, l.Foreseen)
	}
	if i := r.Information; i != nil {
		add("Shared by Alice and Bob, I(A;B)", "%.3f bits per probe", i.AliceBob)
		if i.AliceEve != nil {
			add("Known to Eve, I(A;E)", "%.3f bits per probe", *i.AliceEve)
			add("Shared beyond Eve, I(A;B|E)", "%.3f bits per probe", *i.AliceBobGivenEve)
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

func superscript(n int) string {
	return strings.Map(func(r rune) rune {
		return []rune("⁻⁰¹²³⁴⁵⁶⁷⁸⁹")[strings.IndexRune("-0123456789", r)]
	}, strconv.Itoa(n))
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
