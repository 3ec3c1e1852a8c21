package replay

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/fadekey/fadekey/internal/capture/mend"
	"github.com/fadekey/fadekey/internal/ledger"
	"github.com/fadekey/fadekey/internal/quantizer/series"
)

// A remedy is the faults that are left, and what came of mending them on trial. Advice is given
// only after it has been followed.
type remedy struct {
	faults []Fault
	trial  *Outcome // nil if even then the sides do not overlap
}

// findRemedy returns nil if no fault is left.
func (s Study) findRemedy(ctx context.Context, gaveKey bool) (*remedy, error) {
	r, kinds := &remedy{}, slices.Clone(s.Repairs)
	for i, sides := range s.Recordings {
		if gaveKey && mend.SoundInParts(sides.Alice.Trace, sides.Bob.Trace) {
			continue
		}
		for _, f := range mend.Mend(sides.Alice.Trace, sides.Bob.Trace, mend.All).Faults {
			if asked := slices.Contains(s.Repairs, f.Kind) || f.Kind == mend.Offset && slices.Contains(s.Repairs, mend.Slips); !asked {
				r.faults, kinds = append(r.faults, Fault{Fault: f, Recording: i + 1}), append(kinds, f.Kind)
			}
		}
		if err := ctx.Err(); err != nil {
			return nil, err
		}
	}
	if r.faults == nil {
		return nil, nil
	}
	var err error
	r.trial, err = s.attempt(ctx, kinds, func(string) {})
	if _, disjoint := errors.AsType[apart](err); disjoint {
		err = nil
	}
	return r, err
}

// tell names the first fault of each kind, the flags that mend them, and what those give.
func (s Study) tell(r *remedy) string {
	var findings, flags []string
	for _, f := range r.faults {
		if slices.Contains(flags, f.Flag) {
			continue
		}
		if len(s.Recordings) > 1 {
			f.Finding = fmt.Sprintf("in the recording of %s, %s", s.Recordings[f.Recording-1].Alice.Path, f.Finding)
		}
		findings, flags = append(findings, f.Finding), append(flags, f.Flag)
	}
	text := strings.Join(findings, "; ") + "; " + strings.Join(flags, " ") + " mends that"
	switch {
	case r.trial == nil:
		return text
	case r.trial.Result.Refusal == nil:
		return fmt.Sprintf("%s, and gives %d secret bits", text, r.trial.Result.SecretBits)
	}
	explainShortfall(r.trial)
	return text + ", but leaves no key either: " + *r.trial.Result.Refusal
}

func (s Study) explainApart(ctx context.Context, disjoint error) error {
	r, err := s.findRemedy(ctx, false)
	switch {
	case err != nil:
		return err
	case r == nil:
		return fmt.Errorf("%w; no offset lines up their values either, so they may be of different runs", disjoint)
	}
	return fmt.Errorf("%w; %s", disjoint, s.tell(r))
}

// diagnose puts the measured cause in the place of the ledger's refusal, or warns of what it cost.
func (s Study) diagnose(ctx context.Context, o *Outcome) error {
	r, err := s.findRemedy(ctx, o.Result.Refusal == nil)
	switch result := &o.Result; {
	case err != nil:
		return err
	case r == nil:
		explainShortfall(o)
	case result.Refusal != nil:
		result.Faults, result.Refusal = append(result.Faults, r.faults...), new(s.tell(r))
	case r.trial != nil && r.trial.Result.SecretBits > result.SecretBits:
		result.Faults = append(result.Faults, r.faults...)
		s.Warn(fmt.Sprintf("%s instead of %d", s.tell(r), result.SecretBits))
	}
	return nil
}

// explainShortfall adds to the ledger's refusal what only the harness can tell.
func explainShortfall(o *Outcome) {
	r := &o.Result
	if r.Refusal == nil {
		return
	}
	why := *r.Refusal
	if n := o.Run.Transcript.Declined(); n > 0 {
		why = fmt.Sprintf("Bob declined %d of %d blocks, as too short or too noisy to pay for their syndromes; %s", n, r.Blocks, why)
	}
	// On few probes, the parties cannot tell a good channel from noise. Both sides together can.
	doubted := strings.Contains(why, "are unrelated") || strings.Contains(why, "against the noise")
	if doubted || strings.Contains(why, "probe longer") {
		r.ProbesNeeded = probesNeeded(*r, mend.SharedBits(o.Sides.Alice.Trace, o.Sides.Bob.Trace), doubted)
	}
	if r.ProbesNeeded != nil {
		if doubted {
			why = "entropy_bits is 0, though the two sides' changes agree"
		}
		why = fmt.Sprintf("too few probes: about %d would do where there are %d, in one recording or pooled from several (%s)", *r.ProbesNeeded, r.Probes, why)
	}
	r.Refusal = &why
}

// probesNeeded estimates how many probes would give a key. It is nil if more of them would not help.
func probesNeeded(r Result, sharedBits float64, doubted bool) *int {
	const (
		keptShare   = 0.1 // of the bits that the changes share; the public recordings keep this much or more
		clearBits   = 0.2 // a probe, as at a correlation of 0.5
		tellingBits = 768 // so many kept bits show their own yield
		fixedBits   = 112 // the tags and the parameters
		spare       = 1.3 // the next stretch may be duller than this one
	)
	perProbe := float64(r.EntropyBits-r.Leaked.Syndromes) / float64(max(r.Probes, 1))
	if r.KeptBits < tellingBits {
		perProbe = max(perProbe, keptShare*sharedBits)
	}
	cost := float64(ledger.MinKeyBits + r.MarginBits + r.RepairBits + fixedBits)
	needed := spare * cost / perProbe
	if perProbe <= 0 || sharedBits == 0 || doubted && (sharedBits < clearBits || needed < float64(r.Probes)) {
		return nil
	}
	needed = max(needed, 1.5*float64(r.Probes), 2*series.MinRows*float64(r.Averaged))
	unit := math.Pow(10, math.Floor(math.Log10(needed))-1) // two digits are as many as it has
	return new(int(math.Ceil(needed/unit) * unit))
}
