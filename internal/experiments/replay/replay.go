package replay

import (
	"context"
	"fmt"

	"github.com/fadekey/fadekey/csi"
	"github.com/fadekey/fadekey/internal/capture/tracefile"
	"github.com/fadekey/fadekey/internal/config"
	"github.com/fadekey/fadekey/internal/quantizer/pairing"
)

// Replay agrees a key from recordings. Traces without a probe in common are an error.
func Replay(ctx context.Context, cfg config.Key, sides tracefile.Sides, opt Options, warn func(string)) (*Run, error) {
	alice, _ := pairing.Label(sides.Alice.Trace)
	bob, _ := pairing.Label(sides.Bob.Trace)
	switch paired, _, by := pairing.Pair(alice, bob); {
	case len(paired) == 0:
		return nil, fmt.Errorf("%s and %s do not overlap: %s against %s; --pair-by chooses another way to pair them", sides.Alice.Path, sides.Bob.Path, extent(alice, by), extent(bob, by))
	case by == pairing.ByRow && alice.Count != bob.Count:
		warn(fmt.Sprintf("%s has %d rows and %s has %d, and without seq or time in both they are paired by row; a lost probe shifts all that follow",
			sides.Alice.Path, alice.Count, sides.Bob.Path, bob.Count))
	}
	var eve *csi.Trace
	if sides.Eve != nil {
		eve = sides.Eve.Trace
		if labels, _ := pairing.Label(eve); labels.Count < 2 {
			return nil, fmt.Errorf("%s holds too few probes to say what Eve knows", sides.Eve.Path)
		} else if 2*labels.Count < alice.Count {
			warn(fmt.Sprintf("%s has %d probes against Alice's %d; where Eve recorded nothing, she is taken to know nothing", sides.Eve.Path, labels.Count, alice.Count))
		}
	}
	opt.NotSecret = "it comes from recordings, and whoever holds them can derive it"
	run, err := Agree(ctx, cfg, sides.Alice.Trace, sides.Bob.Trace, eve, opt)
	if err == nil && run.Correlation != nil && *run.Correlation > 1-1e-12 {
		warn(fmt.Sprintf("%s and %s agree even in their noise; is one a copy of the other?", sides.Alice.Path, sides.Bob.Path))
	}
	return run, err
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
