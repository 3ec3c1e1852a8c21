package figure

import (
	"image/color"
	"io"

	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
)

// A Sheet is several figures in one image. The figures of a row share its width in proportion to their own.
type Sheet struct {
	Width, RowHeight vg.Length
	Rows             [][]*Figure
}

// Encode writes the sheet to w.
func (s Sheet) Encode(w io.Writer, format Format) error {
	return encode(w, format, s.Width, s.RowHeight*vg.Length(len(s.Rows)), func(page draw.Canvas) {
		page.SetColor(color.White)
		page.Fill(page.Path())
		for i, row := range s.Rows {
			var left, total vg.Length
			for _, f := range row {
				total += f.Width
			}
			for _, f := range row {
				width := s.Width * f.Width / total
				page.Push()
				page.Translate(vg.Point{X: left, Y: s.RowHeight * vg.Length(len(s.Rows)-1-i)})
				f.paint(draw.NewCanvas(page.Canvas, width, s.RowHeight))
				page.Pop()
				left += width
			}
		}
	})
}
