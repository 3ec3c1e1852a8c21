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
)

// A Window is a stretch of measurements.
type Window struct {
	Kind   Kind
	Times  []float64      // ascending, in any unit
	Values [][]complex128 // by dimension and time
	Stride int            // samples per row of the quantizer
}

// Foretold reports whether a few tones foretell the changes in w.
func (w Window) Foretold() bool {
	period, ok := steady(w.Times, w.Stride, series.MinRows)
	if !ok {
		return false
	}
	exam := w.exam()
	return w.fits(exam, period) || w.Kind == Magnitude && len(exam.rows) >= manyRows && w.retrieves(exam)
}

// steady returns the period of some times, and whether they make so many rows and are not mostly gaps.
func steady(times []float64, stride, rows int) (period float64, ok bool) {
	const longestGap = 16
	period = pairing.Period(times)
	return period, len(times)/stride >= rows && period > 0 && (times[len(times)-1]-times[0])/period <= longestGap*float64(len(times))
}

// manyRows are needed to tell apart more tones than a quick fit finds.
const manyRows = 400

// fits adds tones one by one, and reports whether they come to pass the exam.
func (w Window) fits(exam exam, period float64) bool {
	const mostTones = 64
	patience := 12 // rounds
	if w.Kind == Direction && w.Stride > 1 && len(exam.rows) >= manyRows {
		patience = 30
	}
	times, mean := slices.Clone(w.Times), stat.Mean(pairing.Pick(w.Times, exam.fitted), nil)
	floats.AddConst(-mean, times)
	floats.Scale(1/period, times)
	f := newFit(pairing.Pick(times, exam.fitted), len(w.Values), w.slots(period))
	values := make([][]complex128, len(w.Values))
	for d, x := range w.Values {
		values[d] = pairing.Pick(x, exam.fitted)
	}
	w.Kind.complete(f, values)
	f.add(0)
	hope := 0.0
	for round := 1; round <= 144; round++ {
		w.Kind.complete(f, values)
		if len(f.tones) >= mostTones {
			f.dropWeakest()
		}
		f.add(f.strongest())
		for range 2 {
			f.refine()
			w.Kind.complete(f, values)
		}
		if round%6 != 0 {
			continue
		}
		r, z := exam.score(w.features(f.at(pairing.Pick(times, exam.rows))))
		if passes(r, z) {
			return true
		}
		// Fresh fading is given up early.
		if hope = max(hope, z); round >= patience && hope < 2.2 || round >= 36 && hope < 3.2 || round >= 72 && hope < 4 {
			break
		}
	}
	return false
}

// slots returns up to how many cycles in two periods a tone is looked for. Times that keep to no grid show tones
// far beyond half the probing rate, and a short window leaves the time to look.
func (w Window) slots(period float64) int {
	const effort, most = 1 << 15, 128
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

func passes(r, z float64) bool {
	return r > 0.85 && z > 3.5 || r > 0.45 && z > 5 || r > 0.22 && z > 6.5
}

// complete supplies what the measurements lack from the fit, and works out what that then misses.
func (k Kind) complete(f *fit, values [][]complex128) {
	for i := range f.times {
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
	case Magnitude:
		column(func(i int) float64 { return cmplx.Abs(values[0][i]) })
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

// An exam asks for the innovations in the stretches that the fit does not see.
type exam struct {
	fitted, rows []int  // samples: those for the fit, and one for each row
	asked        []int  // rows
	hidden       []bool // by row
	truth        series.Matrix
	filter       *series.Filter
}

func (w Window) exam() (e exam) {
	const margin = 3 // rows beside a fitted one, which smooth fading gives away
	rows := len(w.Times) / w.Stride
	stretches := min(1+rows/150, 4)
	length := max(rows/(5*stretches), 4*margin)
	e.hidden = make([]bool, rows+1)
	for s := range stretches {
		from := (s+1)*rows/(stretches+1) - length/2
		for k := range length {
			if e.hidden[from+k] = true; k >= margin && k < length-margin {
				e.asked = append(e.asked, from+k)
			}
		}
	}
	for i := range w.Times {
		if !e.hidden[min(i/w.Stride, rows)] {
			e.fitted = append(e.fitted, i)
		}
		if i%w.Stride == 0 && i/w.Stride < rows {
			e.rows = append(e.rows, i)
		}
	}
	actual := make([][]complex128, len(w.Values))
	for d, x := range w.Values {
		actual[d] = pairing.Pick(x, e.rows)
	}
	e.truth, e.filter = series.NewFrame(pairing.Labels{Count: rows}).Whiten(w.features(actual), nil, 1)
	return e
}

// score returns the correlation of a forecast with the truth, and its z-score.
func (e exam) score(forecast series.Matrix) (r, z float64) {
	var sum, chance, count float64
	for c, col := range e.filter.Apply(forecast, len(e.rows)) {
		said, truth := series.Standardize(pairing.Pick(col, e.asked)), series.Standardize(pairing.Pick(e.truth[c], e.asked))
		for i, v := range said {
			product := min(max(v, -2.5), 2.5) * min(max(truth[i], -2.5), 2.5)
			sum, chance, count = sum+product, chance+product*product, count+1
		}
	}
	// Either deviation may be too small: the first when the size of the innovations varies, the second for a perfect forecast.
	return sum / count, sum / math.Sqrt(max(count, chance-sum*sum/count))
}
