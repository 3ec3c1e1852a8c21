package noisefloor_test

import (
	"math"
	"math/rand/v2"
	"testing"

	"github.com/fadekey/fadekey/csi"
	"github.com/fadekey/fadekey/internal/dsp/noisefloor"
)

func flagged(w *noisefloor.Watch, carrierHz, signal, noise float64) bool {
	p := csi.Probe{CarrierHz: carrierHz, RSSI: []float64{10 * math.Log10(signal)}, SNRdB: 10 * math.Log10(signal/noise)}
	w.Check(&p)
	return p.Flags == csi.Interfered
}

func TestFadingIsNeverFlagged(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 2))
	for _, c := range []struct{ noise, distortion float64 }{{0.3, 0}, {1e-3, 0}, {1e-6, 0.05}, {1e-3, 0.02}} {
		var w noisefloor.Watch
		for i := range 5000 {
			signal := r.ExpFloat64()
			if flagged(&w, 1e9, signal, (c.noise+c.distortion*signal)*(1+0.06*r.NormFloat64())) {
				t.Fatalf("%+v: probe %d, of power %.3f", c, i, signal)
			}
		}
	}
}

func TestCoveredProbesAreFlagged(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 2))
	var w noisefloor.Watch
	for i := range 1000 {
		covered, noise := i%3 != 0, 0.003
		if covered {
			noise = 1
		}
		if got := flagged(&w, 1e9, 0.2+r.ExpFloat64(), noise); got != covered {
			t.Fatalf("probe %d: covered is %t, flagged %t", i, covered, got)
		}
	}
}

func TestEachCarrierHasItsOwnFloor(t *testing.T) {
	var w noisefloor.Watch
	for range 50 {
		if flagged(&w, 1e9, 1, 0.001) || flagged(&w, 2e9, 1, 0.3) {
			t.Fatal("a carrier that is always noisy was flagged")
		}
	}
}

func TestALastingRiseBecomesTheFloor(t *testing.T) {
	var w noisefloor.Watch
	for i := range 100 {
		noise := 0.001
		if i >= 50 {
			noise = 0.3
		}
		if got, want := flagged(&w, 1e9, 1, noise), i >= 50 && i < 63; got != want {
			t.Errorf("probe %d: flagged is %t", i, got)
		}
	}
}
