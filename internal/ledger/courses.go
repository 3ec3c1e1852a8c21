package ledger

import (
	"math"
	"slices"
	"sync/atomic"

	"github.com/fadekey/fadekey/csi"
	"github.com/fadekey/fadekey/internal/dsp/subspace"
	"github.com/fadekey/fadekey/internal/ledger/course"
	"github.com/fadekey/fadekey/internal/ledger/paths"
	"github.com/fadekey/fadekey/internal/parallel"
	"github.com/fadekey/fadekey/internal/quantizer/pairing"
	"github.com/fadekey/fadekey/internal/quantizer/series"
)

// mostDimensions of complex CSI are searched for tones.
const mostDimensions = 8

// A cut is a size of window: so many rows, of every so many probes.
type cut struct {
	rows, thin int
	magnitudes bool // the phase may be retrieved in it
}

// onACourse reports whether a few tones foretell any of a few windows, of the first carrier or of all. One speaks for
// the batch: it shows a room of few scatterers, and in the others the search may just have failed.
// Long windows resolve many tones, and in short ones a speed that changes slowly is still steady.
func (a *Audit) onACourse(plan series.Plan, m *series.Measured, first []int, spaces []*paths.Space, revisited []bool) bool {
	const mostWindows = 4
	if carriers, inColumns := plan.Frame.Hops(); carriers > 1 && !inColumns {
		return false
	}
	trace, start := a.memory().continued(m.Trace, first)
	var space *paths.Space
	// Magnitudes need long windows. A tone far above the probing rate shows only in the times of neighbouring probes.
	thin := max(1, plan.Decimation/2)
	cuts := []cut{{4000, thin, true}, {1000, thin, true}, {250, max(1, plan.Decimation/16), false}}
	if spaces != nil {
		space, cuts = spaces[len(spaces)-1].On(trace), []cut{{1000, thin, true}, {110, thin, true}}
	}
	// A place that occurs twice would pass for lines.
	fresh := slices.DeleteFunc(pairing.Thin(pairing.Count(len(trace.Probes)), thin), func(i int) bool {
		return i >= start && revisited[(i-start)*len(revisited)/len(first)]
	})
	if hasLines(trace, fresh, plan.Shape, space, (plan.Decimation+thin-1)/thin) {
		return true
	}
	windows := spectraOf(plan, m, space != nil)
	for i, c := range cuts {
		stride := (plan.Decimation + c.thin - 1) / c.thin
		length := min(c.rows*stride*c.thin, len(trace.Probes))
		if i > 0 && c.magnitudes && 2*length > len(trace.Probes) {
			continue
		}
		count := min((len(first)+length-1)/length, mostWindows)
		for w := range count {
			from := min(max(start+(2*w+1)*len(first)/(2*count)-length/2, 0), len(trace.Probes)-length)
			for _, window := range windowsOf(trace, pairing.Thin(pairing.Count(from + length)[from:], c.thin), plan.Shape, space) {
				window.Stride, window.Whole = stride, length == len(trace.Probes)
				if c.magnitudes || window.Kind != course.Magnitude {
					windows = append(windows, window)
				}
			}
		}
	}
	var foretold atomic.Bool
	parallel.For(len(windows), func(i int) {
		if !foretold.Load() && windows[i].Foretold() {
			foretold.Store(true)
		}
	})
	return foretold.Load()
}

// hasLines looks for a crowd of tones in the latest of some probes, on each clock that they have.
func hasLines(t *csi.Trace, index []int, shape series.Shape, space *paths.Space, stride int) bool {
	samples := 1 << 14
	if shape.Paths > 0 { // many series make up for the length
		samples = 1 << 12
	}
	if index = index[max(len(index)-samples, 0):]; len(index) < course.LeastLineRows*stride {
		return false
	}
	powers := powersOf(t, index, shape, space)
	return slices.ContainsFunc(clocksOf(t, index), func(times []float64) bool { return course.HasLines(times, powers) })
}

// powersOf returns uncorrelated series that are quadratic in the channel, so that each pair of scatterers gives one tone.
func powersOf(t *csi.Trace, index []int, shape series.Shape, space *paths.Space) (m series.Matrix) {
	const mostPowers = 24
	if space != nil && space.Signal() > 1 {
		basis := space.Whitener(min(space.Signal(), mostDimensions))
		m = series.NewMatrix(len(basis)*len(basis), len(index))
		for row, probe := range index {
			z := subspace.Project(basis, space.Vector(probe))
			subspace.Normalize(z)
			for c, v := range subspace.Products(z) {
				m[c][row] = v
			}
		}
		return m
	}
	if m = pairing.Evenly(series.Amplitudes(t, index, shape), mostPowers); shape.Paths > 0 {
		m = slices.Insert(m, 0, series.Level(t, index))
	}
	for c, col := range m {
		m[c] = series.Standardize(series.Linear(col))
	}
	series.Orthogonalize(m)
	return m
}

// windowsOf returns each way in which some probes may be a sum of tones, on each clock that they have.
func windowsOf(t *csi.Trace, index []int, shape series.Shape, space *paths.Space) (all []course.Window) {
	level, window := series.Level(t, index), course.Window{Kind: course.Magnitude}
	switch {
	case space != nil && space.Signal() > 1:
		basis := space.Vectors[:min(space.Signal(), mostDimensions)]
		window.Kind, window.Values = course.Direction, make([][]complex128, len(basis))
		for _, x := range space.Rows(index) {
			for d, v := range subspace.Project(basis, x) { // half whitened, so that weak paths count too
				window.Values[d] = append(window.Values[d], v*complex(math.Pow(space.Values[d]/space.Values[0], -0.25), 0))
			}
		}
	case shape.Paths > 0: // the power of many subcarriers is not that of one sum
		window.Values = complexOf(series.Powers(t, index, 0, shape.Bins)[len(shape.Bins)/2], math.Sqrt)
	default:
		window.Values = complexOf(series.Linear(level), math.Sqrt)
	}
	for _, window.Times = range clocksOf(t, index) {
		all = append(all, window)
	}
	// Linear prediction finds tones in the level itself, unless the probes come at uneven times.
	if uneven(window.Times) {
		window.Kind, window.Values = course.Linear, complexOf(series.Standardize(level), func(v float64) float64 { return v })
		all = append(all, window)
	}
	return all
}

func complexOf(x []float64, f func(float64) float64) [][]complex128 {
	out := make([]complex128, len(x))
	for i, v := range x {
		out[i] = complex(f(v), 0)
	}
	return [][]complex128{out}
}

// clocksOf returns the numbers of some probes, and their times unless those say the same. A host's
// timestamps may jitter where the probes do not.
func clocksOf(t *csi.Trace, index []int) [][]float64 {
	numbers, times := make([]float64, len(index)), make([]float64, len(index))
	for i, at := range index {
		if numbers[i], times[i] = float64(at), t.Probes[at].Time-t.Probes[index[0]].Time; t.Fields.Has(csi.HasSeq) {
			numbers[i] = float64(t.Probes[at].Seq - t.Probes[index[0]].Seq)
		}
	}
	last := len(index) - 1
	if !t.Fields.Has(csi.HasTime) || !slices.IsSorted(times) || !(times[last] > 0) {
		return [][]float64{numbers}
	}
	tolerance := 0.002 * pairing.Period(times)
	for i, time := range times {
		if math.Abs(time-(numbers[i]-numbers[0])/(numbers[last]-numbers[0])*times[last]) > tolerance {
			return [][]float64{numbers, times}
		}
	}
	return [][]float64{numbers}
}

func uneven(times []float64) bool {
	period := pairing.Period(times)
	for i := 1; i < len(times); i++ {
		if math.Abs(times[i]-times[i-1]-period) > 0.002*period {
			return true
		}
	}
	return false
}
