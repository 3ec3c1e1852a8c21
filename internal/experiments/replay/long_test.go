//go:build long

package replay_test

import (
	"bytes"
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
