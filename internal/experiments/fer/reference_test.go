//go:build long

package fer

import (
	"fmt"
	"math"
	"runtime"
	"testing"

	"github.com/fadekey/fadekey/internal/codes/bounds"
	"github.com/fadekey/fadekey/internal/experiments/shards"
)

func measure(t *testing.T, s Settings, p float64, errors int64) Point {
	t.Helper()
	s.Source, s.P, s.Seed, s.Frames, s.Errors = Hard, []float64{p}, 1, 2e7, errors
	return run(t, s, shards.Whole, options(runtime.GOMAXPROCS(0), "")).Points[0]
}

// The references are AFF3CT 3.0.2's polar decoders and floating-point LDPC decoders: all their
// points of 1e-3 or more. A rate fails if its whole interval lies above 1.3 times the reference.
func TestReferenceRates(t *testing.T) {
	for _, c := range []struct {
		Settings
		rates map[float64]float64
	}{
		{Settings{Code: "polar", List: 1}, map[float64]float64{0.04: 7.1e-3, 0.05: 3.7e-2, 0.06: 0.136, 0.07: 0.335}},
		{Settings{Code: "polar", List: 8}, map[float64]float64{0.06: 5.6e-3, 0.07: 4.0e-2}},
		{Settings{Code: "polar", List: 32}, map[float64]float64{0.06: 1.3e-3, 0.07: 1.4e-2}},
		{Settings{Code: "polar", List: 128}, map[float64]float64{0.07: 5.0e-3}},
		{Settings{Code: "polar", List: 32, Dynamic: true}, map[float64]float64{0.07: 6.5e-3}},
		{Settings{Code: "polar", N: 1024, List: 1}, map[float64]float64{0.04: 1.2e-3, 0.05: 1.1e-2, 0.06: 6.6e-2, 0.07: 0.252}},
		{Settings{Code: "polar", N: 1024, List: 8}, map[float64]float64{0.07: 1.2e-2}},
		{Settings{Code: "polar", N: 1024, List: 32}, map[float64]float64{0.07: 2.8e-3}},
		{Settings{Code: "ldpc"}, map[float64]float64{0.05: 5.3e-3, 0.06: 4.8e-2, 0.07: 0.19}},
		{Settings{Code: "ldpc", Order: new(1)}, map[float64]float64{0.05: 3.4e-3, 0.06: 2.8e-2, 0.07: 0.13}},
	} {
		for p, want := range c.rates {
			t.Run(fmt.Sprint(simulation(t, withRun(c.Settings)).Settings.Name(), ", p = ", p), func(t *testing.T) {
				pt := measure(t, c.Settings, p, int64(min(500, max(80, 5e4*want))))
				t.Logf("%.2e (%d errors), reference %.2e", pt.FER, pt.Errors, want)
				if pt.FERLow > 1.3*want {
					t.Error("too many errors")
				}
			})
		}
	}
}

func withRun(s Settings) Settings {
	s.Source, s.P, s.Frames = Hard, []float64{paperP}, 1
	return s
}

func TestBCHEqualsTheExactRates(t *testing.T) {
	for flips := range 2 {
		for _, p := range []float64{0.04, 0.05, 0.06, 0.07} {
			pt, want := measure(t, Settings{Code: "bch", Order: &flips}, p, 1000), bounds.BSC(p).Exceeds(511, 30+flips)
			t.Logf("%d flips, p = %g: %.3e, exactly %.3e", flips, p, pt.FER, want)
			if math.Abs(pt.FER-want) > 3*math.Sqrt(want*(1-want)/float64(pt.Frames)) {
				t.Error("more than three standard deviations apart")
			}
		}
	}
}

func TestList128IsAboutThreeOrdersBetterThanList1(t *testing.T) {
	plain, list := measure(t, Settings{Code: "polar", List: 1}, 0.05, 1000), measure(t, Settings{Code: "polar", List: 128, Screen: true}, 0.05, 12)
	t.Logf("%.2e against %.2e", list.FER, plain.FER)
	if plain.FERLow < 500*list.FERHigh {
		t.Error("the gain is under 500")
	}
}

func TestDynamicFrozenBitsHalveTheRate(t *testing.T) {
	s := Settings{Code: "polar", List: 32, Screen: true}
	static := measure(t, s, 0.06, 150)
	s.Dynamic = true
	dynamic := measure(t, s, 0.06, 60)
	t.Logf("%.2e against %.2e", dynamic.FER, static.FER)
	if 2*dynamic.FER > static.FER {
		t.Error("the gain is under 2")
	}
}
