package figure

import (
	"image"
	"image/color"
	"strings"
	"unicode"

	"golang.org/x/image/font/sfnt"
	"golang.org/x/image/math/fixed"
	"gonum.org/v1/plot/font"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/vgpdf"
)

// unicodePDF draws text beyond ASCII as outlines, because vgpdf would read its bytes as Windows-1252.
type unicodePDF struct{ *vgpdf.Canvas }

// SetColor passes the channels unscaled, since vgpdf applies the opacity a second time.
func (c unicodePDF) SetColor(ink color.Color) {
	if translucent, ok := ink.(color.NRGBA); ok {
		ink = color.RGBA(translucent)
	}
	c.Canvas.SetColor(ink)
}

// DrawImage turns the image over, since vgpdf draws it upside down.
func (c unicodePDF) DrawImage(into vg.Rectangle, img image.Image) {
	b := img.Bounds()
	turned := image.NewRGBA(b)
	for y := b.Min.Y; y < b.Max.Y; y++ {
		for x := b.Min.X; x < b.Max.X; x++ {
			turned.Set(x, b.Min.Y+b.Max.Y-1-y, img.At(x, y))
		}
	}
	c.Canvas.DrawImage(into, turned)
}

func (c unicodePDF) FillString(face font.Face, at vg.Point, text string) {
	if !strings.ContainsFunc(text, func(r rune) bool { return r > unicode.MaxASCII }) {
		c.Canvas.FillString(face, at, text)
		return
	}
	em := fixed.I(int(face.Face.UnitsPerEm()))
	scale := face.Font.Size / vg.Length(em)
	point := func(p fixed.Point26_6) vg.Point {
		return vg.Point{X: at.X + vg.Length(p.X)*scale, Y: at.Y - vg.Length(p.Y)*scale}
	}
	for _, r := range text {
		// A missing glyph has index 0, the font's box; an unreadable one leaves a gap.
		glyph, _ := face.Face.GlyphIndex(nil, r)
		segments, _ := face.Face.LoadGlyph(nil, glyph, em, nil)
		var outline vg.Path
		var pen vg.Point
		for _, s := range segments {
			p, q := point(s.Args[0]), point(s.Args[1])
			switch s.Op {
			case sfnt.SegmentOpMoveTo:
				outline.Move(p)
				pen = p
			case sfnt.SegmentOpLineTo:
				outline.Line(p)
				pen = p
			default: // TrueType curves are quadratic, and PDF has only cubic ones
				outline.CubeTo(pen.Add(p.Sub(pen).Scale(2.0/3)), q.Add(p.Sub(q).Scale(2.0/3)), q)
				pen = q
			}
		}
		if len(outline) > 0 {
			c.Fill(outline)
		}
		at.X += face.Width(string(r))
	}
}
