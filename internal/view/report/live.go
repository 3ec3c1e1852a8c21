package report

import (
	"fmt"
	"slices"
	"sync"

	"github.com/fadekey/fadekey/csi"
	"github.com/fadekey/fadekey/internal/csi/schema"
	"github.com/fadekey/fadekey/internal/live/node"
)

// liveProbes bounds what a Recorder holds, however long its node runs.
const liveProbes = 1 << 15

// A Recorder follows a live node, and keeps what that one side can put in a report.
type Recorder struct {
	mu       sync.Mutex
	probes   []csi.Probe // a ring
	count    int
	spectrum Spectrum
	key      *node.Agreement
	meta     schema.Meta
}

// Follow adds the recorder to the callbacks of a node.
func (r *Recorder) Follow(o *node.Options) {
	r.meta = o.Meta
	o.OnProbe, o.OnKey, o.OnSamples = node.Also(o.OnProbe, r.addProbe), node.Also(o.OnKey, r.addKey), r.addSamples
}

func (r *Recorder) addProbe(p *csi.Probe) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.count < liveProbes {
		r.probes = append(r.probes, csi.Probe{})
	}
	r.probes[r.count%liveProbes] = p.Clone()
	r.count++
}

// addSamples waits for the first pilot, so that the spectrum is not that of an empty band.
func (r *Recorder) addSamples(samples []complex64, rateHz float64) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.count > 0 {
		r.spectrum.Add(samples, rateHz)
	}
}

// addKey keeps the last key, or the last refusal while there is none.
func (r *Recorder) addKey(a *node.Agreement) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if a.Refusal == nil || r.key == nil || r.key.Refusal != nil {
		kept := *a
		kept.Key.Key = slices.Clone(a.Key.Key) // a session wipes its own
		r.key = &kept
	}
}

// AddNode adds what r recorded of a node that has stopped.
func (e *Experiment) AddNode(r *Recorder, role node.Role, layout csi.Layout, status node.Status) {
	p := &e.Parties[slices.Index([]node.Role{node.Alice, node.Bob, node.Eve}, role)]
	oldest := r.count % liveProbes
	p.Trace = &csi.Trace{Layout: layout, Probes: slices.Concat(r.probes[oldest:], r.probes[:oldest])}
	p.Spectrum, p.Source, p.Meta = &r.spectrum, e.Config.Radio.URI, r.meta
	if a := r.key; a != nil {
		e.Result, e.Bits, e.Key, p.Series = &a.Result, a.Detail.Bits, a.Key.Key, a.Detail.Series
	}

	add := func(name, format string, args ...any) {
		e.Facts = append(e.Facts, Fact{name, fmt.Sprintf(format, args...)})
	}
	add("Heard", "%d probes in %.1f s, %.1f%% lost", status.Heard, status.Seconds, 100*status.Loss)
	if r.count > liveProbes {
		add("Plotted", "the latest %d", liveProbes)
	}
	if status.SNRdB != nil {
		add("SNR", "%.1f dB", *status.SNRdB)
	}
	if status.GapMS != nil {
		add("Turn-around", "%.1f ms", *status.GapMS)
	}
	if status.CoherenceMS != nil {
		add("Coherence", "%.1f ms", *status.CoherenceMS)
	}
	if status.Keys+status.Refusals > 1 {
		add("Keys", "%d, and %d refusals; the ledger is that of the last key", status.Keys, status.Refusals)
	}
}
