package word

import (
	"fmt"
	"math"

	"github.com/fadekey/fadekey/internal/finite"
	"github.com/fadekey/fadekey/quantizer"
)

// Quantize applies a plugged-in quantizer to every column.
func Quantize(q quantizer.Quantizer, columns [][]float64) (*Word, error) {
	w := &Word{}
	for _, col := range columns {
		symbols := q.Quantize(col)
		if len(symbols) != len(col) {
			return nil, fmt.Errorf("the quantizer returned %d symbols for %d samples", len(symbols), len(col))
		}
		marks, values := make([]Mark, len(col)), make([]uint8, len(col))
		for row, s := range symbols {
			if s.Width > quantizer.MaxWidth || s.Width > 0 && int(s.Value) >= 1<<s.Width {
				return nil, fmt.Errorf("the quantizer returned the value %d with a width of %d bits", s.Value, s.Width)
			}
			if s.Mark != (quantizer.Mark{}) {
				marks[row] = Mark{Layout: s.Width + 1, Width: s.Width, Part: s.Tag}
			}
			if s.Width > 0 {
				values[row] = s.Value
			}
		}
		w.Mask, w.Values = append(w.Mask, marks), append(w.Values, values)
	}
	return w, nil
}

// Complete gives each mark of a received mask the width that its layout stands for, and reports whether all exist.
func Complete(mask Mask) bool {
	for _, col := range mask {
		for row, m := range col {
			if m.Layout > quantizer.MaxWidth+1 {
				return false
			}
			col[row].Width = max(m.Layout, 1) - 1
		}
	}
	return true
}

// Drop takes the marked rows out of w.
func (w *Word) Drop(rows []bool) {
	for c, col := range w.Mask {
		for row := range col {
			if rows[row] {
				col[row], w.Values[c][row] = Mark{}, 0
			}
		}
	}
}

// strengths is the number of classes into which guesses are sorted by size.
const strengths = 12

// calibrated turns a plugged-in quantizer's guesses into LLRs by counting how often guesses of
// each size and bit position were right.
type calibrated struct {
	mask    Mask
	guesses [][]float32 // per column, in units of the mean size
	first   [][]int32   // per cell: where its guesses start
	llr     [quantizer.MaxWidth][strengths]float32
}

// NewCalibrated returns Bob's model for a plugged-in quantizer.
func NewCalibrated(q quantizer.Quantizer, columns [][]float64, mask Mask) (Model, error) {
	m := &calibrated{mask: mask, guesses: make([][]float32, len(mask)), first: make([][]int32, len(mask))}
	for c, col := range mask {
		if col == nil {
			continue
		}
		marks, bits := make([]quantizer.Mark, len(col)), 0
		for row, mark := range col {
			marks[row] = quantizer.Mark{Width: mark.Width, Tag: mark.Part}
			m.first[c] = append(m.first[c], int32(bits))
			bits += int(mark.Width)
		}
		guesses, sum := q.Guess(columns[c], marks), 0.0
		if len(guesses) != bits {
			return nil, fmt.Errorf("the quantizer returned %d guesses for %d bits", len(guesses), bits)
		}
		for _, g := range guesses {
			sum += math.Abs(float64(g))
		}
		if !finite.Is(sum) {
			return nil, fmt.Errorf("the quantizer returned a guess that is not finite")
		}
		for _, g := range guesses {
			m.guesses[c] = append(m.guesses[c], g*float32(float64(bits)/max(sum, 1e-30)))
		}
	}
	m.Learn(nil, nil)
	return m, nil
}

func strength(guess float32) int {
	return int(min(math.Ceil(3.5*math.Abs(float64(guess))), strengths-1))
}

func (m *calibrated) of(c Cell) []float32 {
	return m.guesses[c.Col][m.first[c.Col][c.Row]:][:m.mask.At(c).Width]
}

func (m *calibrated) AppendLLRs(dst []float32, cells []Cell) []float32 {
	for _, c := range cells {
		for b, g := range m.of(c) {
			llr := m.llr[b][strength(g)]
			if g < 0 {
				llr = -llr
			}
			dst = append(dst, llr)
		}
	}
	return dst
}

func (m *calibrated) Learn(known *Word, cells []Cell) {
	var right, all [quantizer.MaxWidth][strengths]float64
	for _, c := range cells {
		for b, bit := range known.AppendBits(nil, []Cell{c}) {
			g := m.of(c)[b]
			all[b][strength(g)]++
			if (g < 0) == (bit == 1) {
				right[b][strength(g)]++
			}
		}
	}
	// Until there is evidence, a guess of the mean size is taken to be wrong once in twelve times.
	const priorWeight, priorSlope = 8, 0.6
	for b := range m.llr {
		for s := 1; s < strengths; s++ {
			p := (right[b][s] + priorWeight/(1+math.Exp(-priorSlope*float64(s)))) / (all[b][s] + priorWeight)
			m.llr[b][s] = float32(math.Log(p / (1 - p)))
		}
	}
}
