package sweep

import (
	"cmp"
	"slices"
	"strconv"
	"strings"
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

	yLabel, metricLabels := labels(s.Y)
	c := figure.Chart{X: xAxis, Y: figure.Axis{Label: yLabel}}
	cells := Cells(r)
	for first := 0; first < len(cells); first += len(positions) {
		for m, metric := range s.Y {
			series := figure.Series{Name: strings.Trim(metricLabels[m]+", "+s.describe(first, 1), ", ")}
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

// labels puts the words with which all metrics end on the axis, and the rest in the legend.
func labels(metrics []string) (axis string, legend []string) {
	for _, metric := range metrics {
		legend = append(legend, strings.ReplaceAll(metric, "_", " "))
	}
	if len(legend) == 1 {
		return legend[0], []string{""}
	}
	for axis = legend[0]; axis != ""; _, axis, _ = strings.Cut(axis, " ") {
		if !slices.ContainsFunc(legend, func(name string) bool { return !strings.HasSuffix(name, " "+axis) }) {
			break
		}
	}
	for i := range legend {
		legend[i] = strings.TrimSuffix(legend[i], " "+axis)
	}
	return axis, legend
}

// scales are the ways to read a value as a position.
var scales = []struct {
	unit  string
	parse func(string) (float64, error)
}{
	{"", func(text string) (float64, error) { return strconv.ParseFloat(text, 64) }},
	{", ms", func(text string) (float64, error) {
		d, err := time.ParseDuration(text)
		return d.Seconds() * 1e3, err
	}},
	{", MHz", func(text string) (float64, error) {
		var hz units.Hz
		err := hz.Set(text)
		return float64(hz) / 1e6, err
	}},
}

// place finds the positions of an axis's values: their size if they have one, and otherwise their order.
func place(axis Axis) (figure.Axis, []float64) {
	positions := make([]float64, len(axis.Values))
	for _, scale := range scales {
		var err error
		for i := 0; i < len(positions) && err == nil; i++ {
			positions[i], err = scale.parse(axis.Values[i])
		}
		if err == nil {
			// Values that crowd at the low end of a wide range were chosen for a logarithmic axis.
			sorted := slices.Sorted(slices.Values(positions))
			low, middle, high := sorted[0], sorted[(len(sorted)-1)/2], sorted[len(sorted)-1]
			return figure.Axis{Label: axis.Key + scale.unit, Log: low > 0 && high >= 20*low && middle < high/4}, positions
		}
	}
	for i := range positions {
		positions[i] = float64(i)
	}
	return figure.Axis{Label: axis.Key, Names: axis.Values}, positions
}
