package report

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/stat"

	"github.com/fadekey/fadekey/csi"
	"github.com/fadekey/fadekey/internal/quantizer/pairing"
	"github.com/fadekey/fadekey/internal/quantizer/series"
)

// A view is one party's probes from one sender on one carrier, lined up with those of the first view.
type view struct {
	*Party
	who    int
	labels pairing.Labels
	index  []int     // in the trace, of each of its probes
	level  []float64 // of each, in dB
	at     []int     // for each probe of the first view, the position of the same one here, or -1
	hops   bool      // there were other carriers
}

func (v view) name() string { return partyNames[v.who] }

// views leaves out the parties that measured nothing.
func (e *Experiment) views() []view {
	var views []view
	for who := range e.Parties {
		v := view{Party: &e.Parties[who], who: who}
		if v.Trace == nil {
			continue
		}
		like := v.Trace
		if views != nil {
			like = views[0].Trace
		}
		if v.pick(like); len(v.index) == 0 {
			continue
		}
		v.level = series.Level(v.Trace, v.index)
		views = append(views, v)
		last := &views[len(views)-1]
		last.at = slices.Repeat([]int{-1}, len(views[0].index))
		inFirst, here, _ := pairing.Pair(views[0].labels, v.labels)
		for i, position := range inFirst {
			last.at[position] = here[i]
		}
	}
	return views
}

// pick takes the probes on the first carrier of like. Of Eve's it takes those from Alice, if any.
func (v *view) pick(like *csi.Trace) {
	t := v.Trace
	fromAlice := v.who == Eve && slices.ContainsFunc(t.Probes, func(p csi.Probe) bool { return p.From == csi.Alice })
	carrierHz := math.NaN()
	if (t.Fields & like.Fields).Has(csi.HasCarrier) && len(like.Probes) > 0 {
		carrierHz = like.Probes[0].CarrierHz
	}
	elsewhere := func(p csi.Probe) bool { return p.CarrierHz != carrierHz }
	v.hops = slices.ContainsFunc(t.Probes, elsewhere) && slices.ContainsFunc(t.Probes, func(p csi.Probe) bool { return !elsewhere(p) })
	if fromAlice || v.hops {
		party := *v.Party
		party.Trace = &csi.Trace{Layout: t.Layout, Probes: slices.DeleteFunc(slices.Clone(t.Probes), func(p csi.Probe) bool {
			return fromAlice && p.From != csi.Alice || v.hops && elsewhere(p)
		})}
		v.Party = &party
	}
	v.labels, v.index = pairing.Label(v.Trace)
}

// clock returns where a probe lies on the horizontal axis, and that axis's name.
func (v view) clock() (at func(position int) float64, label string) {
	if t := v.labels.Time; t != nil && t[len(t)-1] > t[0] && slices.IsSorted(t) {
		return func(i int) float64 { return t[i] - t[0] }, "time (s)"
	}
	return func(i int) float64 { return float64(i) }, "probe number"
}

// heard returns the view's own positions of the first view's probes from..to-1.
func (v view) heard(from, to int) []int {
	return slices.DeleteFunc(slices.Clone(v.at[from:to]), func(i int) bool { return i < 0 })
}

// mean is NaN for no values.
func mean(x []float64) float64 { return stat.Mean(x, nil) }

// quantiles returns the values that a share of the numbers in x lie below, and above.
func quantiles(x []float64, share float64) (low, high float64) {
	const enough = 20_000
	var some []float64
	for i := 0; i < len(x); i += 1 + len(x)/enough {
		if !math.IsNaN(x[i]) {
			some = append(some, x[i])
		}
	}
	if some == nil {
		return 0, 0
	}
	slices.Sort(some)
	skip := int(share * float64(len(some)))
	return some[skip], some[len(some)-1-skip]
}
