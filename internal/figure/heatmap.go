package figure

import (
	"image"
	"image/color"
	"math"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
)

// Shades is how many values a heat map tells apart.
const Shades = 16

// A Ramp is the colours that a heat map passes through, from low to high.
type Ramp []color.RGBA

// The ramps. Both keep their order when printed in grey.
var (
	Viridis = Ramp{{0x44, 0x01, 0x54, 0xff}, {0x3b, 0x52, 0x8b, 0xff}, {0x21, 0x91, 0x8c, 0xff}, {0x5e, 0xc9, 0x62, 0xff}, {0xfd, 0xe7, 0x25, 0xff}}
	Blues   = Ramp{{0xc6, 0xde, 0xf0, 0xff}, {0x00, 0x72, 0xb2, 0xff}, {0x06, 0x22, 0x48, 0xff}}
)

func (r Ramp) shades() color.Palette {
	out := make(color.Palette, Shades)
	for i := range out {
		at := float64(i) / (Shades - 1) * float64(len(r)-1)
		k := min(int(at), len(r)-2)
		mix := func(a, b uint8) uint8 { return uint8(float64(a) + (at-float64(k))*(float64(b)-float64(a))) }
		out[i] = color.RGBA{mix(r[k].R, r[k+1].R), mix(r[k].G, r[k+1].G), mix(r[k].B, r[k+1].B), 0xff}
	}
	return out
}

// A HeatMap is a grid of values that fills the range of its axes.
type HeatMap struct {
	Title     string
	X, Y      Axis
	Cells     [][]float64 // rows of equal length from the bottom up, at least one cell; NaN is left white
	Low, High float64     // the values at the ends of the ramp
	Ramp      Ramp
	Unit      string // heads the colour bar; without one there is no bar
}

const barWidth = vg.Length(7)

// Figure draws the map.
func (h HeatMap) Figure() *Figure {
	f := New(h.Title, h.X.Label, h.Y.Label)
	f.Add(h)
	h.X.apply(&f.X, nil)
	h.Y.apply(&f.Y, nil)
	if h.Unit != "" {
		f.barRoom = barWidth + 3*margin
	}
	return f
}

// Plot implements plot.Plotter.
func (h HeatMap) Plot(c draw.Canvas, p *plot.Plot) {
	shades := h.Ramp.shades()
	c.DrawImage(c.Rectangle, h.image(shades))
	if h.Unit == "" {
		return
	}
	left, height := c.Max.X+margin, c.Size().Y
	for i, shade := range shades {
		c.SetColor(shade)
		// Each shade reaches to the top and is then painted over, which leaves no seams.
		c.Fill(vg.Rectangle{
			Min: vg.Point{X: left, Y: c.Min.Y + height*vg.Length(i)/Shades}, Max: vg.Point{X: left + barWidth, Y: c.Max.Y},
		}.Path())
	}
	style := p.Y.Tick.Label
	style.XAlign, style.YAlign = draw.XLeft, draw.YCenter
	for _, tick := range (linearTicks{}).Ticks(h.Low, h.High) {
		c.FillText(style, vg.Point{X: left + barWidth + 3, Y: c.Min.Y + height*vg.Length((tick.Value-h.Low)/(h.High-h.Low))}, tick.Label)
	}
	style.YAlign = draw.YBottom
	c.FillText(style, vg.Point{X: left - 2, Y: c.Max.Y + 5}, plain(h.Unit))
}

// image gives each cell several pixels, or viewers would blur it.
func (h HeatMap) image(shades color.Palette) image.Image {
	const leastPixels = 480
	rows, columns := len(h.Cells), len(h.Cells[0])
	tall, wide := (leastPixels+rows-1)/rows, (leastPixels+columns-1)/columns
	img := image.NewPaletted(image.Rect(0, 0, columns*wide, rows*tall), append(shades, color.White))
	for y := range rows * tall {
		for x := range columns * wide {
			shade := float64(Shades)
			if v := (h.Cells[rows-1-y/tall][x/wide] - h.Low) / (h.High - h.Low); !math.IsNaN(v) {
				shade = min(max(v*Shades, 0), Shades-1)
			}
			img.SetColorIndex(x, y, uint8(shade))
		}
	}
	return img
}
