package figure

import (
	"image/color"
	"io"

	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
)

// A Sheet is several figures in one image. The figures of a row share its width equally.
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
			width := s.Width / vg.Length(len(row))
			for k, f := range row {
				page.Push()
				page.Translate(vg.Point{X: width * vg.Length(k), Y: s.RowHeight * vg.Length(len(s.Rows)-1-i)})
				f.paint(draw.NewCanvas(page.Canvas, width, s.RowHeight))
				page.Pop()
			}
		}
	})
}
