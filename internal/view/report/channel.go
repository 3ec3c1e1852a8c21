package report

import (
	"math"
	"slices"
	"strings"

	"gonum.org/v1/gonum/floats"

	"github.com/fadekey/fadekey/internal/figure"
	"github.com/fadekey/fadekey/internal/quantizer/pairing"
	"github.com/fadekey/fadekey/internal/quantizer/series"
)

// These bounds keep a report small, and keep it from being a copy of the recordings.
const (
	excerptShare   = 4 // an excerpt has at most one probe in this many
	excerptColumns = 160
	excerptRows    = 32
	levelPoints    = 200
	levelSpan      = 16 // the fewest probes behind a point of the whole run
)

// An excerpt is a stretch from the middle of the first view.
type excerpt struct {
	from, columns int
	span          int // probes per column
}

func excerptOf(first view) excerpt {
	n, x := len(first.index), excerpt{span: 1}
	if first.Series != nil {
		x.span = max(1, min(first.Series.Decimation/4, n/excerptShare/excerptColumns))
	}
	x.columns = min(excerptColumns, n/excerptShare/x.span)
	x.from = (n - x.columns*x.span) / 2
	return x
}

func (x excerpt) to() int { return x.from + x.columns*x.span }

// row averages values, one for each probe that v heard in the excerpt, into columns about their mean.
func (x excerpt) row(v view, values []float64) []float64 {
	row, centre := make([]float64, x.columns), mean(values)
	for c := range row {
		n := len(v.heard(x.from+c*x.span, x.from+(c+1)*x.span))
		row[c], values = mean(values[:n])-centre, values[n:]
	}
	return row
}

// cells returns v's amplitudes in dB, and what their rows are. It is nil if v has only a level.
func (x excerpt) cells(v view) (cells [][]float64, rows figure.Axis) {
	heard, shape := v.heard(x.from, x.to()), series.ShapeOf(v.Trace.Layout)
	if len(heard) == 0 || len(shape.Bins) < 2 && shape.RSSIs < 4 {
		return nil, rows
	}
	m := series.Amplitudes(v.Trace, pairing.Pick(v.index, heard), shape)
	rows = figure.Axis{Label: "RSSI column", Min: 0.5, Max: float64(len(m)) + 0.5}
	if shape.Paths > 0 {
		rows = figure.Axis{Label: "subcarrier", Min: float64(shape.Bins[0]) - 0.5, Max: float64(shape.Bins[len(shape.Bins)-1]) + 0.5}
		// The RSSI stands for the power, which an AGC takes out of the CSI.
		level := pairing.Pick(v.level, heard)
		for _, bin := range m {
			floats.Add(bin, level)
		}
	}
	for group := range slices.Chunk(m, (len(m)+excerptRows-1)/excerptRows) {
		sum := make([]float64, len(heard))
		for _, bin := range group {
			floats.AddScaled(sum, 1/float64(len(group)), bin)
		}
		cells = append(cells, x.row(v, sum))
	}
	return cells, rows
}

// channel shows the same stretch as each party measured it.
func channel(views []view) (s section) {
	if len(views) == 0 || excerptOf(views[0]).columns < 2 {
		s.notef("There are too few probes to show.")
		return s
	}
	first, x := views[0], excerptOf(views[0])
	clock, label := first.clock()
	time := figure.Axis{Label: label, Min: clock(x.from), Max: clock(x.to())}
	s.notef("%d of %d probes, from the middle of the run.", x.to()-x.from, len(first.index))
	if first.hops {
		s.notef("Only the first carrier of the hop list is shown.")
	}
	var low, high float64
	levels, flat := figure.Chart{Title: "RSSI", X: time, Y: figure.Axis{Label: "RSSI about the mean (dB)"}}, false
	for _, v := range views {
		heard := v.heard(x.from, x.to())
		if len(heard) == 0 {
			s.notef("No probe of %s's bears the number or time of one of these.", v.name())
		}
		levels.Series = append(levels.Series, x.line(v, clock, heard))
		cells, rows := x.cells(v)
		if cells == nil {
			flat = flat || len(heard) > 0
			continue
		}
		if s.panels == nil {
			low, high = quantiles(slices.Concat(cells...), 0.01)
			low, high = min(math.Floor(low), -3), max(math.Ceil(high), 3)
			s.notef("Colour is the amplitude about each row's mean, on one scale for all. A lost probe is white.")
		}
		s.add("csi-"+strings.ToLower(v.name()), "Heat map of what "+v.name()+" measured", narrow, figure.HeatMap{
			Title: v.name(), X: time, Y: rows, Cells: cells, Low: low, High: high, Ramp: figure.Viridis, Unit: "dB",
		}.Figure())
	}
	if flat {
		s.notef("A heat map needs subcarriers. Where a trace has none, its RSSI is shown.")
		s.add("rssi", "Each party's RSSI over the same stretch", wide, levels.Figure())
	}
	return s
}

// line returns v's level over the excerpt, in as few steps as a heat map has shades.
func (x excerpt) line(v view, clock func(int) float64, heard []int) figure.Series {
	line := figure.Series{Name: v.name(), Style: figure.Line, Y: x.row(v, pairing.Pick(v.level, heard))}
	low, high := quantiles(line.Y, 0)
	step := max((high-low)/(figure.Shades-1), 1e-3)
	for c, y := range line.Y {
		line.X, line.Y[c] = append(line.X, clock(x.from+c*x.span)), math.Round(y/step)*step
	}
	return line
}

// signal shows what the receivers were given: the spectrum, and the level over the whole run.
func signal(views []view) (s section) {
	s.spectrum(views)
	if len(views) == 0 {
		return s
	}
	n := len(views[0].index)
	span := max(levelSpan, (n+levelPoints-1)/levelPoints)
	if n < 2*span {
		return s
	}
	clock, label := views[0].clock()
	chart := figure.Chart{Title: "Level over the whole run", X: figure.Axis{Label: label}, Y: figure.Axis{Label: "RSSI (dB)"}}
	for _, v := range views {
		line := figure.Series{Name: v.name(), Style: figure.Line}
		for from := 0; from+span <= n; from += span {
			line.X = append(line.X, clock(from+span/2))
			line.Y = append(line.Y, math.Round(4*mean(pairing.Pick(v.level, v.heard(from, from+span))))/4)
		}
		chart.Series = append(chart.Series, line)
	}
	s.add("level", "Each party's mean level over time", wide, chart.Figure())
	s.notef("Each point of the level is the mean of %d probes.", span)
	return s
}
