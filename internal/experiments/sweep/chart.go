package sweep

import (
	"cmp"
	"slices"
	"strconv"
	"time"

	"github.com/fadekey/fadekey/internal/figure"
	"github.com/fadekey/fadekey/internal/units"
)

// Chart plots the mean of each metric in r.Settings.Y against the first axis, with a curve for each
// combination of the other axes. The bars span the repeats.
func Chart(r *Result) figure.Chart {
	s := &r.Settings
	xAxis, positions := place(s.Vary[0])
	order := make([]int, len(positions))
	for i := range order {
		order[i] = i
	}
	slices.SortFunc(order, func(a, b int) int { return cmp.Compare(positions[a], positions[b]) })

	yLabel, names := labels(s.Y)
	c := figure.Chart{X: xAxis, Y: figure.Axis{Label: yLabel}}
	cells := Cells(r)
	for first := 0; first < len(cells); first += len(positions) {
		for m, metric := range s.Y {
			series := figure.Series{Name: s.curveName(names[m], first)}
			var shift float64 // sets the markers of one category side by side
			if xAxis.Names != nil {
				count := float64(len(cells) / len(positions) * len(s.Y))
				series.Style, shift = figure.Markers, 0.5*((float64(len(c.Series))+0.5)/count-0.5)
			}
			for _, i := range order {
				mean, low, high := cells[first+i].Summary(metric)
				series.X, series.Y = append(series.X, positions[i]+shift), append(series.Y, mean)
				series.Low, series.High = append(series.Low, low), append(series.High, high)
			}
			c.Series = append(c.Series, series)
		}
	}
	return c
}

// parse reads a value in the quantity's unit.
func (q quantity) parse(text string) (float64, error) {
	switch q.unit {
	case milliseconds:
		d, err := time.ParseDuration(text)
		return float64(d) / float64(time.Millisecond), err
	case megahertz:
		var hz units.Hz
		err := hz.Set(text)
		return float64(hz) / 1e6, err
	}
	return strconv.ParseFloat(text, 64)
}

// prefixed lists, for a unit that values are converted to, those that may suit them better.
var prefixed = map[string][]struct {
	unit string
	size float64
}{
	milliseconds: {{"s", 1e3}, {milliseconds, 1}, {"µs", 1e-3}, {"ns", 1e-6}},
	megahertz:    {{megahertz, 1}, {"kHz", 1e-3}, {"Hz", 1e-6}},
}

// suit changes to the largest unit in which some value reaches 1.
func (q quantity) suit(values []float64) (quantity, []float64) {
	for _, p := range prefixed[q.unit] {
		if max(slices.Max(values), -slices.Min(values)) >= p.size {
			scaled := make([]float64, len(values))
			for i, v := range values {
				scaled[i] = v / p.size
			}
			return quantity{q.name, p.unit}, scaled
		}
	}
	return q, values
}

func formatValue(v float64) string { return strconv.FormatFloat(v, 'g', 10, 64) }

// place finds the positions of an axis's values: their size if they have one, and otherwise their order.
func place(axis Axis) (figure.Axis, []float64) {
	q, positions := settingLabel(axis.Key), make([]float64, len(axis.Values))
	var err error
	for i := 0; i < len(positions) && err == nil; i++ {
		positions[i], err = q.parse(axis.Values[i])
	}
	if err != nil {
		for i := range positions {
			positions[i] = float64(i)
		}
		return figure.Axis{Label: q.name, Names: axis.Values}, positions
	}
	q, positions = q.suit(positions)
	// Values that crowd at the low end of a wide range were chosen for a logarithmic axis.
	sorted := slices.Sorted(slices.Values(positions))
	low, middle, high := sorted[0], sorted[(len(sorted)-1)/2], sorted[len(sorted)-1]
	return figure.Axis{Label: q.String(), Log: low > 0 && high >= 20*low && middle < high/4}, positions
}
