package figure

import (
	"fmt"
	"io"
	"strings"

	"gonum.org/v1/plot/font"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/vgsvg"
)

// portableSVG keeps text in its place in viewers that lack Liberation Sans, by naming fonts of the
// same metrics and stating each text's width. It also lets an image fill its rectangle.
type portableSVG struct {
	*vgsvg.Canvas
	widths []vg.Length
}

func (c *portableSVG) FillString(face font.Face, at vg.Point, text string) {
	c.Canvas.FillString(face, at, text)
	c.widths = append(c.widths, face.Width(text))
}

func (c *portableSVG) WriteTo(w io.Writer) (int64, error) {
	var svg strings.Builder
	if _, err := c.Canvas.WriteTo(&svg); err != nil {
		return 0, err
	}
	parts := strings.SplitAfter(svg.String(), "<text ")
	for i, width := range c.widths[:len(parts)-1] {
		parts[i] += fmt.Sprintf(`textLength="%.2f" lengthAdjust="spacingAndGlyphs" `, width.Points())
	}
	const family = `style="font-family:Liberation Sans`
	n, err := strings.NewReplacer(
		family, family+",Arial,Helvetica,sans-serif",
		"<image ", `<image preserveAspectRatio="none" `,
		`href="data:image/jpg;`, `href="data:image/png;`, // which is what vgsvg has put there
	).WriteString(w, strings.Join(parts, ""))
	return int64(n), err
}
