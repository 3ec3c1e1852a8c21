package series

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/fadekey/fadekey/csi"
	"github.com/fadekey/fadekey/internal/dsp/subspace"
	"github.com/fadekey/fadekey/internal/quantizer/pairing"
)

// A Shape says which values of a probe are used.
type Shape struct {
	RSSIs int
	Paths int
	Bins  []int // subcarrier indices, ascending

	Separate bool // several RSSI values are channels of their own, not views of one
}

// ShapeOf returns everything usable in a layout.
func ShapeOf(l csi.Layout) Shape {
	s := Shape{RSSIs: l.RSSIs, Paths: l.Paths}
	for i, k := range l.Subcarriers {
		if l.Unusable == nil || !l.Unusable[i] {
			s.Bins = append(s.Bins, k)
		}
	}
	slices.Sort(s.Bins)
	s.Bins = slices.Compact(s.Bins)
	if s.Paths == 0 || len(s.Bins) == 0 {
		s.Paths, s.Bins = 0, nil
	}
	return s
}

// counted reports whether the bins are merely numbered from 0, as the columns of a table are.
func (s Shape) counted() bool { return len(s.Bins) > 0 && s.Bins[0] >= 0 }

// Common returns the values that both shapes have. Bins that are merely counted match true
// subcarrier indices by position, and only if there are equally many.
func Common(a, b Shape) Shape {
	s := Shape{RSSIs: 1, Paths: min(a.Paths, b.Paths, MaxColumns/2)}
	if a.RSSIs == b.RSSIs {
		s.RSSIs, s.Separate = max(1, a.RSSIs), a.Separate
	}
	for _, k := range a.Bins {
		_, shared := slices.BinarySearch(b.Bins, k)
		if a.counted() != b.counted() {
			shared = len(a.Bins) == len(b.Bins)
		}
		if shared {
			s.Bins = append(s.Bins, k)
		}
	}
	if s.Paths == 0 || len(s.Bins) < 2 {
		s.Paths, s.Bins = 0, nil
	}
	return s
}

// Usable returns the probes and the values of t that may go into a key. It leaves out probes that
// were clipped or interfered with, and subcarriers that are often missing; then the probes that miss
// any other. The second result indexes t.
func Usable(t *csi.Trace) (pairing.Labels, []int, Shape) {
	labels, index := pairing.Label(t)
	shape := ShapeOf(t.Layout)
	var keep []int
	for i, at := range index {
		if t.Probes[at].Flags&(csi.Clipped|csi.Interfered) == 0 {
			keep = append(keep, i)
		}
	}
	if shape.Paths > 0 {
		var whole []int
		shape.Bins, whole = intact(t, pairing.Pick(index, keep), shape.Bins)
		keep = pairing.Pick(keep, whole)
	}
	labels, index = labels.Select(keep), pairing.Pick(index, keep)
	if t.RSSIs > 1 && t.RSSIs <= MaxColumns {
		labels.Missing = missingRSSIs(t, index)
	}
	return labels, index, shape
}

// intact chooses between dropping subcarriers and dropping probes, and returns what is left of both.
// Neighbouring subcarriers say much the same, so they are worth less than probes.
func intact(t *csi.Trace, index, bins []int) (kept, probes []int) {
	at := Positions(t, bins)
	holes, count := make([][]int, len(index)), make([]int, len(bins))
	for row, i := range index {
		for path := range slices.Chunk(t.Probes[i].CSI, len(t.Subcarriers)) {
			before := len(holes[row])
			for b, k := range at {
				if math.IsNaN(subspace.Power(path[k])) {
					holes[row] = append(holes[row], b)
				}
			}
			if len(holes[row]) == before+len(at) { // an antenna that this packet did not use
				holes[row] = holes[row][:before]
			}
		}
		for _, b := range holes[row] {
			count[b]++
		}
	}
	best := -1.0
	for _, share := range []float64{math.Inf(1), 0.5, 0.2, 0.1, 0.05, 0.02, 0.01, 0} {
		wanted := func(b int) bool { return !(float64(count[b]) > share*float64(len(index))) }
		var left, whole []int
		for b, k := range bins {
			if wanted(b) {
				left = append(left, k)
			}
		}
		for row, missing := range holes {
			if !slices.ContainsFunc(missing, wanted) {
				whole = append(whole, row)
			}
		}
		if worth := float64(len(whole)) * math.Sqrt(float64(len(left))); worth > best {
			best, kept, probes = worth, left, whole
		}
	}
	return kept, probes
}

// CommonWith is Common for the side that holds t, of which own is the usable shape. Bins can be matched
// by position only if that side has left none out.
func CommonWith(offered, own Shape, t *csi.Trace) Shape {
	if offered.counted() != own.counted() && len(own.Bins) != len(ShapeOf(t.Layout).Bins) {
		own.Paths, own.Bins = 0, nil
	}
	return Common(offered, own)
}

// Positions returns where t stores some bins within a path.
func Positions(t *csi.Trace, bins []int) []int {
	own := ShapeOf(t.Layout)
	if len(own.Bins) == len(bins) {
		bins = own.Bins // the same, or matched by position
	}
	at := make([]int, len(bins))
	for c, k := range bins {
		at[c] = slices.Index(t.Subcarriers, k)
	}
	return at
}

func missingRSSIs(t *csi.Trace, index []int) (missing []uint64) {
	for row, i := range index {
		for c, v := range t.Probes[i].RSSI {
			if !valid(v) {
				if missing == nil {
					missing = make([]uint64, len(index))
				}
				missing[row] |= 1 << c
			}
		}
	}
	return missing
}

// Separate reports whether several RSSI values change so unlike each other that each is best taken by
// itself. A transform would mix their resolutions, and spread an empty cell over all of them.
func Separate(t *csi.Trace, index []int) bool {
	if t.RSSIs < 2 || t.RSSIs > MaxColumns || len(index) < 2 {
		return false
	}
	sum := make([]float64, len(index))
	for _, col := range RSSIs(t, index) {
		floats.Add(sum, Standardize(Differences(col)))
	}
	n := float64(t.RSSIs)
	return (math.Pow(RMS(sum), 2)-n)/(n*n-n) < 0.4 // the mean correlation of two columns' changes
}
