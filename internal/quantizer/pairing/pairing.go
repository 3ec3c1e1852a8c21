// Package pairing finds the probes that both ends measured, from public labels alone.
package pairing

import (
	"math"
	"slices"
	"sort"

	"github.com/fadekey/fadekey/csi"
	"github.com/fadekey/fadekey/internal/finite"
)

// Labels are what one side may say about its probes without giving away what it measured.
// A slice is nil if the source lacks that field.
type Labels struct {
	Count     int
	Seq       []int64
	Time      []float64
	CarrierHz []float64
	Missing   []uint64 // bit c is set if RSSI value c was not measured
}

// Label returns the labels of the probes of t that hold a value, in order of number or time,
// and the index in t of each. Of probes with the same number the first is kept.
func Label(t *csi.Trace) (Labels, []int) { return LabelIf(t, func(*csi.Probe) bool { return true }) }

// LabelIf is Label for some of the probes.
func LabelIf(t *csi.Trace, wanted func(*csi.Probe) bool) (Labels, []int) {
	hasSeq, hasTime := t.Fields.Has(csi.HasSeq), t.Fields.Has(csi.HasTime)
	var index []int
	for i := range t.Probes {
		if p := &t.Probes[i]; wanted(p) && measured(p) && (hasSeq || !hasTime || finite.Is(p.Time)) {
			if index == nil {
				index = make([]int, 0, len(t.Probes)-i)
			}
			index = append(index, i)
			hasTime = hasTime && finite.Is(p.Time)
		}
	}
	switch {
	case hasSeq:
		sort.SliceStable(index, func(a, b int) bool { return t.Probes[index[a]].Seq < t.Probes[index[b]].Seq })
		index = slices.CompactFunc(index, func(a, b int) bool { return t.Probes[a].Seq == t.Probes[b].Seq })
	case hasTime:
		sort.SliceStable(index, func(a, b int) bool { return t.Probes[index[a]].Time < t.Probes[index[b]].Time })
	}
	l := Labels{Count: len(index)}
	if hasSeq {
		l.Seq = field(t, index, func(p *csi.Probe) int64 { return p.Seq })
	}
	if hasTime {
		l.Time = field(t, index, func(p *csi.Probe) float64 { return p.Time })
	}
	if t.Fields.Has(csi.HasCarrier) {
		l.CarrierHz = field(t, index, func(p *csi.Probe) float64 { return p.CarrierHz })
	}
	return l, index
}

// field returns one field of some probes, or nil for none.
func field[T any](t *csi.Trace, index []int, of func(*csi.Probe) T) []T {
	values := slices.Grow([]T(nil), len(index))
	for _, i := range index {
		values = append(values, of(&t.Probes[i]))
	}
	return values
}

func measured(p *csi.Probe) bool {
	return slices.ContainsFunc(p.RSSI, finite.Is) ||
		slices.ContainsFunc(p.CSI, func(h complex128) bool { return h != 0 && finite.Is(real(h)+imag(h)) })
}

// Select returns the labels at the given positions.
func (l Labels) Select(at []int) Labels {
	return Labels{Count: len(at), Seq: Pick(l.Seq, at), Time: Pick(l.Time, at), CarrierHz: Pick(l.CarrierHz, at), Missing: Pick(l.Missing, at)}
}

// A Method says which label paired two traces.
type Method uint8

// The methods, in order of preference.
const (
	BySeq Method = iota
	ByTime
	ByRow
)

func (m Method) String() string { return [...]string{"number", "time", "row"}[m] }

// Pair returns the positions, in a and in b, of the probes that both hold.
func Pair(a, b Labels) (inA, inB []int, by Method) {
	switch {
	case a.Seq != nil && b.Seq != nil:
		for i, j := 0, 0; i < a.Count && j < b.Count; {
			switch {
			case a.Seq[i] < b.Seq[j]:
				i++
			case a.Seq[i] > b.Seq[j]:
				j++
			default:
				inA, inB = append(inA, i), append(inB, j)
				i, j = i+1, j+1
			}
		}
		return inA, inB, BySeq
	case a.Time != nil && b.Time != nil && slices.IsSorted(a.Time) && slices.IsSorted(b.Time):
		inA, inB = pairTimes(a.Time, b.Time)
		return inA, inB, ByTime
	}
	for i := range min(a.Count, b.Count) {
		inA = append(inA, i)
	}
	return inA, inA, ByRow
}

// pairTimes pairs probes that lie within half a period, once the usual turn-around is taken out.
func pairTimes(a, b []float64) (inA, inB []int) {
	if len(b) == 0 {
		return nil, nil
	}
	period := min(Period(a), Period(b)) // one side may have kept only some of the probes
	if period == 0 {
		period = max(Period(a), Period(b))
	}
	var gaps []float64
	for _, t := range a {
		// The quarter period breaks the tie of evenly interleaved probes in favour of the reply.
		if gap := b[Nearest(b, t-period/4)] - t; math.Abs(gap) <= period {
			gaps = append(gaps, gap)
		}
	}
	if len(gaps) == 0 {
		return nil, nil
	}
	slices.Sort(gaps)
	gap := gaps[len(gaps)/2]
	for i, j := 0, 0; i < len(a) && j < len(b); {
		t := a[i] + gap
		miss := math.Abs(b[j] - t)
		switch {
		case j+1 < len(b) && math.Abs(b[j+1]-t) < miss:
			j++
		case i+1 < len(a) && math.Abs(b[j]-a[i+1]-gap) < miss:
			i++
		case miss <= period/2:
			inA, inB = append(inA, i), append(inB, j)
			i, j = i+1, j+1
		case b[j] < t:
			j++
		default:
			i++
		}
	}
	return inA, inB
}

// Period returns the median positive step of sorted values, or 0 if there is none.
func Period(sorted []float64) float64 {
	var steps []float64
	for i := 1; i < len(sorted); i++ {
		if d := sorted[i] - sorted[i-1]; d > 0 {
			steps = append(steps, d)
		}
	}
	if len(steps) == 0 {
		return 0
	}
	slices.Sort(steps)
	return steps[len(steps)/2]
}

// Nearest returns the position of the value closest to x in a sorted, non-empty slice.
func Nearest(sorted []float64, x float64) int {
	i := sort.SearchFloat64s(sorted, x)
	if i == len(sorted) || i > 0 && x-sorted[i-1] < sorted[i]-x {
		return i - 1
	}
	return i
}
