//go:build long

package replay

import (
	"math"
	"math/rand/v2"
	"sync/atomic"
	"testing"

	"github.com/fadekey/fadekey/codes"
	"github.com/fadekey/fadekey/csi"
	"github.com/fadekey/fadekey/internal/codes/bounds"
	"github.com/fadekey/fadekey/internal/config"
	"github.com/fadekey/fadekey/internal/protocol/agree"
)

// meter limits a family to 1024 bits and counts its decodings, of which a block has one in each round.
type meter struct {
	codes.Family
	codes.Code
	codes.Decoder
	decodings *atomic.Int64
}

func (m meter) MaxLen() int { return min(m.Family.MaxLen(), 1024) }

func (m meter) Design(n int, entropy float64) (_ codes.Code, err error) {
	m.Code, err = m.Family.Design(n, entropy)
	return m, err
}

func (m meter) NewDecoder() codes.Decoder {
	m.Decoder = m.Code.NewDecoder()
	return m
}

func (m meter) Decode(word []byte, llr []float32, syndrome []byte, accept func([]byte) bool) bool {
	m.decodings.Add(1)
	return m.Decoder.Decode(word, llr, syndrome, accept)
}

// The whole protocol on hard bits with 5% disagreement, which Bob has to estimate for himself.
func TestCostOfIncrementalReconciliation(t *testing.T) {
	const p, probes = 0.05, 100 * 1024
	random := rand.New(rand.NewPCG(1, 1))
	alice, bob := &csi.Trace{Layout: csi.Layout{RSSIs: 1}}, &csi.Trace{Layout: csi.Layout{RSSIs: 1}}
	for range probes {
		x := random.NormFloat64()
		y := math.Cos(math.Pi*p)*x + math.Sin(math.Pi*p)*random.NormFloat64()
		alice.Probes, bob.Probes = append(alice.Probes, csi.Probe{RSSI: []float64{x}}), append(bob.Probes, csi.Probe{RSSI: []float64{y}})
	}
	entropy, _ := bounds.BSC(p).Entropy()
	for code, most := range map[string]struct{ cost, rounds float64 }{"polar": {1.12, 4}, "ldpc": {1.4, 4}, "bch": {1.6, 6}} {
		cfg := config.Default().Key
		cfg.Quantizer, cfg.Code = "mean", code
		decodings := new(atomic.Int64)
		run, err := Agree(t.Context(), cfg, alice, bob, nil, Options{Plug: func(s *agree.Settings) {
			s.Code = meter{Family: s.Code, decodings: decodings}
		}})
		if err != nil {
			t.Fatal(err)
		}
		cost, rounds := float64(run.Leaked.Syndromes)/float64(run.KeptBits)/entropy, float64(decodings.Load())/float64(run.Blocks)
		t.Logf("%s: %.3f × n·h(p) in %.2f rounds a block; %d blocks shared %d round trips; disagreement %.4f",
			code, cost, rounds, run.Blocks, run.Rounds, *run.BitDisagreement)
		if cost > most.cost || rounds > most.rounds || run.KeptBits < probes*99/100 || run.Rounds > run.Blocks/2 || !*run.KeysMatch {
			t.Errorf("%s: want at most %+v, nearly all bits kept and matching keys: %+v", code, most, run.Result)
		}
	}
}
