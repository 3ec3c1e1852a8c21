package figure

import (
	"slices"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
)

const (
	markWidth vg.Length = 26 // long enough to show a pattern of dashes
	markGap   vg.Length = 4
	columnGap vg.Length = 12
	rowGap    vg.Length = 2
)

var legendStyle = sans(8.5)

type entry struct {
	name string
	mark plot.Thumbnailer
}

// A legend is entries set in columns.
type legend struct {
	columns [][]entry
	widths  []vg.Length
	size    vg.Point
}

// arrange finds the fewest rows in which the entries fit the width.
func arrange(entries []entry, width vg.Length) (l legend) {
	entries = slices.Clone(entries)
	for i := range entries {
		entries[i].name = wrap(legendStyle, entries[i].name, width-markWidth-markGap)
	}
	for rows := 1; rows <= len(entries); rows++ {
		l = legend{size: vg.Point{X: -columnGap}}
		for column := range slices.Chunk(entries, rows) {
			var wide, tall vg.Length
			for _, e := range column {
				wide, tall = max(wide, markWidth+markGap+legendStyle.Width(e.name)), tall+legendStyle.Height(e.name)+rowGap
			}
			l.columns, l.widths = append(l.columns, column), append(l.widths, wide)
			l.size = vg.Point{X: l.size.X + wide + columnGap, Y: max(l.size.Y, tall)}
		}
		if l.size.X <= width {
			break
		}
	}
	return l
}

// draw puts the legend's top left corner at the given point.
func (l legend) draw(c draw.Canvas, corner vg.Point) {
	style := legendStyle
	style.YAlign = draw.YTop
	for i, column := range l.columns {
		top := corner.Y
		for _, e := range column {
			c.Rectangle = vg.Rectangle{Min: vg.Point{X: corner.X, Y: top - style.Height("x")}, Max: vg.Point{X: corner.X + markWidth, Y: top}}
			e.mark.Thumbnail(&c)
			c.FillText(style, vg.Point{X: c.Max.X + markGap, Y: top}, e.name)
			top -= style.Height(e.name) + rowGap
		}
		corner.X += l.widths[i] + columnGap
	}
}
