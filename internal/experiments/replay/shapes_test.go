package replay_test

import (
	"flag"
	"fmt"
	"math"
	"math/cmplx"
	"slices"
	"testing"

	"github.com/fadekey/fadekey/csi"
	"github.com/fadekey/fadekey/internal/quantizer/pairing"
)

var oddShapes = flag.Int("shapes", 12, "how many odd traces to try")

func oneOf[T any](s source, choices ...T) T { return choices[s.IntN(len(choices))] }

// oddTrace returns a function that measures one channel in a layout and with faults drawn from s.
func oddTrace(s source) func(noise source) *csi.Trace {
	layout := csi.Layout{Fields: oneOf(s, 0, csi.HasSeq, csi.HasTime, csi.HasSeq|csi.HasTime), RSSIs: oneOf(s, 0, 1, 1, 2, 5, 70), Paths: oneOf(s, 0, 0, 1, 1, 3)}
	if layout.RSSIs == 0 {
		layout.Paths = max(layout.Paths, 1)
	}
	if layout.Paths > 0 {
		layout.Subcarriers = pairing.Count(oneOf(s, 1, 2, 5, 20, 70))
	}
	carriers, dwell, probes := oneOf(s, 1, 1, 1, 2, 7, 300), oneOf(s, 1, 1, 3, 100), oneOf(s, 2, 17, 50, 130, 400, 700)
	if carriers > 1 {
		layout.Fields |= csi.HasCarrier
	}
	lag1, gain, holes, whole := oneOf(s, 0, 0.9, 1), oneOf(s, 1, 1, 1e-30, 1e30), oneOf(s, 0, 0, 0.02, 0.5), s.IntN(3) == 0
	gains := s.gaussians(probes, 3)
	for i := 1; i < probes; i++ {
		for l := range gains[i] {
			gains[i][l] = complex(lag1, 0)*gains[i-1][l] + complex(math.Sqrt(1-lag1*lag1), 0)*gains[i][l]
		}
	}
	h, sigma := gains.times(s.gaussians(3, layout.RSSIs+layout.Paths*len(layout.Subcarriers))), oneOf(s, 0, 0.02, 0.3)
	return func(noise source) *csi.Trace {
		t := &csi.Trace{Layout: layout}
		for i, row := range h {
			p := csi.Probe{Seq: int64(i), Time: float64(i) + 0.2*noise.Float64(), CarrierHz: float64(1 + i/dwell%carriers)}
			for k, v := range row {
				if v += complex(sigma, 0) * noise.gauss(); noise.Float64() < holes {
					v = cmplx.NaN()
				}
				if level := 20 * math.Log10(cmplx.Abs(v)); k >= layout.RSSIs {
					p.CSI = append(p.CSI, v*complex(gain, 0))
				} else if whole {
					p.RSSI = append(p.RSSI, math.Round(level))
				} else {
					p.RSSI = append(p.RSSI, level)
				}
			}
			t.Probes = append(t.Probes, p)
		}
		return t
	}
}

// Whatever the traces look like, there is a consistent result with finite figures.
func TestOddShapesGiveAResult(t *testing.T) {
	for seed := range uint64(*oddShapes) {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			t.Parallel()
			s, cfg := seeded(seed), defaults()
			measure := oddTrace(s)
			alice, bob, eve := measure(s), measure(s), oneOf(s, measure, oddTrace(s), oddTrace(s))(s)
			if s.IntN(8) == 0 {
				bob = oddTrace(s)(s)
			}
			cfg.Quantizer, cfg.List = oneOf(s, "adaptive", "adaptive", "adaptive", "maq", "differential"), 4
			r := run(t, cfg, alice, bob, eve)
			figures := []float64{float64(r.EntropyBits)}
			for _, e := range r.Estimators {
				figures = append(figures, e.MinEntropy)
			}
			if i := r.Information; i != nil && i.AliceEve != nil {
				figures = append(figures, i.AliceBob, *i.AliceEve, *i.AliceBobGivenEve)
			}
			if slices.ContainsFunc(figures, func(v float64) bool { return !(v >= 0 && v < 1e9) }) {
				t.Errorf("the figures are %v", figures)
			}
		})
	}
}
