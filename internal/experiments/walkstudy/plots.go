package walkstudy

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"

	"gonum.org/v1/gonum/stat"

	"github.com/fadekey/fadekey/internal/figure"
	"github.com/fadekey/fadekey/internal/protocol/proximity"
)

// PlotNames are the file names, without extension, of what Plots returns.
var PlotNames = []string{"filter", "pathloss", "distance"}

// Plots draws the paper's three figures for a survey: the filter at work, the fitted path loss,
// and the estimated distances.
func (s Survey) Plots(filter proximity.Filter, fit Fit) []figure.Chart {
	raw := func(st Station) []float64 { return st.Readings }
	filtered := func(st Station) []float64 { return st.decisions(filter) }
	ends := []float64{s[0].Distance, s[len(s)-1].Distance}
	distance := figure.Axis{Label: "distance (m)", Log: true}
	return []figure.Chart{
		s.filterPlot(filter),
		{
			Title: strings.ReplaceAll(fmt.Sprintf("Path loss: P_{0} = %.2f dB, n = %.2f, σ = %.2f dB", fit.P0, fit.N, fit.Sigma), "-", "−"),
			X:     distance, Y: figure.Axis{Label: "RSSI, mean ± σ (dB)"},
			Series: []figure.Series{
				s.spread("readings", raw), s.spread("filtered", filtered),
				{Name: "fit", Style: figure.Reference, X: ends, Y: []float64{fit.Level(ends[0]), fit.Level(ends[1])}},
			},
		},
		{
			Title: "Distance estimates",
			X:     distance, Y: figure.Axis{Label: "estimated distance (m)", Log: true},
			Series: []figure.Series{
				s.scatter("readings", figure.Dots, raw, fit.Distance),
				s.scatter("filtered", figure.Markers, filtered, fit.Filtered().Distance),
				{Name: "true", Style: figure.Reference, X: ends, Y: ends},
			},
		},
	}
}

// filterPlot shows the station nearest to the paper's 3 m.
func (s Survey) filterPlot(filter proximity.Filter) figure.Chart {
	station := slices.MinFunc(s, func(a, b Station) int { return cmp.Compare(math.Abs(a.Distance-3), math.Abs(b.Distance-3)) })
	numbers, track := make([]float64, len(station.Readings)), filter.Track(station.Readings)
	for i := range numbers {
		numbers[i] = float64(i + 1)
	}
	series := []figure.Series{
		{Name: "readings", Style: figure.Marked, X: numbers, Y: station.Readings},
		{Name: "filtered", Style: figure.Line, X: numbers, Y: track},
	}
	if at := filter.Readings; at <= len(track) {
		series = append(series, figure.Series{Name: "decision", Style: figure.Markers, X: numbers[at-1 : at], Y: track[at-1 : at]})
	}
	return figure.Chart{
		Title: fmt.Sprintf("Kalman filter at %g m", station.Distance),
		X:     figure.Axis{Label: "number of the reading"}, Y: figure.Axis{Label: "RSSI (dB)"}, Series: series,
	}
}

// spread marks the mean and standard deviation of each station's levels.
func (s Survey) spread(name string, levels func(Station) []float64) figure.Series {
	series := figure.Series{Name: name, Style: figure.Markers}
	for _, station := range s {
		if values := levels(station); len(values) > 0 {
			mean, deviation := stat.PopMeanStdDev(values, nil)
			series.X, series.Y = append(series.X, station.Distance), append(series.Y, mean)
			series.Low, series.High = append(series.Low, mean-deviation), append(series.High, mean+deviation)
		}
	}
	return series
}

// scatter marks the distance estimated from every level.
func (s Survey) scatter(name string, style figure.Style, levels func(Station) []float64, estimate func(float64) float64) figure.Series {
	series := figure.Series{Name: name, Style: style}
	for _, station := range s {
		for _, level := range levels(station) {
			series.X, series.Y = append(series.X, station.Distance), append(series.Y, estimate(level))
		}
	}
	return series
}

// RatesPlot draws false rejects, and false accepts of the near impostor, for each site.
func RatesPlot(rates []Rates) figure.Chart {
	chart := figure.Chart{
		Title: "Errors of the mobility test",
		X:     figure.Axis{Label: "number of positions", Log: true}, Y: figure.Axis{Label: "share of trials", Log: true},
	}
	for i, r := range rates {
		if i == 0 || r.Site != rates[i-1].Site {
			site := strings.ReplaceAll(r.Site, "sigma", "σ")
			chart.Series = append(chart.Series,
				figure.Series{Name: "false accept, " + site}, figure.Series{Name: "false reject, " + site})
		}
		for k, share := range []float64{r.Near, r.FalseReject} {
			series := &chart.Series[len(chart.Series)-2+k]
			series.X, series.Y = append(series.X, float64(r.Positions)), append(series.Y, share)
		}
	}
	return chart
}
