package sweep

import (
	"context"
	"errors"
	"fmt"
	"path/filepath"
	"reflect"
	"slices"
	"testing"

	"github.com/fadekey/fadekey/internal/config"
	"github.com/fadekey/fadekey/internal/experiments/shards"
)

func small(t *testing.T) *Sweep {
	t.Helper()
	base, err := config.Load("", "probing.probes=40", "key.quantizer=median", "key.code=bch")
	if err != nil {
		t.Fatal(err)
	}
	s, err := New(Plan{Vary: []string{"sim.snr_db=30,10"}, Repeats: 2}, base, nil)
	if err != nil {
		t.Fatal(err)
	}
	return s
}

func options(threads int, checkpoint string) shards.Options {
	return shards.Options{Threads: threads, Checkpoint: checkpoint, Note: func(string) {}}
}

func TestThreadsShardsAndInterruptionsChangeNothing(t *testing.T) {
	s := small(t)
	want, err := s.Run(t.Context(), shards.Whole, options(1, ""), nil)
	if err != nil {
		t.Fatal(err)
	}
	cells := Cells(want)
	_, worstAt30, bestAt30 := cells[0].Summary("correlation")
	if _, _, bestAt10 := cells[1].Summary("correlation"); !(bestAt10 < worstAt30 && worstAt30 < bestAt30) {
		t.Errorf("the SNR or the seed has no effect: %+v", want.Points)
	}

	var paths []string
	for i := 1; i <= 2; i++ {
		paths = append(paths, filepath.Join(t.TempDir(), fmt.Sprint(i)))
		shard, opt := shards.Shard{Index: i, Count: 2}, options(3, paths[i-1])
		ctx, cancel := context.WithCancel(t.Context())
		r, err := s.Run(ctx, shard, opt, func(int) { cancel() })
		cancel()
		if !errors.Is(err, context.Canceled) || len(r.Points) != 1 {
			t.Fatalf("%+v, %v", r, err)
		}
		var progress []int
		if _, err := s.Run(t.Context(), shard, opt, func(done int) { progress = append(progress, done) }); err != nil || len(progress) != 1 {
			t.Fatalf("resumed with runs %v: %v", progress, err)
		}
	}
	got, err := Merge(paths, false, func(text string) { t.Error(text) })
	if err != nil || !reflect.DeepEqual(got.Points, want.Points) {
		t.Errorf("got %+v, %v\nwant %+v", got, err, want.Points)
	}
}

func TestBuiltInPlansAreValid(t *testing.T) {
	plans, err := Plans()
	if err != nil || len(plans) < 5 {
		t.Fatal(plans, err)
	}
	for _, plan := range plans {
		base, err := config.Load("", plan.Set...)
		if err == nil {
			_, err = New(plan, base, nil)
		}
		if err != nil || plan.Summary == "" {
			t.Errorf("%+v: %v", plan, err)
		}
	}
}

func TestPlacingValues(t *testing.T) {
	for _, c := range []struct {
		key       string
		values    []string
		label     string
		log       bool
		positions []float64
	}{
		{"sim.snr_db", []string{"1", "50", "100"}, "signal-to-noise ratio (dB)", false, []float64{1, 50, 100}},
		{"probing.period", []string{"500us", "5ms", "900ms"}, "probing period (ms)", true, []float64{0.5, 5, 900}},
		{"probing.period", []string{"500ms", "2s"}, "probing period (s)", false, []float64{0.5, 2}},
		{"radio.frequency", []string{"433M", "868e6"}, "carrier frequency (MHz)", false, []float64{433, 868}},
		{"radio.frequency", []string{"433e6", "868e6"}, "carrier frequency (MHz)", false, []float64{433, 868}},
		{"key.code", []string{"polar", "bch"}, "code", false, []float64{0, 1}},
	} {
		if axis, positions := place(Axis{c.key, c.values}); axis.Label != c.label || axis.Log != c.log || !slices.Equal(positions, c.positions) {
			t.Errorf("%v: %+v at %v", c.values, axis, positions)
		}
	}
}

func TestEverySettingAndMetricHasWords(t *testing.T) {
	for _, key := range config.Keys() {
		if settingLabels[key].name == "" {
			t.Errorf("settingLabels lacks %s", key)
		}
	}
	for _, metric := range metricNames {
		if metricLabels[metric].name == "" {
			t.Errorf("metricLabels lacks %s", metric)
		}
	}
	if axis, legend := labels([]string{"secret_bits", "leaked_bits"}); axis != "bits" || legend[1] != "leakage" {
		t.Errorf("one unit: %q, %q", axis, legend)
	}
	if _, legend := labels([]string{"secret_bits", "secret_bits_per_probe"}); legend[1] != "secret key (bits per probe)" {
		t.Errorf("two units: %q", legend)
	}
}

func TestVersionOneFiles(t *testing.T) {
	if plan, err := LoadPlan("testdata/v1.toml"); err != nil || plan.Repeats != 2 || len(plan.Vary) != 2 {
		t.Errorf("%+v, %v", plan, err)
	}
	r, err := Merge([]string{"testdata/v1.json"}, false, func(text string) { t.Error(text) })
	if err != nil {
		t.Fatal(err)
	}
	series := Chart(r).Series
	if len(series) != 2 || series[1].Name != "code: bch" || !slices.Equal(series[1].X, []float64{10, 30}) ||
		!slices.Equal(series[1].Y, []float64{0.375, 2.5}) || series[1].High[1] != 3 {
		t.Errorf("%+v", series)
	}
}
