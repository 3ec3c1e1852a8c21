package report

import (
	"testing"

	"github.com/fadekey/fadekey/csi"
	"github.com/fadekey/fadekey/internal/live/node"
	"github.com/fadekey/fadekey/internal/live/party"
)

func TestRecorderKeepsTheLatestProbesAndTheLastKey(t *testing.T) {
	var r Recorder
	earlier := 0
	o := node.Options{OnKey: func(*node.Agreement) { earlier++ }}
	r.Follow(&o)
	o.OnSamples(make([]complex64, segmentLen), 1e6)
	reused := csi.Probe{RSSI: []float64{0}}
	for reused.Seq = range liveProbes + 10 {
		reused.RSSI[0] = float64(reused.Seq)
		o.OnProbe(&reused)
	}
	for _, result := range []party.Result{{SecretBits: 200}, {SecretBits: 300}, {Refusal: new("still")}} {
		o.OnKey(&node.Agreement{Result: result})
	}
	var e Experiment
	e.AddNode(&r, node.Bob, csi.Layout{RSSIs: 1}, node.Status{})
	if probes := e.Parties[Bob].Trace.Probes; len(probes) != liveProbes || probes[0].RSSI[0] != 10 || probes[liveProbes-1].Seq != liveProbes+9 {
		t.Errorf("%d probes, from %+v", len(probes), probes[0])
	}
	if e.Result.SecretBits != 300 || earlier != 3 || r.spectrum.segments != nil {
		t.Errorf("a key of %d bits, %d earlier calls, %d segments from before the first probe", e.Result.SecretBits, earlier, len(r.spectrum.segments))
	}
}
