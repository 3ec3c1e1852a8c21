package replay_test

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/fadekey/fadekey/csi"
	"github.com/fadekey/fadekey/internal/capture/tracefile"
	"github.com/fadekey/fadekey/internal/config"
	"github.com/fadekey/fadekey/internal/experiments/replay"
	"github.com/fadekey/fadekey/internal/testenv"
)

func run(t testing.TB, cfg config.Key, alice, bob, eve *csi.Trace) *replay.Run {
	t.Helper()
	r, err := replay.Agree(t.Context(), cfg, alice, bob, eve, replay.Options{})
	if err != nil {
		t.Fatal(err)
	}
	t.Logf("%d probes, averaged by %d: %d raw, %d entropy (%s), %d leaked, %d secret",
		r.Probes, r.Averaged, r.RawBits, r.EntropyBits, r.LimitedBy(), r.LeakedBits, r.SecretBits)
	if granted := r.Refusal == nil; granted != *r.KeysMatch || granted != (r.SecretBits >= 128) ||
		granted && (r.SecretBits != r.EntropyBits-r.LeakedBits-64 || len(r.AliceKey.Key) != r.SecretBits/8) {
		t.Fatalf("the result contradicts itself: %+v", r.Result)
	}
	return r
}

func defaults() config.Key { return config.Default().Key }

func perProbe(r *replay.Run) float64 { return float64(r.SecretBits) / float64(r.Probes) }

func recording(t testing.TB, name string, withEve bool) (alice, bob, eve *csi.Trace) {
	t.Helper()
	dir, evePath := testenv.Data(t, "twoway/"+name), ""
	if withEve {
		evePath = dir + "/eve.csv"
	}
	sides, err := tracefile.LoadFiles(t.Context(), dir+"/alice.csv", dir+"/bob.csv", evePath, tracefile.Options{})
	if err != nil {
		t.Fatal(err)
	}
	if withEve {
		eve = sides.Eve.Trace
	}
	return sides.Alice.Trace, sides.Bob.Trace, eve
}

// rssiTrace numbers its probes from 0, one a second.
func rssiTrace(columns ...[]float64) *csi.Trace {
	t := &csi.Trace{Layout: csi.Layout{Fields: csi.HasSeq | csi.HasTime, RSSIs: len(columns)}}
	for i := range columns[0] {
		p := csi.Probe{Seq: int64(i), Time: float64(i)}
		for _, col := range columns {
			p.RSSI = append(p.RSSI, col[i])
		}
		t.Probes = append(t.Probes, p)
	}
	return t
}

func values(t *csi.Trace) []float64 {
	var out []float64
	for _, p := range t.Probes {
		out = append(out, p.RSSI[0])
	}
	return out
}

type source struct{ *rand.Rand }

func seeded(seed uint64) source { return source{rand.New(rand.NewPCG(seed, 1))} }

// autoregressive returns a Gaussian series of variance 1 with the given lag-1 correlation.
func (s source) autoregressive(n int, lag1 float64) []float64 {
	x, v := make([]float64, n), s.NormFloat64()
	for i := range x {
		v = lag1*v + math.Sqrt(1-lag1*lag1)*s.NormFloat64()
		x[i] = v
	}
	return x
}

// noisy adds white noise of the given variance.
func (s source) noisy(x []float64, variance float64) []float64 {
	out := slices.Clone(x)
	for i := range out {
		out[i] += math.Sqrt(variance) * s.NormFloat64()
	}
	return out
}

// pair returns two traces of a white Gaussian source with correlation rho.
func (s source) pair(n int, rho float64) (alice, bob *csi.Trace) {
	x := s.autoregressive(n, 0)
	return rssiTrace(s.noisy(x, 1/rho-1)), rssiTrace(s.noisy(x, 1/rho-1))
}
