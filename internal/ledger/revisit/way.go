package revisit

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/fadekey/fadekey/internal/quantizer/pairing"
	"github.com/fadekey/fadekey/internal/quantizer/series"
)

// A way is the latest part of a run, in a form that can be read at any speed.
type way struct {
	sums  series.Matrix // running sums of columns that are uncorrelated, and lack their slow part
	step  int           // samples to a row
	first int           // the sample at which the latest batch starts
	runAt func(sample float64) int

	forecasts []forecast // by column
}

// A forecast is what the earlier rows say of each row of the latest batch.
type forecast struct {
	taps     []float64
	surprise []float64 // what the taps miss, over its local size
	gain     []float64 // the inverse of that size
	alive    []float64 // near 0 where the column is still, and else near 1
}

const wayOrder = 3

// way reads the run in rows of so many probes.
func (r Run) way(span int) *way {
	const mostColumns, earlierRows, slowRows = 6, 1 << 15, 48
	skipped, thin, split := max(r.Start-earlierRows*span, 0), max(span/12, 1), 1
	if span < 2*finer {
		split = finer
	}
	w := &way{step: span * split / thin, first: (r.Start - skipped) * split / thin}
	w.runAt = func(sample float64) int { return skipped + int(max(sample, 0))*thin/split }
	slow := slowRows * r.Span * split / thin
	for c, col := range r.Columns[:min(len(r.Columns), mostColumns)] {
		x := col[skipped:]
		if c < r.Levels { // power is smoother than decibels
			x = series.Linear(x)
		}
		if x = pairing.Thin(series.Smooth(x, thin), thin); split > 1 {
			x = interpolate(x)
		}
		if c < r.Levels { // neither its peaks nor the dips of its logarithm should decide
			for i, usual := range series.Smooth(x, slow) {
				x[i] = math.Log(max(x[i], 0)/max(usual, 1e-12) + 0.5)
			}
		}
		floats.Sub(x, series.Smooth(x, slow))
		w.sums = append(w.sums, x)
	}
	series.Orthogonalize(w.sums)
	for _, col := range w.sums {
		floats.CumSum(col, series.Standardize(col))
		w.forecasts = append(w.forecasts, newForecast(w.latest(col)))
	}
	return w
}

func newForecast(x []float64) (f forecast) {
	const local = 32
	f.surprise, f.taps = unpredicted(x, wayOrder, 1)
	floor := 0.05*math.Pow(series.RMS(f.surprise), 2) + 1e-18
	f.gain, f.alive = make([]float64, len(x)), series.Smooth(floats.MulTo(x, f.surprise, f.surprise), local)
	for i, power := range f.alive {
		f.gain[i] = 1 / math.Sqrt(max(power, 0)+floor)
		f.surprise[i], f.alive[i] = clip(f.surprise[i]*f.gain[i]), power*f.gain[i]*f.gain[i]
	}
	return f
}

// rows returns the length of the latest batch.
func (w *way) rows() int { return (w.sums.Rows() - w.first) / w.step }

// sample returns where one of its rows lies.
func (w *way) sample(row int) float64 { return float64(w.first + row*w.step) }

// latest returns a column in those rows.
func (w *way) latest(sums []float64) []float64 {
	x := make([]float64, w.rows())
	for row := range x {
		x[row] = read(sums, w.sample(row), float64(w.step))
	}
	return x
}

// sluggish marks the rows around which the first column hardly changes from one to the next. A chance
// likeness lasts through several of them, and would count once for each.
func (w *way) sluggish() []bool {
	const local, alike = 48, 0.75
	x, out := w.latest(w.sums[0]), make([]bool, w.rows())
	change := series.Differences(x)
	floats.Sub(x, series.Smooth(x, local))
	power := series.Smooth(floats.MulTo(x, x, x), local)
	for row, v := range series.Smooth(floats.MulTo(change, change, change), local) {
		out[row] = v < 2*(1-alike)*power[row]
	}
	return out
}

// read returns a column's mean over half a row of so many samples, which takes off noise and keeps the fades.
func read(sums []float64, at, row float64) float64 {
	upTo := func(at float64) float64 {
		i := min(max(int(at), 0), len(sums)-2)
		return sums[i] + (at-float64(i))*(sums[i+1]-sums[i])
	}
	width := math.Abs(row) / 2
	if width < 1 {
		width = 1
	}
	return (upTo(at+(width-1)/2) - upTo(at-(width+1)/2)) / width
}

// A spot says where else a row may lie, and by how many samples that moves from one row to the next.
type spot struct{ at, speed float64 }

// odds returns how much likelier a row's surprises are if it lies at a spot than if it is new.
func (w *way) odds(row int, s spot) float64 {
	const (
		alike, stray = 0.75, 0.1 // the correlation of two visits' surprises, and the share that have none
		left         = 1 - alike*alike
		apart        = 3 + wayOrder // rows
	)
	if from := s.at - wayOrder*s.speed; min(from, s.at) < 0 || max(from, s.at) >= float64(w.sums.Rows()-1) {
		return stray
	} else if math.Abs(s.at-w.sample(row)) < apart*float64(w.step) {
		return 0.7 // near itself a row is no evidence, but a way back starts there
	}
	odds := 1.0
	for c, col := range w.sums {
		f, there := &w.forecasts[c], read(col, s.at, s.speed)
		for k, tap := range f.taps {
			there -= tap * read(col, s.at-float64(k+1)*s.speed, s.speed)
		}
		here := f.surprise[row]
		miss := here - alike*clip(there*f.gain[row])
		odds *= stray + (1-stray)*math.Exp((here*here-miss*miss/left-f.alive[row]*math.Log(left))/2)
	}
	return odds
}
