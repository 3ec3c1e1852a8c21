// Package course recognizes fading that follows from a few numbers: a fixed room crossed at a steady
// speed, or something that turns. Such a channel is a short sum of tones in time, however random it looks.
//
// The tones are fitted with some stretches left out. The verdict rests on those stretches alone, which
// no fit to fresh fading can foretell.
package course

import (
	"math"
	"math/cmplx"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/fadekey/fadekey/internal/dsp/subspace"
	"github.com/fadekey/fadekey/internal/parallel"
	"github.com/fadekey/fadekey/internal/quantizer/pairing"
	"github.com/fadekey/fadekey/internal/quantizer/series"
)

// A Kind says how measurements follow from the sum of tones.
type Kind int

// The kinds.
const (
	Linear    Kind = iota // they are the sum
	Magnitude             // they are its magnitude, and the phase must be retrieved
	Direction             // they are vectors, each with a gain and a phase of its own
	Spectrum              // they are its magnitudes on several carriers, one to a dimension
)

// A Window is a stretch of measurements.
type Window struct {
	Kind   Kind
	Times  []float64      // ascending, in any unit
	Values [][]complex128 // by dimension and time
	Stride int            // samples per row of the quantizer
	Whole  bool           // it is all that there is, so no longer window will settle a doubt

	// These are for a Spectrum.
	Carriers []float64     // in any unit
	Instants series.Matrix // when each value was measured, near its entry in Times
}

// Foretold reports whether a few tones foretell the changes in w.
func (w Window) Foretold() bool {
	period, ok := steady(w.Times, w.Stride, series.MinRows)
	if !ok {
		return false
	}
	exams := w.exams()
	return w.fits(exams, period) || w.Kind == Magnitude && len(exams[0].rows) >= manyRows && w.retrieves(exams[0])
}

// steady returns the period of some times, and whether they make so many rows and are not mostly gaps.
func steady(times []float64, stride, rows int) (period float64, ok bool) {
	const longestGap = 16
	period = pairing.Period(times)
	return period, len(times)/stride >= rows && period > 0 && (times[len(times)-1]-times[0])/period <= longestGap*float64(len(times))
}

// manyRows are needed to tell apart more tones than a quick fit finds.
const manyRows = 400

// fits adds tones a few at a time, in a fit of its own for each exam, and reports whether together they come to pass.
func (w Window) fits(exams []exam, period float64) bool {
	const step = 6
	patience := 12 // tones
	if len(exams) > 1 || w.Kind == Spectrum || w.Kind == Direction && w.Stride > 1 && len(exams[0].rows) >= manyRows {
		patience = 30
	}
	var forecasts []func(more int) series.Matrix
	for _, e := range exams {
		forecasts = append(forecasts, w.forecaster(e, period))
	}
	hope, rs, zs := 0.0, make([]float64, len(exams)), make([]float64, len(exams))
	for tones := step; tones <= 144; tones += step {
		parallel.For(len(exams), func(i int) { rs[i], zs[i] = exams[i].score(forecasts[i](step)) })
		z := floats.Sum(zs) / math.Sqrt(float64(len(zs)))
		if passes(stat.Mean(rs, nil), z) {
			return true
		}
		// Fresh fading is given up early.
		if hope = max(hope, z); tones >= patience && hope < 2.2 || tones >= 36 && hope < 3.2 || tones >= 72 && hope < 4 {
			break
		}
	}
	return false
}

// forecaster returns a function that fits so many more tones to what an exam shows, and gives the features of all its rows.
func (w Window) forecaster(e exam, period float64) func(more int) series.Matrix {
	const mostTones = 64
	centre := stat.Mean(pairing.Pick(w.Times, e.fitted), nil)
	values := make([][]complex128, len(w.Values))
	for d, x := range w.Values {
		values[d] = pairing.Pick(x, e.fitted)
	}
	if w.Kind == Spectrum {
		values = [][]complex128{slices.Concat(values...)}
	}
	f, rows := newFit(w.axes(e.fitted, centre, period), len(values), w.slots(period), max(len(w.Carriers), 1)), w.axes(e.rows, centre, period)
	w.Kind.complete(f, values)
	f.add(make([]float64, len(rows)))
	w.Kind.complete(f, values)
	return func(more int) series.Matrix {
		for range more {
			if len(f.tones) >= mostTones {
				f.dropWeakest()
			}
			f.add(f.strongest())
			for range 2 {
				f.refine()
				w.Kind.complete(f, values)
			}
		}
		return w.features(slices.Collect(slices.Chunk(slices.Concat(f.at(rows)...), len(e.rows))))
	}
}

// axes places some samples in periods from a centre, and those of a Spectrum carrier by carrier, in their mean spacing.
func (w Window) axes(samples []int, centre, period float64) axes {
	at := axes{pairing.Pick(w.Times, samples)}
	if w.Kind == Spectrum {
		at = make(axes, 2)
		middle, spacing := stat.Mean(w.Carriers, nil), (slices.Max(w.Carriers)-slices.Min(w.Carriers))/float64(len(w.Carriers)-1)
		for c, hz := range w.Carriers {
			for _, i := range samples { // a carrier that first comes much later must not stretch the search
				instant := min(max(w.Instants[c][i], w.Times[0]-period), w.Times[len(w.Times)-1]+period)
				at[0], at[1] = append(at[0], instant), append(at[1], (hz-middle)/spacing)
			}
		}
	}
	floats.AddConst(-centre, at[0])
	floats.Scale(1/period, at[0])
	return at
}

// slots returns up to how many cycles in two periods a tone is looked for. Times that keep to no grid show tones
// far beyond half the probing rate, and a short window leaves the time to look.
func (w Window) slots(period float64) int {
	const effort, most = 1 << 15, 128
	if w.Kind == Spectrum { // the carriers of one cycle are not measured at once
		return 4
	}
	if w.Kind == Magnitude || !offGrid(w.Times) {
		return 1
	}
	budget := int(effort*period/(w.Times[len(w.Times)-1]-w.Times[0])) / len(w.Values)
	return min(max(budget, 4), most)
}

// offGrid reports whether some times lie other than whole periods apart.
func offGrid(times []float64) bool {
	period := pairing.Period(times)
	for i := 1; i < len(times); i++ {
		if math.Abs(math.Remainder(times[i]-times[i-1], period)) > 0.002*period {
			return true
		}
	}
	return false
}

// complete supplies what the measurements lack from the fit, and works out what that then misses.
func (k Kind) complete(f *fit, values [][]complex128) {
	for i := range values[0] {
		var inner complex128
		var size, own float64
		for d, x := range values {
			inner, size, own = inner+cmplx.Conj(x[i])*f.sum[d][i], size+subspace.Power(f.sum[d][i]), own+subspace.Power(x[i])
		}
		turn := complex(1, 0)
		if length := math.Sqrt(subspace.Power(inner)); k != Linear && length > 0 {
			gain := 1 / length
			if k == Direction {
				gain *= math.Pow(size/own, 0.4) // a little of the measured gain keeps the fit from fading out
			}
			turn = complex(real(inner)*gain, imag(inner)*gain)
		}
		for d, x := range values {
			f.missed[d][i] = turn*x[i] - f.sum[d][i]
		}
	}
}

// features returns real series that do not depend on what the measurements lack.
func (w Window) features(values [][]complex128) (m series.Matrix) {
	column := func(of func(i int) float64) {
		x := make([]float64, len(values[0]))
		for i := range x {
			x[i] = of(i)
		}
		m = append(m, x)
	}
	switch w.Kind {
	case Linear:
		column(func(i int) float64 { return real(values[0][i]) })
	case Magnitude, Spectrum:
		for _, x := range pairing.Evenly(values, 8) {
			column(func(i int) float64 { return cmplx.Abs(x[i]) })
		}
	default:
		total := make([]float64, len(values[0]))
		for _, x := range values {
			for i, v := range x {
				total[i] += subspace.Power(v) + 1e-300
			}
		}
		for d, x := range values[1:min(len(values), 5)] {
			column(func(i int) float64 { return real(x[i]*cmplx.Conj(values[d][i])) / total[i] })
			column(func(i int) float64 { return imag(x[i]*cmplx.Conj(values[d][i])) / total[i] })
		}
	}
	return m
}
