package replay

import (
	"context"
	"fmt"

	"github.com/fadekey/fadekey/csi"
	"github.com/fadekey/fadekey/internal/capture/mend"
	"github.com/fadekey/fadekey/internal/capture/tracefile"
	"github.com/fadekey/fadekey/internal/config"
	"github.com/fadekey/fadekey/internal/ledger"
	"github.com/fadekey/fadekey/internal/protocol/agree"
	"github.com/fadekey/fadekey/internal/quantizer/pairing"
)

// Replay agrees a key from one recording as it is. Traces without a probe in common are an error.
func Replay(ctx context.Context, cfg config.Key, sides tracefile.Sides, opt Options, warn func(string)) (*Run, error) {
	if err := checkPairs(sides, warn); err != nil {
		return nil, err
	}
	if mend.Copied(sides.Alice.Trace, sides.Bob.Trace) {
		return refuseCopy(ctx, cfg, sides)
	}
	var eve *csi.Trace
	for _, e := range sides.Eves() {
		if labels, _ := pairing.Label(e.Trace); labels.Count < 2 {
			return nil, fmt.Errorf("%s holds too few probes to say what Eve knows", e.Path)
		} else if eve == nil {
			eve = e.Trace
		} else {
			opt.MoreEves = append(opt.MoreEves, e.Trace)
		}
	}
	opt.NotSecret = "it comes from recordings, and whoever holds them can derive it"
	run, err := Agree(ctx, cfg, sides.Alice.Trace, sides.Bob.Trace, eve, opt)
	if err != nil {
		return nil, err
	}
	if opt.Follow != nil {
		if err := checkTranscript(opt.Follow, run.Transcript, sides, warn); err != nil {
			return nil, err
		}
	}
	run.PairedBy = pairedBy(sides)
	warnOfCoverage(run.EveCoverage, sides, warn)
	return run, nil
}

// checkTranscript refuses to have followed the transcript of another run.
func checkTranscript(live, repeated *agree.Transcript, sides tracefile.Sides, warn func(string)) error {
	script, err := live.Script()
	if err != nil {
		return err
	}
	another := func(why string) error {
		return fmt.Errorf("the transcript is of another run than %s and %s: %s; leave it out, or give that run's own", sides.Alice.Path, sides.Bob.Path, why)
	}
	switch named, found := script.Finds(sides.Alice.Trace, sides.Bob.Trace); {
	case 100*found < 99*named:
		return another(fmt.Sprintf("they hold %d of the %d probes that it names", found, named))
	case found < named: // as when IQ is scanned again
		warn(fmt.Sprintf("the recordings lack %d of the transcript's %d probes, so the key may differ from the live run's", named-found, named))
	case live.Contradicts(repeated):
		return another("its messages do not follow from Alice's readings")
	}
	return nil
}

// apart is the error for two sides that have no probe in common.
type apart struct{ error }

func checkPairs(sides tracefile.Sides, warn func(string)) error {
	alice, _ := pairing.Label(sides.Alice.Trace)
	bob, _ := pairing.Label(sides.Bob.Trace)
	switch paired, _, by := pairing.Pair(alice, bob); {
	case len(paired) == 0:
		return apart{fmt.Errorf("%s and %s do not overlap: %s against %s", sides.Alice.Path, sides.Bob.Path, extent(alice, by), extent(bob, by))}
	case by == pairing.ByRow && alice.Count != bob.Count:
		warn(fmt.Sprintf("%s has %d rows and %s has %d, and without seq or time in both they are paired by row; a lost probe shifts all that follow",
			sides.Alice.Path, alice.Count, sides.Bob.Path, bob.Count))
	}
	return nil
}

func extent(l pairing.Labels, by pairing.Method) string {
	switch {
	case l.Count == 0:
		return "no probes"
	case by == pairing.BySeq:
		return fmt.Sprintf("probes %d to %d", l.Seq[0], l.Seq[l.Count-1])
	case by == pairing.ByTime:
		return fmt.Sprintf("times %.3f to %.3f s", l.Time[0], l.Time[l.Count-1])
	}
	return fmt.Sprintf("%d rows", l.Count)
}

// pairedBy names what paired the probes in the files, whatever labels they were given since.
func pairedBy(sides tracefile.Sides) string {
	if how := sides.Alice.Relabelled; how != "" {
		return string(how)
	}
	_, by := pairs(sides)
	return by.String()
}

// refuseCopy gives the account of an agreement that was never begun.
func refuseCopy(ctx context.Context, cfg config.Key, sides tracefile.Sides) (*Run, error) {
	run, err := Agree(ctx, cfg, &csi.Trace{Layout: sides.Alice.Layout}, &csi.Trace{Layout: sides.Bob.Layout}, nil, Options{})
	if err != nil {
		return nil, err
	}
	run.Probes, _ = pairs(sides)
	run.PairedBy, run.Correlation = pairedBy(sides), Correlation(sides.Alice.Trace, sides.Bob.Trace)
	run.Refusal = new(fmt.Sprintf("Alice's values in %s and Bob's in %s agree even in their noise, so one is a copy of the other, wholly or in part; "+
		"give each side its own recording", sides.Alice.Path, sides.Bob.Path))
	return run, nil
}

func pairs(sides tracefile.Sides) (int, pairing.Method) {
	alice, _ := pairing.Label(sides.Alice.Trace)
	bob, _ := pairing.Label(sides.Bob.Trace)
	paired, _, by := pairing.Pair(alice, bob)
	return len(paired), by
}

func warnOfCoverage(share *float64, sides tracefile.Sides, warn func(string)) {
	if sides.Eve == nil || share == nil || ledger.AboutEve(share) == "" {
		return
	}
	subject, part := "Eve's recordings cover", fmt.Sprintf("only %.0f%%", 100**share)
	if len(sides.MoreEves) == 0 {
		subject = "Eve's recording, " + sides.Eve.Path + ", covers"
	}
	if *share == 0 {
		part = "none"
	}
	warn(fmt.Sprintf("%s %s of the run; where she recorded nothing, her channel is assumed to be uncorrelated", subject, part))
}
