// Package figure draws fadekey's plots in one style and writes them as SVG, PNG or PDF.
package figure

import (
	"fmt"
	"image/color"
	"io"
	"math"
	"path/filepath"
	"strings"
	"unicode"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/font"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
	"gonum.org/v1/plot/vg/vgimg"
	"gonum.org/v1/plot/vg/vgpdf"
	"gonum.org/v1/plot/vg/vgsvg"

	"github.com/fadekey/fadekey/internal/outfile"
)

// A Format is a kind of image file, named by its extension.
type Format string

// The formats.
const (
	SVG Format = "svg"
	PNG Format = "png"
	PDF Format = "pdf"
)

const (
	pngDPI = 160
	margin = vg.Length(8)
)

// The first six colours are Okabe and Ito's, which colour-blind readers can tell apart.
var palette = []color.RGBA{
	{0x00, 0x72, 0xb2, 0xff}, {0xd5, 0x5e, 0x00, 0xff}, {0x00, 0x9e, 0x73, 0xff}, {0xcc, 0x79, 0xa7, 0xff},
	{0xe6, 0x9f, 0x00, 0xff}, {0x56, 0xb4, 0xe9, 0xff}, {0x5d, 0x3a, 0x9b, 0xff}, {0x8c, 0x6d, 0x31, 0xff},
	{0xb2, 0x18, 0x2b, 0xff}, {0x70, 0x70, 0x70, 0xff},
}

// Color returns the colour of the i-th series.
func Color(i int) color.Color { return palette[i%len(palette)] }

// A Figure is a plot with a size and a legend. The legend stands to the right of the axes,
// where it cannot hide data. Any gonum plotter can be added.
type Figure struct {
	*plot.Plot
	Width, Height vg.Length

	legend      plot.Legend
	legendWidth vg.Length
}

// New returns empty axes with a grid.
func New(title, xLabel, yLabel string) *Figure {
	p := plot.New()
	p.Title.Text, p.X.Label.Text, p.Y.Label.Text = plain(title), plain(xLabel), plain(yLabel)
	p.Title.TextStyle.Font, p.Title.Padding = sans(12), margin
	for _, axis := range []*plot.Axis{&p.X, &p.Y} {
		axis.Label.TextStyle.Font = sans(10.5)
		axis.Tick.Label.Font, axis.Tick.Length = sans(9), 4
		axis.Tick.Marker = linearTicks{}
		axis.Padding = 0
	}
	grid := plotter.NewGrid()
	grid.Vertical.Color, grid.Horizontal.Color = color.Gray{0xe0}, color.Gray{0xe0}
	p.Add(grid)

	legend := plot.NewLegend()
	legend.TextStyle.Font = sans(9)
	legend.Top, legend.Left, legend.Padding, legend.ThumbnailWidth = true, true, 4, 24
	return &Figure{Plot: p, Width: 7.5 * vg.Inch, Height: 4.2 * vg.Inch, legend: legend}
}

// AddLegend adds an entry to the legend.
func (f *Figure) AddLegend(name string, marks ...plot.Thumbnailer) {
	const longest = 44
	if r := []rune(name); len(r) > longest {
		name = string(r[:longest/2]) + "…" + string(r[len(r)-longest/2:])
	}
	name = plain(name)
	f.legend.Add(name, marks...)
	f.legendWidth = max(f.legendWidth, f.legend.TextStyle.Width(name)+f.legend.ThumbnailWidth+2*margin)
}

// Encode writes the figure to w.
func (f *Figure) Encode(w io.Writer, format Format) error {
	return encode(w, format, f.Width, f.Height, f.paint)
}

func encode(w io.Writer, format Format, width, height vg.Length, paint func(draw.Canvas)) error {
	var canvas vg.CanvasWriterTo
	switch format {
	case SVG:
		canvas = &portableSVG{Canvas: vgsvg.New(width, height)}
	case PNG:
		canvas = vgimg.PngCanvas{Canvas: vgimg.NewWith(vgimg.UseWH(width, height), vgimg.UseDPI(pngDPI))}
	case PDF:
		canvas = unicodePDF{vgpdf.New(width, height)}
	default:
		return fmt.Errorf("unknown figure format %q", format)
	}
	paint(draw.New(canvas))
	_, err := canvas.WriteTo(w)
	return err
}

// paint places the axis labels itself, because gonum leaves room for them in the wrong place
// when an axis is logarithmic.
func (f *Figure) paint(page draw.Canvas) {
	page.SetColor(color.White)
	page.Fill(page.Path())
	bare := *f.Plot
	bare.X.Label.Text, bare.Y.Label.Text = "", ""
	x, y := f.X.Label, f.Y.Label
	axes := draw.Crop(page, 2*margin+y.TextStyle.Height(y.Text), -2*margin-f.legendWidth, 2*margin+x.TextStyle.Height(x.Text), -margin)
	bare.Draw(axes)

	data := bare.DataCanvas(axes)
	x.TextStyle.XAlign, x.TextStyle.YAlign = draw.XCenter, draw.YBottom
	page.FillText(x.TextStyle, vg.Point{X: data.Center().X, Y: margin}, x.Text)
	y.TextStyle.XAlign, y.TextStyle.YAlign, y.TextStyle.Rotation = draw.XCenter, draw.YTop, math.Pi/2
	page.FillText(y.TextStyle, vg.Point{X: margin, Y: data.Center().Y}, y.Text)
	page.Min.X, page.Max.Y = axes.Max.X+1.5*margin, data.Max.Y
	f.legend.Draw(page)
}

// Save writes the figure in the format that the extension of path names.
func (f *Figure) Save(path string, force bool) error {
	format, err := FormatOf(path)
	if err != nil {
		return err
	}
	return outfile.Write(path, 0o644, force, func(w io.Writer) error { return f.Encode(w, format) })
}

// FormatOf returns the format that the extension of path names. Call it before long work.
func FormatOf(path string) (Format, error) {
	switch format := Format(strings.ToLower(strings.TrimPrefix(filepath.Ext(path), "."))); format {
	case SVG, PNG, PDF:
		return format, nil
	default:
		return "", fmt.Errorf("%s: a figure's name must end in .svg, .png or .pdf", path)
	}
}

func sans(size vg.Length) font.Font {
	return font.Font{Typeface: "Liberation", Variant: "Sans", Size: size}
}

// plain replaces what XML cannot hold, since labels may come from users' files.
func plain(s string) string {
	return strings.Map(func(r rune) rune {
		if r != '\n' && !unicode.IsGraphic(r) {
			return ' '
		}
		return r
	}, s)
}
