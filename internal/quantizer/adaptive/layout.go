// Package adaptive is the default quantizer.
//
// Alice cuts each component into segments and publishes the scale of each. Of every sample she
// publishes at most a part: a coarse class within which the secret values are equally likely. The
// parts of a few lead rows go first, and from them Bob tells how noisy each component is. She then
// gives each segment the layout of cells that is expected to leave the most secret bits. Bob fits a
// model of her value given his own to all the parts, and improves it with every block that he
// reconciles. No measured value is ever sent.
package adaptive

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/stat/distuv"

	"github.com/fadekey/fadekey/internal/quantizer/word"
)

// quantiles is the number of equally likely slices from which cells are made.
const quantiles = 384

// maxWidth is the most bits that a layout keeps.
const maxWidth = 7

// A span is an interval of quantiles.
type span struct{ from, to int }

// A cell is a span and the symbol that stands for it.
type cell struct {
	span
	width, part, value uint8
}

// A layout covers the quantiles with cells. Cells of the same part are equally likely, so the
// public part says nothing about the secret value.
type layout struct {
	cells  []cell   // ascending
	byPart [][]cell // likewise
	spans  [][]span // per part: its cells, with neighbours joined
	lead   int      // the number of parts, if this is a layout for lead rows
	round  int      // and the lead that they belong to, from 0
}

// leadRounds is how often Alice may lead with one series.
const leadRounds = 2

// layouts is part of the wire format: a mark names its layout by index. Layout 0 drops the sample.
var layouts = func() []layout {
	all := []layout{
		{},
		signs(0), signs(0, 24), signs(0, 12, 24, 36, 42),
		signs(12), signs(12, 30), signs(12, 24, 36, 42),
		signs(24), signs(24, 40), signs(24, 36, 42),
		signs(36), signs(36, 44), signs(42),
	}
	for width := uint8(2); width <= maxWidth; width++ {
		for parts := 1; parts <= 4; parts++ {
			if quantiles%(parts<<width) == 0 {
				all = append(all, levels(width, parts))
			}
		}
	}
	for round := range leadRounds {
		for _, parts := range leadParts {
			for width := range uint8(6) {
				all = append(all, lead(width, parts, round))
			}
		}
	}
	return all
}()

func newLayout(cells []cell) layout {
	l := layout{cells: cells}
	for _, c := range cells {
		for len(l.byPart) <= int(c.part) {
			l.byPart, l.spans = append(l.byPart, nil), append(l.spans, nil)
		}
		l.byPart[c.part] = append(l.byPart[c.part], c)
		if s := l.spans[c.part]; s != nil && s[len(s)-1].to == c.from {
			s[len(s)-1].to = c.to
		} else {
			l.spans[c.part] = append(s, c.span)
		}
	}
	return l
}

// signs keeps the sign. Magnitudes below the first edge are in the guard band, and the part tells
// between which of the further edges the magnitude lies. Edges are in 48ths of each half.
func signs(edges ...int) layout {
	const middle, unit = quantiles / 2, quantiles / 96
	var cells []cell
	if guard := unit * edges[0]; guard > 0 {
		cells = []cell{{span: span{middle - guard, middle + guard}}}
	}
	first := len(cells)
	for i, edge := range edges {
		inner, outer, part := unit*edge, middle, uint8(first+i)
		if i+1 < len(edges) {
			outer = unit * edges[i+1]
		}
		cells = slices.Concat([]cell{{span{middle - outer, middle - inner}, 1, part, 0}}, cells, []cell{{span{middle + inner, middle + outer}, 1, part, 1}})
	}
	return newLayout(cells)
}

// slice cuts the quantiles into n equal cells.
func slice(n int, width uint8, symbol func(i int) (part, level int)) layout {
	cells := make([]cell, n)
	for i := range cells {
		part, level := symbol(i)
		cells[i] = cell{span{i * quantiles / n, (i + 1) * quantiles / n}, width, uint8(part), uint8(level^level>>1) & (1<<width - 1)}
	}
	return newLayout(cells)
}

// levels keeps width Gray-coded bits. Each level is split in parts. The part keeps apart the values
// between which Bob must decide, as a guard band would, but drops nothing.
func levels(width uint8, parts int) layout {
	return slice(parts<<width, width, func(i int) (part, level int) { return i % parts, i / parts })
}

// leadParts are the numbers of parts that a lead row may have, finest first.
var leadParts = []int{4, 2}

// lead splits each half of the quantiles into parts, whatever the width. So a lead row's part can
// be published before the number of its bits is chosen, and that may be none.
func lead(width uint8, parts, round int) layout {
	inner := 1 << (max(width, 1) - 1)
	l := slice(2*parts*inner, width, func(i int) (part, level int) { return i / inner % parts, i/(inner*parts)*inner + i%inner })
	l.lead, l.round = parts, round
	return l
}

// silentLead returns the layout that publishes a lead row's part and keeps no bit.
func silentLead(parts, round int) uint8 {
	return uint8(slices.IndexFunc(layouts, func(l layout) bool { return l.lead == parts && l.round == round }))
}

// Guarded reports whether a sample fell in a guard band.
func Guarded(m word.Mark) bool { return m.Layout != 0 && m.Width == 0 && layouts[m.Layout].lead == 0 }

// find returns the cell that a mark and a value stand for.
func find(m word.Mark, value uint8) cell {
	cells := layouts[m.Layout].byPart[m.Part]
	return cells[slices.IndexFunc(cells, func(c cell) bool { return c.value == value })]
}

// Complete gives each mark of a received mask the width that follows from its layout and part. It
// reports whether all of those exist, and with leadOnly whether all are of lead rows without bits.
func Complete(mask word.Mask, leadOnly bool) bool {
	for _, col := range mask {
		for row, m := range col {
			if m.Layout == 0 {
				continue
			} else if int(m.Layout) >= len(layouts) || int(m.Part) >= len(layouts[m.Layout].byPart) {
				return false
			}
			l := &layouts[m.Layout]
			if col[row].Width = l.byPart[m.Part][0].width; leadOnly && (l.lead == 0 || col[row].Width > 0) {
				return false
			}
		}
	}
	return true
}

// Told returns what the parts of a column say about its values: the mean of a standard Gaussian
// within each part, and 0 in rows without one.
func Told(marks []word.Mark) []float64 {
	out := make([]float64, len(marks))
	for row, m := range marks {
		if m.Layout == 0 {
			continue
		}
		var sum, mass float64
		for _, s := range layouts[m.Layout].spans[m.Part] {
			sum += distuv.UnitNormal.Prob(normalEdges[s.from]) - distuv.UnitNormal.Prob(normalEdges[s.to])
			mass += float64(s.to-s.from) / quantiles
		}
		out[row] = sum / mass
	}
	return out
}

func normalCDF(x float64) float64 { return math.Erfc(-x/math.Sqrt2) / 2 }

// narrowest returns the width of the narrowest cell outside a guard band, in standard deviations.
func (l *layout) narrowest() float64 {
	least := math.Inf(1)
	for _, c := range l.cells {
		if c.width > 0 || l.lead > 0 {
			least = min(least, normalEdges[c.to]-normalEdges[c.from])
		}
	}
	return least
}
