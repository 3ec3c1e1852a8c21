package replay_test

import (
	"bytes"
	"context"
	"fmt"
	"math"
	"testing"

	"github.com/fadekey/fadekey/csi"
	"github.com/fadekey/fadekey/internal/experiments/replay"
	"github.com/fadekey/fadekey/internal/live/party"
)

func TestEveryCodeAndQuantizerGivesAKey(t *testing.T) {
	alice, bob := seeded(7).pair(2500, 0.995)
	for _, trace := range []*csi.Trace{alice, bob} {
		for _, p := range trace.Probes {
			p.RSSI[0] *= 6
		}
	}
	for _, c := range []struct {
		quantizer, code string
		halfRate        bool
	}{
		{"adaptive", "ldpc", false}, {"adaptive", "bch", false},
		{"adaptive", "polar", true}, {"adaptive", "ldpc", true}, {"median", "bch", true},
		{"mean", "polar", false}, {"median", "ldpc", false}, {"asbg", "polar", false}, {"maq", "bch", false},
	} {
		t.Run(fmt.Sprint(c), func(t *testing.T) {
			t.Parallel()
			cfg := defaults()
			cfg.Quantizer, cfg.Code, cfg.HalfRate = c.quantizer, c.code, c.halfRate
			if r := run(t, cfg, alice, bob, nil); r.Refusal != nil {
				t.Error(*r.Refusal)
			}
		})
	}
}

func TestPaperProfileShowsItsClaimBesideTheRefusal(t *testing.T) {
	s := seeded(8)
	x := s.autoregressive(2600, 0.95)
	cfg := defaults()
	cfg.Profile = "paper"
	r := run(t, cfg, rssiTrace(s.noisy(x, 0.002)), rssiTrace(s.noisy(x, 0.002)), nil)
	wantRefusal(t, r, "predictable")
	if *r.Nominal != (party.Nominal{Bits: 5 * 256, KeysMatch: true}) || r.Leaked.Syndromes != 5*256 {
		t.Errorf("nominal %+v after %d syndrome bits", r.Nominal, r.Leaked.Syndromes)
	}
}

func TestFailedBlocksAreDroppedAndStillCharged(t *testing.T) {
	alice, bob := seeded(9).pair(2048, 0.7)
	cfg := defaults()
	cfg.Profile = "paper"
	r := run(t, cfg, alice, bob, nil)
	if wantRefusal(t, r, "4 of 4 blocks could not be reconciled"); r.KeptBits != 0 || r.Leaked.Syndromes != 4*256 {
		t.Errorf("kept %d bits, charged %+v", r.KeptBits, r.Leaked)
	}
}

// When one side measures a third of a period late, its neighbouring probes make up for most of it.
func TestTurnAroundGapIsInterpolated(t *testing.T) {
	s := seeded(10)
	noise, a, b := s.autoregressive(3*6000+20, 0), make([]float64, 6000), make([]float64, 6000)
	for i := range a {
		for k := range 9 {
			weight := math.Pow(math.Sin(math.Pi*float64(k+1)/10), 2)
			a[i], b[i] = a[i]+weight*noise[3*i+k], b[i]+weight*noise[3*i+k+1]
		}
	}
	if r := run(t, defaults(), rssiTrace(s.noisy(a, 0.002)), rssiTrace(s.noisy(b, 0.002)), nil); perProbe(r) < 1 {
		t.Errorf("%.2f bits per probe at a correlation of %.2f", perProbe(r), *r.Correlation)
	}
}

func TestHoppingCountsEachCarrierOnce(t *testing.T) {
	const carriers, cycles = 6, 400
	s := seeded(11)
	hop := func(fading [][]float64) *csi.Trace {
		var x []float64
		for i := range carriers * cycles {
			x = append(x, fading[i%carriers%len(fading)][i/carriers]+10*float64(i%carriers))
		}
		t := rssiTrace(s.noisy(x, 0.003))
		t.Fields |= csi.HasCarrier
		for i := range t.Probes {
			t.Probes[i].CarrierHz = 868e6 + 1e6*float64(i%carriers)
		}
		return t
	}
	bits := func(fading ...[]float64) int { return run(t, defaults(), hop(fading), hop(fading), nil).SecretBits }
	var independent [][]float64
	for range carriers {
		independent = append(independent, s.autoregressive(cycles, 0.5))
	}
	if six, one, none := bits(independent...), bits(independent[0]), bits(make([]float64, cycles)); six < 3000 || one > six/4 || none != 0 {
		t.Errorf("independent carriers give %d bits, carriers that fade as one %d, still ones %d", six, one, none)
	}
}

type pipe struct{ in, out chan []byte }

func (p pipe) Send(_ context.Context, m []byte) error { p.out <- m; return nil }

func (p pipe) Receive(context.Context) ([]byte, error) { return <-p.in, nil }

func TestALiveRunReplaysFromItsTranscript(t *testing.T) {
	alice, bob := seeded(12).pair(1200, 0.99)
	side := func(p *party.Party, conn pipe, trace *csi.Trace) []byte {
		for _, part := range [][]csi.Probe{trace.Probes[:300], trace.Probes[310:900]} {
			if err := p.Batch(t.Context(), conn, &csi.Trace{Layout: trace.Layout, Probes: part}); err != nil {
				t.Error(err)
			}
		}
		_, key, err := p.Finish(t.Context(), conn)
		if err != nil {
			t.Error(err)
		}
		return key.Key
	}
	a, _ := party.NewAlice(defaults(), mask(1), nil)
	b, _ := party.NewBob(defaults())
	up, down, bobKey := make(chan []byte, 4), make(chan []byte, 4), make(chan []byte)
	go func() { bobKey <- side(b, pipe{up, down}, bob) }()
	key := side(a, pipe{down, up}, alice)
	if len(key) < 16 || !bytes.Equal(key, <-bobKey) {
		t.Fatal("no common key")
	}
	again, err := replay.Agree(t.Context(), defaults(), alice, bob, nil, replay.Options{Follow: b.Transcript()})
	if err != nil || !bytes.Equal(again.AliceKey.Key, key) || again.Probes != 890 {
		t.Errorf("the replay has another key: %v", err)
	}
}

func BenchmarkAgree(b *testing.B) {
	for _, n := range []int{1e4, 1e5, 1e6} {
		b.Run(fmt.Sprint(n), func(b *testing.B) {
			alice, bob := seeded(1).pair(n, 0.99)
			for b.Loop() {
				r, err := replay.Agree(b.Context(), defaults(), alice, bob, nil, replay.Options{})
				if err != nil {
					b.Fatal(err)
				}
				b.ReportMetric(perProbe(r), "bits/probe")
			}
		})
	}
}
