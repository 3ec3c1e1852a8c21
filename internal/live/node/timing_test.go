package node

import (
	"math"
	"strings"
	"testing"
	"time"

	"github.com/fadekey/fadekey/csi"
	"github.com/fadekey/fadekey/internal/dsp/fading"
	"github.com/fadekey/fadekey/internal/experiments/simulation"
)

func TestCoherenceAndTheGapWarning(t *testing.T) {
	const hackRFGap = 0.046
	for _, c := range []struct {
		settings []string
		measured bool
		warning  string
	}{
		{[]string{"probing.period=5ms", "sim.loss=0.2"}, true, "the channel's coherence time is"},
		{[]string{"probing.period=100ms", "radio.frequency=433M", "sim.speed_mps=1"}, true, ""},
		{[]string{"probing.period=100ms", "sim.shadowing_db=4"}, false, "at walking pace on 2.45GHz the coherence time is 21.9ms"},
		{[]string{"sim.speed_mps=0"}, false, ""},
	} {
		cfg := settings(t, append([]string{"sim.shadowing_db=0"}, c.settings...)...)
		run := must(simulation.New(cfg, simulation.Options{NoEve: true}))(t)
		got := measureCoherence(must(run.Probe(t.Context(), 600))(t).Bob)
		want := fading.CoherenceSeconds(fading.DopplerHz(cfg.Sim.Speed, cfg.CarrierHz(0)))
		if c.measured != (got.seconds > 0) || c.measured && math.Abs(got.seconds/want-1) > 0.2 {
			t.Errorf("%v: coherence %+v, where theory has %.4f s", c.settings, got, want)
		}
		if warning := gapWarning(hackRFGap, got, cfg.CarrierHz(0)); !strings.Contains(warning, c.warning) || c.warning == "" && warning != "" {
			t.Errorf("%v: warning %q", c.settings, warning)
		}
	}
}

func TestTimeoutFollowsTheReplies(t *testing.T) {
	var p pacer
	now, seq := time.Now(), int64(0)
	// exchange returns the number of probes until one is answered in time.
	exchange := func(delay time.Duration) (probes int) {
		for probes = 1; ; probes++ {
			seq++
			p.sent(seq, now)
			if timeout := p.timeout(0); timeout < delay {
				now = now.Add(timeout)
				continue
			}
			now = now.Add(delay)
			p.answered(seq, now, 0.002)
			return probes
		}
	}
	for range 40 {
		if exchange(10*time.Millisecond) != 1 {
			t.Fatal("a steady reply timed out")
		}
	}
	if timeout, gap := p.timeout(0), p.gapSeconds(); timeout > 25*time.Millisecond || math.Abs(gap-0.008) > 1e-9 {
		t.Errorf("timeout %v, gap %g s", timeout, gap)
	}
	// Bob slows to a HackRF's worst, and his late replies are not even heard.
	for range 5 {
		exchange(400 * time.Millisecond)
	}
	if probes := exchange(400 * time.Millisecond); probes != 1 {
		t.Errorf("a slow reply still takes %d probes", probes)
	}
}

func TestEveKeepsUpWithTheHops(t *testing.T) {
	const period, hops = 0.1, 5
	f := follower{period: 0.01, patience: 3} // she is wrong about the period at first
	heard := 0
	for seq := range int64(200) {
		lost := seq%7 == 3 || seq >= 100 && seq < 120
		for step := range 20 {
			now := (float64(seq) + float64(step)/20) * period
			from := map[int]csi.Role{1: csi.Alice, 10: csi.Bob}[step]
			if f.expected(now)%hops == seq%hops && from != csi.Unknown && !lost {
				f.heard(&csi.Probe{From: from, Seq: seq, Time: now})
				heard++
			}
		}
	}
	if audible := 2 * 154; heard < audible*9/10 {
		t.Errorf("she heard %d of %d bursts", heard, audible)
	}
}
