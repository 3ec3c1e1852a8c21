package figure

import (
	"fmt"
	"image/color"
	"slices"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
)

// A Step is one bar of a waterfall: a change to the running sum, or else the sum so far.
type Step struct {
	Name   string
	Change int
	Sum    bool // the bar starts at zero, and includes Change
	Color  color.Color
}

// A Waterfall shows how a sum comes about, from the top down.
type Waterfall struct {
	Title, Unit string
	Steps       []Step
}

// Figure draws the waterfall.
func (w Waterfall) Figure() *Figure {
	f := New(w.Title, w.Unit, "")
	f.Add(w)
	var names []string
	sum, low, high := 0, 0, 1
	for _, s := range w.Steps {
		names, sum = append(names, s.Name), sum+s.Change
		low, high = min(low, sum), max(high, sum)
	}
	slices.Reverse(names)
	room := 0.22 * float64(high-low) // for the number beside the longest bar
	Axis{Min: float64(low), Max: float64(high) + room}.apply(&f.X, nil)
	Axis{Names: names}.apply(&f.Y, nil)
	f.X.Tick.Marker = sparseTicks{}
	f.Y.Tick.Label.Font, f.Y.Tick.Length = sans(9.5).Font, 0
	return f
}

// Plot implements plot.Plotter.
func (w Waterfall) Plot(c draw.Canvas, p *plot.Plot) {
	const half = 0.34
	toX, toY := p.Transforms(&c)
	style := p.Y.Tick.Label
	style.XAlign, style.YAlign = draw.XLeft, draw.YCenter
	sum := 0
	for i, s := range w.Steps {
		from, row := sum, float64(len(w.Steps)-1-i)
		sum += s.Change
		label := minus(fmt.Sprint(s.Change))
		if s.Sum {
			from, label = 0, minus(fmt.Sprint(sum))
		}
		left, right := toX(float64(min(from, sum))), toX(float64(max(from, sum)))
		c.SetColor(s.Color)
		c.Fill(vg.Rectangle{Min: vg.Point{X: left, Y: toY(row - half)}, Max: vg.Point{X: right, Y: toY(row + half)}}.Path())
		c.FillText(style, vg.Point{X: right + 4, Y: toY(row)}, label)
		if end := toX(float64(sum)); row > 0 {
			c.StrokeLine2(draw.LineStyle{Color: color.Gray{0x60}, Width: 0.5}, end, toY(row+half), end, toY(row-1-half))
		}
	}
}

// sparseTicks leaves room for long numbers on a short axis.
type sparseTicks struct{}

func (sparseTicks) Ticks(low, high float64) []plot.Tick {
	return slices.DeleteFunc(linearTicks{}.Ticks(low, 2*high-low), func(t plot.Tick) bool { return t.Value > high })
}
