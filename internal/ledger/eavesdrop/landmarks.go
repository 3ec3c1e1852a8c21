package eavesdrop

import (
	"cmp"
	"slices"

	"gonum.org/v1/gonum/cmplxs"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/fadekey/fadekey/internal/dsp/subspace"
	"github.com/fadekey/fadekey/internal/ledger/paths"
	"github.com/fadekey/fadekey/internal/quantizer/pairing"
	"github.com/fadekey/fadekey/internal/quantizer/series"
)

// Landmarks are the series by which recordings are aligned.
type landmarks struct {
	columns series.Matrix // the first few, by rank
	turning []float64     // nil without complex CSI
}

const landmarkColumns = 3

func (t Target) landmarks() (l landmarks) {
	for _, col := range t.Series.Probes[:min(len(t.Series.Probes), landmarkColumns)] {
		l.columns = append(l.columns, normalScores(col))
	}
	if t.Spaces != nil {
		space := t.Spaces[len(t.Spaces)-1]
		l.turning = turning(coordinates{space, space.Vectors[:min(space.Signal(), mostTargets)]}, t.Series.Index, t.Decimation)
	}
	return l
}

// compare returns the pairs of Alice's and Eve's series that may be alike.
func (r *receiver) compare(t Target, alice landmarks) (a, e series.Matrix) {
	if r.landmarks == nil {
		r.prepare(t)
	}
	own := len(r.landmarks) - r.rssis() - min(r.rssis(), 1)
	for c := range min(own, len(alice.columns)) {
		a, e = append(a, alice.columns[c]), append(e, r.landmarks[c])
	}
	for _, col := range r.landmarks[own:] {
		a, e = append(a, alice.columns[0]), append(e, col)
	}
	if alice.turning != nil && r.spaces != nil {
		if r.turning[t.Decimation] == nil {
			bases := r.bases(r.spaces[len(r.spaces)-1], t.Spaces[len(t.Spaces)-1], 2*mostTargets)
			r.turning = map[int][]float64{t.Decimation: turning(bases[len(bases)-1], r.index, t.Decimation)}
		}
		a, e = append(a, alice.turning), append(e, r.turning[t.Decimation])
	}
	return a, e
}

// rssis returns how many of the landmarks are single RSSI columns.
func (r *receiver) rssis() int {
	const least, mostValues = 8, 1 << 18
	if r.trace.RSSIs < 2 {
		return 0
	}
	return min(r.trace.RSSIs, max(mostValues/len(r.index), least), series.MaxColumns)
}

func (r *receiver) prepare(t Target) {
	const atOnce = 1 << 13 // probes
	shape := fit(series.ShapeOf(r.trace.Layout), t.Shape)
	for part := range slices.Chunk(r.index, atOnce) {
		columns := t.Columns(r.trace, part, shape)
		columns = slices.Clip(columns[:min(len(columns), landmarkColumns)])
		if n := r.rssis(); n > 0 {
			columns = append(columns, series.RSSIs(r.trace, part)[:n]...)
		}
		r.landmarks = append(r.landmarks, make(series.Matrix, len(columns)-len(r.landmarks))...)
		for c, col := range columns {
			r.landmarks[c] = append(r.landmarks[c], col...)
		}
	}
	if n := r.rssis(); n > 0 { // what the others leave of a column shows a sum in which an interferer cancels
		var left series.Matrix
		for _, col := range r.landmarks[len(r.landmarks)-n:] {
			left = append(left, series.Standardize(col))
		}
		series.Orthogonalize(left)
		r.landmarks = append(r.landmarks, left[n-1])
	}
	for c, col := range r.landmarks {
		r.landmarks[c] = normalScores(col)
	}
	shape.Paths = min(r.trace.Paths, series.MaxColumns/2) * min(shape.Paths, 1)
	r.spaces = paths.Spaces(r.trace, r.index, shape)
}

// turning returns how alike each probe is to its neighbours, in whitened coordinates. No linear
// mixing of the paths changes that, nor a probe's phase or gain.
func turning(c coordinates, probes []int, span int) []float64 {
	of, out := c.whitened(pairing.Evenly(probes, 600)), make([]float64, len(probes))
	ring := make([][]complex128, span)
	for i, probe := range probes {
		z := of(probe)
		if subspace.Normalize(z); i >= span {
			alike := subspace.Power(cmplxs.Dot(ring[i%span], z))
			out[i] += alike
			out[i-span] += alike
		}
		ring[i%span] = z
	}
	return out
}

// byRank replaces each value by a function of the share of values below it, which no monotone unit changes.
func byRank(x []float64, of func(share float64) float64) []float64 {
	order, out := pairing.Count(len(x)), make([]float64, len(x))
	slices.SortFunc(order, func(a, b int) int { return cmp.Compare(x[a], x[b]) })
	for from, to := 0, 0; from < len(x); from = to {
		for to++; to < len(x) && x[order[to]] == x[order[from]]; to++ {
			continue
		}
		value := of(float64(from+to) / float64(2*len(x)))
		for _, i := range order[from:to] {
			out[i] = value
		}
	}
	return out
}

func normalScores(x []float64) []float64 { return byRank(x, distuv.UnitNormal.Quantile) }
