//go:build long

package replay_test

import (
	"bytes"
	"slices"
	"testing"

	"github.com/fadekey/fadekey/internal/config"
	"github.com/fadekey/fadekey/internal/experiments/replay"
	"github.com/fadekey/fadekey/internal/experiments/simulation"
)

func TestHalfOfTheInformationOfGaussianPairs(t *testing.T) {
	alice, bob := seeded(1).pair(100000, 0.99)
	if got := perProbe(run(t, defaults(), alice, bob, nil)); got < 2.83/2 || got > 2.83 {
		t.Errorf("%.2f bits per probe of 2.83", got)
	}
}

func TestSeededRunsNeverMismatch(t *testing.T) {
	keys := 0
	for seed := range 200 {
		cfg := config.Default()
		cfg.Sim.Seed, cfg.Sim.SNR = uint64(seed), float64(5+seed%25)
		air, err := simulation.New(cfg, simulation.Options{NoEve: true})
		if err != nil {
			t.Fatal(err)
		}
		batch, err := air.Probe(t.Context(), 300)
		if err != nil {
			t.Fatal(err)
		}
		r, err := replay.Agree(t.Context(), cfg.Key, batch.Alice, batch.Bob, nil, replay.Options{Seed: uint64(seed)})
		if err != nil {
			t.Fatal(err)
		}
		if !bytes.Equal(r.AliceKey.Key, r.BobKey.Key) || *r.KeysMatch != (r.Refusal == nil) {
			t.Errorf("seed %d: the keys differ", seed)
		}
		if r.Refusal == nil {
			keys++
		}
	}
	if t.Logf("%d keys in 200 runs", keys); keys < 100 {
		t.Error("too few for the test to mean much")
	}
}

func TestCeilingsOfFurtherLinks(t *testing.T) { checkCeilings(t, false) }

// Of such a recording only excerpts are aligned.
func TestEveIsFoundAnywhereInALongRecording(t *testing.T) {
	const probes, recorded = 3000, 300_000
	for name, hide := range map[string]func(in, bob []float64){
		"far from its labels": func(in, bob []float64) { copy(in[201_234:], bob) },
		"at the very end":     func(in, bob []float64) { copy(in[recorded-probes:], bob) },
		"scattered, in part backwards": func(in, bob []float64) {
			slices.Reverse(bob[1000:2000])
			for i, at := range []int{270_000, 62_000, 150_000} {
				copy(in[at:], bob[1000*i:][:1000])
			}
		},
		"not at all": func(_, _ []float64) {},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			s := seeded(5)
			l, eve := s.levels(probes, 1), s.noisy(make([]float64, recorded), 36)
			hide(eve, values(l.bob))
			if r := run(t, defaults(), l.alice, l.bob, rssiTrace(eve)); (r.SecretBits > 0) != (name == "not at all") {
				t.Errorf("%d secret bits", r.SecretBits)
			}
		})
	}
}

// Shadowing makes the levels of these hops smooth, while their spectra are new at every probe.
func TestSlowProbesOfAWalkAreNoRevisits(t *testing.T) {
	cfg, err := config.Load("hackrf-868", "sim.seed=3")
	if err != nil {
		t.Fatal(err)
	}
	batch, err := simulation.Probe(t.Context(), cfg)
	if err != nil {
		t.Fatal(err)
	}
	if r := run(t, cfg.Key, batch.Alice, batch.Bob, nil); r.LeftOut.Foreseen > 0 || r.SecretBits < 10000 {
		t.Errorf("%d secret bits, leaving out %+v", r.SecretBits, r.LeftOut)
	}
}
