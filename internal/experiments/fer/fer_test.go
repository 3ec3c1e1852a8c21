package fer

import (
	"context"
	"errors"
	"fmt"
	"math"
	"path/filepath"
	"slices"
	"testing"

	"github.com/fadekey/fadekey/internal/codes/bounds"
	"github.com/fadekey/fadekey/internal/experiments/shards"
)

func small(frames, errors int64) Settings {
	return Settings{Code: "bch", N: 31, T: 2, Source: Hard, P: []float64{0.03, 0.08}, Seed: 7, Frames: frames, Errors: errors}
}

func simulation(t *testing.T, s Settings) *Simulation {
	t.Helper()
	sim, err := New(s, nil)
	if err != nil {
		t.Fatal(err)
	}
	return sim
}

func options(threads int, checkpoint string) shards.Options {
	return shards.Options{Threads: threads, Checkpoint: checkpoint, Note: func(string) {}}
}

func run(t *testing.T, s Settings, shard shards.Shard, opt shards.Options) *Result {
	t.Helper()
	r, err := simulation(t, s).Run(t.Context(), shard, opt, nil)
	if err != nil {
		t.Fatal(err)
	}
	return r
}

func wantSameCounts(t *testing.T, got, want *Result) {
	t.Helper()
	same := slices.EqualFunc(got.Points, want.Points, func(a, b Point) bool {
		return a.Frames == b.Frames && a.Errors == b.Errors && a.Undetected == b.Undetected && a.FER == b.FER &&
			math.Abs(a.FERHigh-b.FERHigh) < 1e-12
	})
	if !same || !got.Complete {
		t.Errorf("got  %+v\nwant %+v", got.Points, want.Points)
	}
}

func TestBoundedDistanceDecodingMatchesTheory(t *testing.T) {
	for _, source := range []string{Hard, Soft} {
		s := small(20_000, 0)
		s.Source = source
		for _, pt := range run(t, s, shards.Whole, options(2, "")).Points {
			want := bounds.BSC(pt.P).Exceeds(31, 2)
			if math.Abs(pt.FER-want) > 3.5*math.Sqrt(want/20_000) || pt.Undetected == 0 || pt.Undetected == pt.Errors {
				t.Errorf("%s: %+v, want a rate of %g with some errors undetected", source, pt, want)
			}
		}
	}
}

// The LLRs are the true ones only if their mean surprise equals the conditional entropy.
func TestSourcesHaveTheirEntropy(t *testing.T) {
	const n, p = 200_000, 0.1
	word, llr := make([]byte, n), make([]float32, n)
	for _, s := range []*Settings{{Source: Hard}, {Source: Soft}} {
		newSource(s, p).draw(0, word, llr)
		var surprise, ones float64
		for i, bit := range word {
			surprise += math.Log2(1+math.Exp((2*float64(bit)-1)*float64(llr[i]))) / n
			ones += float64(bit) / n
		}
		if want, _ := s.model(p).Entropy(); math.Abs(surprise-want) > 0.006 || math.Abs(ones-0.5) > 0.004 {
			t.Errorf("%s: surprise %g, want %g; %g ones", s.Source, surprise, want, ones)
		}
	}
}

func TestCountsDependOnTheSeedAlone(t *testing.T) {
	s := small(3000, 300)
	want := run(t, s, shards.Whole, options(1, ""))
	if want.Points[0].Frames != 3000 || want.Points[1].Errors != 300 {
		t.Errorf("the limits were not met exactly: %+v", want.Points)
	}
	wantSameCounts(t, run(t, s, shards.Whole, options(7, "")), want)
	s.Seed++
	if run(t, s, shards.Whole, options(1, "")).Points[1].Frames == want.Points[1].Frames {
		t.Error("the seed has no effect")
	}
}

func TestResumedAndExtendedRunsEqualAStraightOne(t *testing.T) {
	opt := options(3, filepath.Join(t.TempDir(), "c.json"))
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	r, err := simulation(t, small(2000, 100)).Run(ctx, shards.Whole, opt, func(pt Point, _ float64) {
		if pt.Errors > 30 {
			cancel()
		}
	})
	if !errors.Is(err, context.Canceled) || r.Complete || r.Points[0].Frames == 0 {
		t.Fatalf("%+v, %v", r, err)
	}
	for _, s := range []Settings{small(2000, 100), small(3000, 300), small(3000, 0)} {
		wantSameCounts(t, run(t, s, shards.Whole, opt), run(t, s, shards.Whole, options(1, "")))
	}
	for _, s := range []Settings{small(2000, 0), small(3000, 5)} {
		if _, err := simulation(t, s).Run(t.Context(), shards.Whole, opt, nil); err == nil {
			t.Errorf("a checkpoint was resumed with the lower limits %d and %d", s.Frames, s.Errors)
		}
	}
}

func TestShardsAddUpToTheWhole(t *testing.T) {
	var paths []string
	for i := 1; i <= 3; i++ {
		paths = append(paths, filepath.Join(t.TempDir(), fmt.Sprint(i)))
		run(t, small(1000, 0), shards.Shard{Index: i, Count: 3}, options(2, paths[i-1]))
	}
	merged, err := Merge(paths, false, func(text string) { t.Error(text) })
	if err != nil {
		t.Fatal(err)
	}
	wantSameCounts(t, merged, run(t, small(1000, 0), shards.Whole, options(1, "")))
}

// The expected values are scipy.stats.beta.ppf's.
func TestIntervals(t *testing.T) {
	for _, c := range []struct {
		errors, frames int64
		low, high      float64
	}{
		{0, 100, 0, 0.03621669},
		{10, 10, 0.6915029, 1},
		{5, 20, 0.08657147, 0.4910459},
		{100, 2794, 0.02921394, 0.0433619},
		{1, 1000000000, 2.531781e-11, 5.571643e-09},
		{100, 100000000000, 8.136399e-10, 1.216268e-09},
		{500000, 10000000, 0.049865, 0.05013526},
	} {
		pt := Point{Errors: c.errors, Frames: c.frames}
		pt.setInterval()
		if math.Abs(pt.FERLow-c.low) > 1e-4*c.low || math.Abs(pt.FERHigh-c.high) > 1e-4*c.high {
			t.Errorf("%d in %d: %g to %g, want %g to %g", c.errors, c.frames, pt.FERLow, pt.FERHigh, c.low, c.high)
		}
	}
}

func TestVersionOneResumes(t *testing.T) {
	r, err := Read("testdata/v1.json")
	if err != nil {
		t.Fatal(err)
	}
	opt := options(1, filepath.Join(t.TempDir(), "c.json"))
	if err := r.Write(opt.Checkpoint, false); err != nil {
		t.Fatal(err)
	}
	wantSameCounts(t, run(t, small(900, 0), shards.Whole, opt), run(t, small(900, 0), shards.Whole, options(1, "")))
}

func TestASharedBoundHoldsForEveryCurve(t *testing.T) {
	curve := func(n, bits int) *Result {
		return newResult(Settings{N: n, SyndromeBits: bits, Source: Hard, P: []float64{0.05}}, shards.Whole)
	}
	if series := Chart("", curve(511, 252), curve(512, 256)).Series; len(series) != 4 || series[2].Name != "converse (512,256)" {
		t.Errorf("%d series, the third of them %q", len(series), series[2].Name)
	}
}
