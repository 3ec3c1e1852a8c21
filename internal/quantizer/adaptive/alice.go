package adaptive

import (
	"math"
	"slices"
	"sort"

	"github.com/fadekey/fadekey/internal/parallel"
	"github.com/fadekey/fadekey/internal/quantizer/series"
	"github.com/fadekey/fadekey/internal/quantizer/word"
)

// Output is Alice's word, with what the ledger's predictor needs to attack it.
type Output struct {
	Word    *word.Word
	Normal  series.Matrix // the quantized values: residuals over their segment's scale; nil where unused
	Segment []int         // per column: rows per segment
}

// leadStride spaces the lead rows: a third of a short series, and 1% of a long one. Several columns
// need fewer each, since Bob pools them.
func (in Input) leadStride() int {
	rows, columns := in.white.Rows(), 0
	for _, s := range in.columns {
		if s != nil {
			columns++
		}
	}
	return max(3, rows/(48+min(rows/24, 150+rows/100)/min(max(columns, 1), 4)))
}

// Lead returns the parts of the lead rows.
func (in Input) Lead() word.Mask { return in.lead(make(word.Mask, len(in.columns)), in.leadStride()) }

// LongerLead returns the first lead with the parts of more rows, or nil if it suffices. The noisier the
// channel, the less a part tells Bob, and the less it takes from what its row could give.
func (in Input) LongerLead(first word.Mask, noise []Noise) word.Mask {
	const noisy = 0.15
	rows, best := in.white.Rows(), Quietest(noise, 1)
	stride := max(10, rows/(500+rows/100))
	if 2*stride > in.leadStride() || len(best) > 0 && noise[best[0]].At(noise[best[0]].Class) < noisy {
		return nil
	}
	return in.lead(first, stride)
}

// lead adds every so many rows to an earlier lead, which may be empty.
func (in Input) lead(earlier word.Mask, stride int) word.Mask {
	round, phase := 0, stride/2
	if slices.ContainsFunc(earlier, func(col []word.Mark) bool { return col != nil }) {
		round, phase = 1, 0
	}
	fine, coarse := silentLead(leadParts[0], round), silentLead(leadParts[1], round)
	finest := layouts[fine].narrowest()
	return in.quantize(in.plan(func(c int, s *source) rowChooser {
		return func(row int) uint8 {
			switch step := s.step / s.rms[s.class[row]]; {
			case earlier[c] != nil && earlier[c][row].Layout != 0:
				return earlier[c][row].Layout
			case row%stride != phase || !s.usable[row]:
				return 0
			case step <= finest:
				return fine
			case step < coarsestStep:
				return coarse
			}
			return 0
		}
	})).Word.Mask
}

// Limits say where the ledger sees nothing new.
type Limits struct {
	Columns int    // at most so many samples of a row hold anything of their own
	Spent   []int  // columns that hold nothing of their own
	Rows    []bool // rows that follow from others; may be nil

	// OneMessage says that no more syndromes can follow if Bob knows less than expected.
	OneMessage bool
}

// Quantize is Alice's half. Lead is what she has published already.
func (in Input) Quantize(lead word.Mask, noise []Noise, limits Limits) Output {
	shared := Quietest(noise, len(noise))
	at := func(worth valuation) word.Mask {
		mask := in.plan(func(c int, s *source) rowChooser {
			if !slices.Contains(shared, c) {
				return nil
			}
			chosen := map[word.Mark]uint8{} // by class and lead layout
			return func(row int) (id uint8) {
				if lead[c] != nil {
					id = lead[c][row].Layout
				}
				if !s.usable[row] || limits.Rows != nil && limits.Rows[row] {
					return id
				}
				like := word.Mark{Class: s.class[row], Layout: id}
				choice, ok := chosen[like]
				if !ok {
					choice, _ = worth.best(noise[c].At(like.Class), s.step/s.rms[like.Class], id)
					chosen[like] = choice
				}
				return max(choice, id)
			}
		})
		if len(shared) > limits.Columns || limits.Spent != nil {
			limitRows(mask, noise, shared, limits)
		}
		return mask
	}
	// What a bit is worth depends on how many there are, so a first plan only counts them.
	samples := 0
	for _, col := range at(valuationFor(math.Inf(1))) {
		samples += keptSamples(col)
	}
	if limits.OneMessage { // valued as in a shorter word, the noisiest bits are left out
		samples /= 4
	}
	mask := at(valuationFor(float64(samples)))
	for c, col := range mask {
		if keptSamples(col) == 0 {
			mask[c] = nil
		}
	}
	return in.quantize(mask)
}

// limitRows leaves bits in no more samples of each row than the limits allow, those of the quietest columns. The
// parts of a lead row's other samples tell about those, so it gives none if they are more than noise.
func limitRows(mask word.Mask, noise []Noise, quietest []int, limits Limits) {
	quietest = slices.DeleteFunc(slices.Clone(quietest), func(c int) bool { return mask[c] == nil })
	silence := func(m *word.Mark) {
		was := &layouts[m.Layout]
		if m.Layout = 0; was.lead > 0 {
			m.Layout = silentLead(was.lead, was.round)
		}
	}
	for i := 0; len(quietest) > 0 && i < len(mask[quietest[0]]); i++ {
		var kept, told float64 // bits that the two sides share
		left := limits.Columns
		for _, c := range quietest {
			m := &mask[c][i]
			full := left == 0 || slices.Contains(limits.Spent, c)
			if !full && hasBits(*m) {
				left, kept = left-1, kept-math.Log2(noise[c].At(m.Class))
			} else if silence(m); m.Layout != 0 && full {
				told -= math.Log2(noise[c].At(m.Class))
			}
		}
		for k := 0; told > kept/4 && k < len(quietest); k++ {
			silence(&mask[quietest[k]][i])
		}
	}
}

func hasBits(m word.Mark) bool { return m.Layout != 0 && layouts[m.Layout].cells[0].width > 0 }

// keptSamples counts the rows whose layout has bits.
func keptSamples(marks []word.Mark) (n int) {
	for _, m := range marks {
		if hasBits(m) {
			n++
		}
	}
	return n
}

// A rowChooser returns the layout of a row.
type rowChooser func(row int) uint8

// plan gives each sample its class and layout. A column without a chooser or a layout is nil.
func (in Input) plan(chooser func(c int, s *source) rowChooser) word.Mask {
	mask := make(word.Mask, len(in.columns))
	parallel.For(len(mask), func(c int) {
		s := in.columns[c]
		if s == nil {
			return
		}
		choose := chooser(c, s)
		if choose == nil {
			return
		}
		marks := make([]word.Mark, len(s.class))
		for row, class := range s.class {
			if marks[row] = (word.Mark{Class: class, Layout: choose(row)}); marks[row].Layout != 0 {
				mask[c] = marks
			}
		}
	})
	return mask
}

func (in Input) quantize(mask word.Mask) Output {
	out := Output{word.New(mask), make(series.Matrix, len(mask)), make([]int, len(mask))}
	all := rulers(in.white, mask)
	parallel.For(len(mask), func(c int) {
		r := all[c]
		if r == nil {
			return
		}
		out.Normal[c], out.Segment[c] = r.normal, in.columns[c].segment
		for row, m := range mask[c] {
			if cells, e := layouts[m.Layout].cells, r.edgesFor(m); cells != nil {
				at := cells[sort.Search(len(cells)-1, func(i int) bool { return r.normal[row] < e[cells[i].to] })]
				mask[c][row].Width, mask[c][row].Part, out.Word.Values[c][row] = at.width, at.part, at.value
			}
		}
	})
	return out
}
