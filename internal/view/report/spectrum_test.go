package report

import (
	"math"
	"math/cmplx"
	"testing"

	"github.com/fadekey/fadekey/csi"
)

func TestMissingSubcarriersLeaveTheResponseFlat(t *testing.T) {
	trace := &csi.Trace{Layout: csi.Layout{Paths: 1, Subcarriers: []int{-2, -1, 1, 2}}}
	for i := range 64 {
		h := []complex128{1, 1, 1, cmplx.NaN()}
		if i%2 == 0 {
			h[1] = cmplx.NaN()
		}
		trace.Probes = append(trace.Probes, csi.Probe{CSI: h})
	}
	e := Experiment{Parties: [3]Party{{Trace: trace}}}
	p := e.plots()
	if len(p.Signal.panels) == 0 || p.Signal.panels[0].name != "response" {
		t.Fatal("there is no response")
	}
	if y := p.Signal.panels[0].Y; math.Max(-y.Min, y.Max) > 0.5 {
		t.Errorf("the response spans %g to %g dB", y.Min, y.Max)
	}
	if _, err := p.Channel.Images(); err != nil {
		t.Error(err)
	}
}
