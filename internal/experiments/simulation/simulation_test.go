package simulation

import (
	"context"
	"errors"
	"math"
	"math/cmplx"
	"path/filepath"
	"reflect"
	"testing"

	"gonum.org/v1/gonum/stat"

	"github.com/fadekey/fadekey/csi"
	"github.com/fadekey/fadekey/internal/capture/iqscan"
	"github.com/fadekey/fadekey/internal/config"
	"github.com/fadekey/fadekey/radio/iqfile"
)

func scenario(t testing.TB, name string, overrides ...string) config.Config {
	t.Helper()
	cfg, err := config.Load(name, overrides...)
	if err != nil {
		t.Fatal(err)
	}
	return cfg
}

func probe(t testing.TB, cfg config.Config) *Batch {
	t.Helper()
	batch, err := Probe(t.Context(), cfg)
	if err != nil {
		t.Fatal(err)
	}
	return batch
}

// agreement is the correlation of one subcarrier's amplitude in Bob's trace and in another.
func agreement(bob, other *csi.Trace, from csi.Role) float64 {
	atBob := map[int64]float64{}
	for _, p := range bob.Probes {
		atBob[p.Seq] = cmplx.Abs(p.CSI[10])
	}
	var x, y []float64
	for _, p := range other.Probes {
		if v, ok := atBob[p.Seq]; ok && p.From == from {
			x, y = append(x, v), append(y, cmplx.Abs(p.CSI[10]))
		}
	}
	return stat.Correlation(x, y, nil)
}

func TestWhoSharesTheChannel(t *testing.T) {
	for _, c := range []struct {
		setting    string
		alice, eve [2]float64
	}{
		{"sim.eve_distance_m=1", [2]float64{0.98, 1}, [2]float64{-0.2, 0.2}},
		{"sim.eve_distance_m=0.01", [2]float64{0.98, 1}, [2]float64{0.8, 0.93}},
		{"sim.gap=33.5ms", [2]float64{-0.2, 0.2}, [2]float64{-0.2, 0.2}}, // the first zero of J0
	} {
		b := probe(t, scenario(t, "", c.setting, "probing.probes=300", "probing.period=50ms", "sim.shadowing_db=0"))
		if r := agreement(b.Bob, b.Alice, csi.Bob); !(r >= c.alice[0] && r <= c.alice[1]) {
			t.Errorf("%s: Alice and Bob correlate at %.3f", c.setting, r)
		}
		if r := agreement(b.Bob, b.Eve, csi.Alice); !(r >= c.eve[0] && r <= c.eve[1]) {
			t.Errorf("%s: Eve and Bob correlate at %.3f", c.setting, r)
		}
	}
}

func TestProbesAreFoundAt5dB(t *testing.T) {
	const n = 500
	b := probe(t, scenario(t, "", "probing.probes=500", "sim.snr_db=5", "sim.rician_k=1e6", "sim.shadowing_db=0", "sim.ppm=40"))
	var snr []float64
	for _, p := range b.Bob.Probes {
		snr = append(snr, p.SNRdB)
	}
	if len(b.Bob.Probes) < n*99/100 || len(b.Alice.Probes) < n*99/100 || math.Abs(stat.Mean(snr, nil)-5) > 0.5 {
		t.Errorf("of %d, Bob found %d at %.1f dB and Alice %d", n, len(snr), stat.Mean(snr, nil), len(b.Alice.Probes))
	}
}

func TestBatchesContinueAndRecordingsReplayExactly(t *testing.T) {
	cfg, dir := scenario(t, "hackrf-915", "probing.period=100ms", "probing.probes=120", "sim.loss=0.2", "sim.snr_db=12"), t.TempDir()
	whole := probe(t, cfg)
	if lost := 1 - float64(len(whole.Alice.Probes))/120; lost < 0.25 || lost > 0.55 || whole.AirSeconds != 12 {
		t.Errorf("%.2f of the exchanges were lost in %g s", lost, whole.AirSeconds)
	}

	run, err := New(cfg, Options{IQDir: dir})
	if err != nil {
		t.Fatal(err)
	}
	first, err1 := run.Probe(t.Context(), 50)
	second, err2 := run.Probe(t.Context(), 70)
	if err := errors.Join(err1, err2, run.Close()); err != nil {
		t.Fatal(err)
	}
	if !reflect.DeepEqual(append(first.Alice.Probes, second.Alice.Probes...), whole.Alice.Probes) {
		t.Error("two batches differ from one of the same length")
	}
	for name, want := range map[string]*csi.Trace{"alice": whole.Alice, "bob": whole.Bob, "eve": whole.Eve} {
		r, err := iqscan.Open(t.Context(), filepath.Join(dir, name+".sigmf-meta"), iqfile.Options{}, iqscan.Options{})
		if err != nil {
			t.Fatal(err)
		}
		got, err := csi.ReadAll(r)
		if err = errors.Join(err, r.Close()); err != nil {
			t.Fatal(err)
		}
		if !reflect.DeepEqual(got, want) {
			t.Errorf("%s's recording gives other probes: %d, for %d", name, len(got.Probes), len(want.Probes))
		}
	}
	if _, err := New(cfg, Options{IQDir: dir}); err == nil {
		t.Error("recordings were overwritten")
	}
}

func TestRSSIFollowsPathLoss(t *testing.T) {
	cfg, distances := scenario(t, "", "sim.shadowing_db=0", "probing.period=100ms"), []float64{0.5, 20}
	readings, err := RSSIAt(t.Context(), cfg, distances, 200)
	if err != nil {
		t.Fatal(err)
	}
	for i, db := range readings {
		power := 0.0
		for _, v := range db {
			power += math.Pow(10, v/10) / float64(len(db))
		}
		if got, want := 10*math.Log10(power), MeanRSSI(cfg, distances[i]); !(math.Abs(got-want) < 1) {
			t.Errorf("at %g m the mean is %.1f dB, want %.1f", distances[i], got, want)
		}
	}
}

func TestCancelEndsProbing(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	run, err := New(config.Default(), Options{Progress: func(int, int) { cancel() }})
	if err != nil {
		t.Fatal(err)
	}
	if _, err := run.Probe(ctx, 10_000_000); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v", err)
	}
}

func BenchmarkDefaultScenario(b *testing.B) {
	for b.Loop() {
		probe(b, config.Default())
	}
}
