package figure

import (
	"image/color"
	"math"
	"slices"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
)

// A Style says how a series is drawn.
type Style uint8

// The styles.
const (
	Marked    Style = iota // a line with a marker at each point
	Line                   // a plain line, for many points
	Markers                // markers alone
	Dots                   // small translucent dots, for a scatter plot
	Reference              // a black line, for a bound or a model; each has its own dashes
)

// A Series is one curve. A point that the axes cannot show (NaN, infinite, or not positive
// on a logarithmic axis) leaves a gap, but keeps its error bar.
type Series struct {
	Name      string // for the legend; may be empty
	Style     Style
	X, Y      []float64 // of equal length
	Low, High []float64 // ends of the error bars, one for each point, or nil
}

// An Axis describes one direction of a chart.
type Axis struct {
	Label    string
	Log      bool
	Min, Max float64  // fitted to the data when equal
	Names    []string // labels for the positions 0, 1, ...; nil for a numeric axis
}

// A Chart is a set of curves on shared axes.
type Chart struct {
	Title  string
	X, Y   Axis
	Series []Series
}

// Each series has a marker and dashes of its own, so that curves differ in grey too.
var (
	glyphs = []draw.GlyphDrawer{
		draw.CircleGlyph{}, draw.SquareGlyph{}, draw.PyramidGlyph{}, draw.RingGlyph{},
		draw.BoxGlyph{}, draw.TriangleGlyph{}, draw.CrossGlyph{}, draw.PlusGlyph{},
	}
	dashes = [][]vg.Length{nil, {5, 2.5}, {1.3, 1.8}, {6, 2, 1.3, 2}, {10, 3}}
)

// Figure draws the chart.
func (c Chart) Figure() *Figure {
	f := New(c.Title, c.X.Label, c.Y.Label)
	var xs, ys [][]float64
	colored, references := 0, 0
	for i, s := range c.Series {
		k := &curve{Series: s, x: c.X, y: c.Y}
		if s.Style == Reference {
			k.line = draw.LineStyle{Color: ink, Width: 0.8, Dashes: dashes[references%len(dashes)]}
			references++
		} else {
			k.line = draw.LineStyle{Color: Color(colored), Width: 1.2, Dashes: dashes[colored%len(dashes)]}
			k.glyph = draw.GlyphStyle{Color: Color(colored), Radius: 2.6, Shape: glyphs[colored%len(glyphs)]}
			colored++
		}
		if i == 0 && s.Style == Line && slices.ContainsFunc(c.Series[1:], func(s Series) bool { return s.Style == Line }) {
			// Plain lines often coincide. The others stay visible on a broad pale one, in grey too.
			k.line.Color, k.line.Width = color.RGBA{0x8c, 0xc4, 0xe8, 0xff}, 2.4
		}
		if s.Style == Dots {
			faint := color.NRGBAModel.Convert(k.line.Color).(color.NRGBA)
			faint.A = 0x70
			k.glyph = draw.GlyphStyle{Color: faint, Radius: 1.3, Shape: draw.CircleGlyph{}}
		}
		f.Add(k)
		if s.Name != "" {
			f.entries = append(f.entries, entry{plain(s.Name), k})
		}
		xs, ys = append(xs, s.X), append(ys, s.Y, s.Low, s.High)
	}
	c.X.apply(&f.X, xs)
	c.Y.apply(&f.Y, ys)
	return f
}

func (a Axis) shows(v float64) bool { return math.Abs(v) < 1e300 && (v > 1e-300 || !a.Log) }

func (a Axis) apply(to *plot.Axis, data [][]float64) {
	to.Min, to.Max = a.Min, a.Max
	switch {
	case a.Names != nil:
		ticks := make(plot.ConstantTicks, len(a.Names))
		for i, name := range a.Names {
			ticks[i] = plot.Tick{Value: float64(i), Label: plain(name)}
		}
		to.Min, to.Max, to.Tick.Marker = -0.5, float64(len(a.Names))-0.5, ticks
	case !(a.Min < a.Max && a.shows(a.Min) && a.shows(a.Max)):
		to.Min, to.Max = a.fit(data)
	}
	if a.Log && a.Names == nil {
		to.Scale, to.Tick.Marker = plot.LogScale{}, logTicks{}
	}
}

// fit returns the range of the data with a little room at both ends.
func (a Axis) fit(data [][]float64) (low, high float64) {
	low, high = math.Inf(1), math.Inf(-1)
	for _, values := range data {
		for _, v := range values {
			if a.shows(v) {
				low, high = min(low, v), max(high, v)
			}
		}
	}
	if low > high {
		low, high = 1, 1
	}
	if a.Log {
		room := max(math.Pow(high, 0.04)/math.Pow(low, 0.04), 1.1)
		return low / min(room, 10), high * min(room, 10)
	}
	room := 0.04 * (high - low)
	if room <= 1e-9*math.Abs(high) {
		room = max(0.1*math.Abs(high), 0.1)
	}
	return low - room, high + room
}

// A curve draws a series, clipped to the axes.
type curve struct {
	Series
	x, y  Axis
	line  draw.LineStyle
	glyph draw.GlyphStyle
}

func (k *curve) joined() bool { return k.Style != Markers && k.Style != Dots }
func (k *curve) marked() bool { return k.Style != Line && k.Style != Reference }

func (k *curve) Plot(c draw.Canvas, p *plot.Plot) {
	toX, toY := p.Transforms(&c)
	var run []vg.Point
	endRun := func() {
		if k.joined() && len(run) > 1 {
			c.StrokeLines(k.line, c.ClipLinesXY(run)...)
		}
		if k.marked() {
			for _, at := range run {
				c.DrawGlyph(k.glyph, at)
			}
		}
		run = run[:0]
	}
	for i, x := range k.X {
		if k.x.shows(x) && k.y.shows(k.Y[i]) {
			run = append(run, vg.Point{X: toX(x), Y: toY(k.Y[i])})
		} else {
			endRun()
		}
		if k.x.shows(x) && k.High != nil && k.y.shows(k.High[i]) {
			low := c.Min.Y - 1
			if k.y.shows(k.Low[i]) {
				low = toY(k.Low[i])
			}
			k.errorBar(c, toX(x), low, toY(k.High[i]))
		}
	}
	endRun()
}

func (k *curve) errorBar(c draw.Canvas, x, low, high vg.Length) {
	const half = 2
	c.StrokeLines(draw.LineStyle{Color: k.line.Color, Width: 0.7}, c.ClipLinesXY(
		[]vg.Point{{X: x, Y: low}, {X: x, Y: high}},
		[]vg.Point{{X: x - half, Y: low}, {X: x + half, Y: low}},
		[]vg.Point{{X: x - half, Y: high}, {X: x + half, Y: high}})...)
}

func (k *curve) Thumbnail(c *draw.Canvas) {
	middle := c.Center()
	if k.joined() {
		c.StrokeLine2(k.line, c.Min.X, middle.Y, c.Max.X, middle.Y)
	}
	if k.marked() {
		c.DrawGlyphNoClip(k.glyph, middle)
	}
}
