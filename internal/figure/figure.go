// Package figure draws fadekey's plots in one style and writes them as SVG, PNG or PDF.
package figure

import (
	"fmt"
	"image/color"
	"io"
	"math"
	"path/filepath"
	"strings"

	"gonum.org/v1/plot"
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
	margin = vg.Length(6)
)

var ink = color.Black

// The first six colours are Okabe and Ito's, which colour-blind readers can tell apart.
var palette = []color.RGBA{
	{0x00, 0x72, 0xb2, 0xff}, {0xd5, 0x5e, 0x00, 0xff}, {0x00, 0x9e, 0x73, 0xff}, {0xcc, 0x79, 0xa7, 0xff},
	{0xe6, 0x9f, 0x00, 0xff}, {0x56, 0xb4, 0xe9, 0xff}, {0x5d, 0x3a, 0x9b, 0xff}, {0x8c, 0x6d, 0x31, 0xff},
	{0xb2, 0x18, 0x2b, 0xff}, {0x70, 0x70, 0x70, 0xff},
}

// Color returns the colour of the i-th series.
func Color(i int) color.Color { return palette[i%len(palette)] }

// A Figure is a plot with a size and a legend. The legend stands below the axes, where it hides no data
// and takes none of their width. Any gonum plotter can be added.
type Figure struct {
	*plot.Plot
	Width, Height vg.Length // the legend adds to the height

	entries []entry
	barRoom vg.Length // kept free to the right of the axes
}

// New returns empty axes with a grid, two columns wide. In any text, _{…} is a subscript and ^{…} a superscript.
func New(title, xLabel, yLabel string) *Figure {
	p := plot.New()
	p.Title.Text, p.X.Label.Text, p.Y.Label.Text = plain(title), plain(xLabel), plain(yLabel)
	for _, axis := range []*plot.Axis{&p.X, &p.Y} {
		style := sans(8.5)
		axis.Tick.Label.Font, axis.Tick.Label.Handler, axis.Tick.Length = style.Font, style.Handler, 4
		axis.Tick.Marker = linearTicks{}
		axis.Padding = 0
	}
	p.X.Tick.Label.YAlign = 1.2 * draw.YTop    // clear of the ticks, superscripts too
	p.Y.Tick.Label.YAlign = 1.4 * draw.YCenter // gonum lifts them by the font's descent
	grid := plotter.NewGrid()
	grid.Vertical.Color, grid.Horizontal.Color = color.Gray{0xe0}, color.Gray{0xe0}
	p.Add(grid)
	return (&Figure{Plot: p}).Resize(TwoColumns)
}

// Encode writes the figure to w.
func (f *Figure) Encode(w io.Writer, format Format) error {
	return encode(w, format, f.Width, f.Height+arrange(f.entries, f.Width-2*margin).size.Y, f.paint)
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

// paint places the title and the axis labels itself, to wrap them, and because gonum leaves room for
// them in the wrong place when an axis is logarithmic.
func (f *Figure) paint(page draw.Canvas) {
	page.SetColor(color.White)
	page.Fill(page.Path())
	page = draw.Crop(page, margin, -margin, margin, -margin)
	legend := arrange(f.entries, page.Size().X)
	heading, label := sans(10.5), sans(9.5)
	room := func(style draw.TextStyle, text string) vg.Length {
		if text == "" {
			return 0
		}
		return style.Height(text) + margin
	}
	title, x := wrap(heading, f.Title.Text, page.Size().X), wrap(label, f.X.Label.Text, page.Size().X)
	axes := draw.Crop(page, 0, -margin-f.barRoom, legend.size.Y+room(label, x), -room(heading, title))
	y := wrap(label, f.Y.Label.Text, axes.Size().Y-4*margin)
	axes.Min.X += room(label, y)

	bare := *f.Plot
	bare.Title.Text, bare.X.Label.Text, bare.Y.Label.Text = "", "", ""
	makeRoom(&bare.X, bare.DataCanvas(axes).Size().X)
	bare.Draw(axes)

	data := bare.DataCanvas(axes)
	// left centres something on the axes, as far as the page allows.
	left := func(width vg.Length) vg.Length {
		return max(page.Min.X, min(data.Center().X-width/2, page.Max.X-width))
	}
	heading.XAlign, heading.YAlign = draw.XCenter, draw.YTop
	label.XAlign, label.YAlign = draw.XCenter, draw.YTop
	page.FillText(heading, vg.Point{X: left(heading.Width(title)) + heading.Width(title)/2, Y: page.Max.Y}, title)
	page.FillText(label, vg.Point{X: left(label.Width(x)) + label.Width(x)/2, Y: axes.Min.Y - margin/2}, x)
	label.Rotation = math.Pi / 2
	page.FillText(label, vg.Point{X: page.Min.X, Y: data.Center().Y}, y)
	legend.draw(page, vg.Point{X: left(legend.size.X), Y: page.Min.Y + legend.size.Y - rowGap})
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
