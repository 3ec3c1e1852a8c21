package report

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/fadekey/fadekey/internal/figure"
	"github.com/fadekey/fadekey/internal/quantizer/series"
)

// component returns the decorrelated column that stands for all: the one on which Alice and Bob
// agree best, or for one side alone the first that is not empty. It is -1 if there is none.
func (e *Experiment) component(own *series.Measured) int {
	if own == nil {
		return -1
	}
	best, bestR := slices.IndexFunc(own.White, func(x []float64) bool { return series.RMS(x) > 0 }), 0.0
	if alice, bob := e.Parties[Alice].Series, e.Parties[Bob].Series; alice != nil && bob != nil {
		for c := range min(len(alice.White), len(bob.White)) {
			if r := stat.Correlation(alice.White[c], bob.White[c], nil); r > bestR {
				best, bestR = c, r
			}
		}
	}
	return best
}

// reciprocity sets Alice's values against Bob's and Eve's.
func (e *Experiment) reciprocity(views []view) (s section) {
	if len(views) < 2 || views[1].who != Bob {
		s.notef("This takes the measurements of both sides. Give 'fadekey report' the folders that both nodes saved with --out.")
		return s
	}
	var a, b []float64
	for i, at := range views[1].at {
		if at >= 0 {
			a, b = append(a, views[0].level[i]), append(b, views[1].level[at])
		}
	}
	s.against("alice-bob", "Level", Bob, "level (dB)", a, b)
	alice := e.Parties[Alice].Series
	if c := e.component(alice); c >= 0 {
		for who, name := range []string{Bob: "alice-bob-decorrelated", Eve: "alice-eve-decorrelated"} {
			if other := e.Parties[who].Series; who != Alice && other != nil && len(other.White) > 0 {
				a, b := whereMeasured(alice.White[c], other.White[min(c, len(other.White)-1)])
				s.against(name, "Decorrelated", who, "scaled value (σ)", series.Standardize(a), series.Standardize(b))
			}
		}
		s.notef("Bits are taken from the decorrelated values.")
		if n := len(alice.White); n > 1 {
			s.notef("Of %d components, this is the one on which Alice and Bob agree best.", n)
		}
	}
	if e.Parties[Eve].Series != nil {
		s.notef("Eve's recording is aligned as suits her best, which finds a little correlation by chance.")
	}
	if s.panels != nil {
		s.notef("Darker cells hold more probes, on a logarithmic scale. A thin diagonal means that both saw the same.")
	}
	return s
}

// whereMeasured leaves out the rows that only repeat the one before, as Eve's do beyond her recording.
func whereMeasured(alice, other []float64) (a, b []float64) {
	for i := 1; i < min(len(alice), len(other)); i++ {
		if other[i] != other[i-1] {
			a, b = append(a, alice[i]), append(b, other[i])
		}
	}
	return a, b
}

// against adds a histogram in two dimensions. Unlike a scatter plot it has a bounded size, and
// holds neither exact values nor their order.
func (s *section) against(name, title string, who int, quantity string, alice, other []float64) {
	r := math.NaN()
	if len(alice) > 2 && len(alice) == len(other) {
		r = stat.Correlation(series.Standardize(alice), series.Standardize(other), nil)
	}
	if math.IsNaN(r) {
		s.notef("%s: Alice's or %s's values are too few or never change.", title, partyNames[who])
		return
	}
	x, y := binsOf(alice), binsOf(other)
	cells, most := make([][]float64, y.count), 1.0
	for i := range cells {
		cells[i] = make([]float64, x.count)
	}
	for i := range alice {
		if column, row := x.of(alice[i]), y.of(other[i]); column >= 0 && row >= 0 {
			cells[row][column]++
			most = max(most, cells[row][column])
		}
	}
	for _, row := range cells {
		for i, n := range row {
			if row[i] = math.Log(n); n == 0 {
				row[i] = math.NaN()
			}
		}
	}
	s.add(name, fmt.Sprintf("%s: Alice against %s", title, partyNames[who]), narrow, figure.HeatMap{
		Title: fmt.Sprintf("%s, r = %.3f", title, r), X: x.axis("Alice", quantity), Y: y.axis(partyNames[who], quantity),
		Cells: cells, High: math.Log(most + 1), Ramp: figure.Blues,
	}.Figure())
}

type bins struct {
	low, width float64
	count      int
}

// binsOf covers all but the outliers of x, which must vary. Values in whole steps get bins of
// whole steps, or the picture would be striped.
func binsOf(x []float64) bins {
	const most = 48
	low, high := quantiles(x, 0.0005)
	if low == high {
		low, high = floats.Min(x), floats.Max(x)
	}
	width := (high - low) / (most - 1)
	if step := series.Step(x); step > 0 {
		width = step * math.Ceil(width/step)
		low -= step / 2
	}
	return bins{low, width, int((high-low)/width) + 1}
}

// of returns the bin of v, or -1.
func (b bins) of(v float64) int {
	if at := (v - b.low) / b.width; at >= 0 && at < float64(b.count) {
		return int(at)
	}
	return -1
}

func (b bins) axis(name, quantity string) figure.Axis {
	return figure.Axis{Label: name + "'s " + quantity, Min: b.low, Max: b.low + b.width*float64(b.count)}
}

// memory shows how much of a value follows from the earlier ones.
func (e *Experiment) memory(views []view) (s section) {
	const lags = 16
	if len(views) == 0 {
		s.notef("There are no probes.")
		return s
	}
	v := views[0]
	before, step, lag := v.level, 1, "lag (probes)"
	if v.hops {
		lag = "lag (cycles of hops)"
	}
	var after []float64
	if c := e.component(v.Series); c >= 0 {
		before, after, step = v.Series.Arranged[c], v.Series.White[c], v.Series.Decimation
		s.notef("What a value shares with earlier ones is not new. After decorrelation the points should lie at zero.")
		if n := len(v.Series.White); n > 1 {
			s.notef("This is component %d of %s's %d.", c+1, v.name(), n)
		}
	} else {
		s.notef("%s's level. Nothing was decorrelated: that takes a key agreement with the adaptive quantizer and enough probes.", v.name())
	}
	chart := figure.Chart{Title: "Autocorrelation", X: figure.Axis{Label: lag}, Y: figure.Axis{Label: "correlation"}}
	stride := max(1, step/4)
	if line := autocorrelation("before", before, lags*step/stride, stride, 1); line.X != nil {
		line.Style = figure.Line
		chart.Series = append(chart.Series, line)
	} else {
		s.notef("The values are too few or never change.")
		return s
	}
	if line := autocorrelation("after", after, lags, 1, step); line.X != nil {
		line.Style = figure.Markers
		chart.Series = append(chart.Series, line)
	}
	s.add("autocorrelation", "Autocorrelation before and after decorrelation", wide, chart.Figure())
	return s
}

// autocorrelation takes x at lags 0, stride, … lags·stride. One value of x stands for span probes.
func autocorrelation(name string, x []float64, lags, stride, span int) figure.Series {
	line := figure.Series{Name: name}
	x = series.Standardize(x)
	power := floats.Dot(x, x)
	for lag := 0; lag <= lags*stride && 4*max(lag, 2) <= len(x) && power > 0; lag += stride {
		line.X, line.Y = append(line.X, float64(lag*span)), append(line.Y, floats.Dot(x[lag:], x[:len(x)-lag])/power)
	}
	return line
}
