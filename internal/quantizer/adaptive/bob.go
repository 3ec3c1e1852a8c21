package adaptive

import (
	"math"

	"github.com/fadekey/fadekey/internal/parallel"
	"github.com/fadekey/fadekey/internal/quantizer/series"
	"github.com/fadekey/fadekey/internal/quantizer/word"
)

// maxLessons bounds the reconciled samples to which one column's model is fitted.
const maxLessons = 4000

type model struct {
	mask word.Mask
	cols []*column // nil where unused
}

// A column is Bob's view of one component.
type column struct {
	marks      []word.Mark
	white      []float64 // his residuals over the deviation that normalize found
	beside     [2][]float64
	level      []float64
	usualClass float64
	edges      edges // his estimate of Alice's
	training   []lesson
	fit        params
}

// NewModel returns Bob's model. It is made from his own residuals and level, and from Alice's mask
// and training rows.
func NewModel(white series.Matrix, level []float64, mask word.Mask, alice Training) word.Model {
	normal, deviation := normalize(white, mask)
	quantile, level := fitEdges(normal, mask), series.Standardize(level)
	m := &model{mask, make([]*column, len(mask))}
	parallel.For(len(mask), func(c int) {
		if mask[c] == nil {
			return
		}
		col := &column{marks: mask[c], level: level, edges: quantile[c], fit: prior.mean}
		for _, v := range white[c] {
			col.white = append(col.white, v/deviation[c])
		}
		if c > 0 {
			col.beside[0] = normal[c-1]
		}
		if c+1 < len(mask) {
			col.beside[1] = normal[c+1]
		}
		used, count := map[int8]bool{}, 0.0
		for _, mark := range col.marks {
			if mark.Layout != 0 {
				used[mark.Class] = true
				count++
				col.usualClass += (float64(mark.Class) - col.usualClass) / count
			}
		}
		for i, row := range TrainingRows(len(col.marks)) {
			const halfWidth = 0.02
			if v := float64(alice[c][i]); used[col.marks[row].Class] {
				col.training = append(col.training, lesson{col.inputs(row), v - halfWidth, v + halfWidth})
			}
		}
		col.fit = col.fit.improve(col.training)
		m.cols[c] = col
	})
	return m
}

func clip(x, limit float64) float64 { return min(max(x, -limit), limit) }

// inputs gathers what Bob knows around one row. His neighbouring rows let the model interpolate to
// the instant at which Alice measured, and undo the colour that whitening gave to the noise.
func (c *column) inputs(row int) inputs {
	class := c.marks[row].Class
	gain := 1 / scale(class)
	x := func(lag int) float64 { return clip(series.At(c.white, row+lag)*gain, 8) }
	own, level := x(0), clip(c.level[row], 3)
	size := (float64(class) - c.usualClass) / 3
	stir := 0.0
	for lag := 1; lag <= 4; lag++ {
		stir += math.Abs(x(lag)) + math.Abs(x(-lag))
	}
	stir = math.Log(stir/8 + 0.2)
	excess := min(math.Abs(own), 3) - 0.8
	return inputs{
		own, 1, x(-1), x(1), x(-2), x(2), x(-3), x(3),
		clip(series.At(c.beside[0], row), 4), clip(series.At(c.beside[1], row), 4), level,
		own * size, own * size * size, own * excess, own * level, own * stir,

		1, size, size * size, excess, clip(own, 3), level, level * level, stir, min(math.Abs(x(1)), 3) - 0.8,
	}
}

func (m *model) AppendLLRs(dst []float32, cells []word.Cell) []float32 {
	// No bit is ever taken to be surer than this: real recordings hold glitches.
	const doubt = 2e-5
	for _, at := range cells {
		col, mark := m.cols[at.Col], m.mask.At(at)
		in := col.inputs(int(at.Row))
		belief := col.fit.belief(&in)
		var mass [4][2]float64
		total := 1e-300
		for _, c := range layouts[mark.Layout] {
			if c.part == mark.Part && c.width > 0 {
				p := belief.between(col.edges[c.from], col.edges[c.to])
				total += p
				for b := range c.width {
					mass[b][c.value>>b&1] += p
				}
			}
		}
		for b := int(mark.Width) - 1; b >= 0; b-- {
			dst = append(dst, float32(math.Log((mass[b][0]+doubt*total)/(mass[b][1]+doubt*total))))
		}
	}
	return dst
}

func (m *model) Learn(known *word.Word, cells []word.Cell) {
	rows := make([][]int, len(m.cols))
	for _, at := range cells {
		if len(rows[at.Col]) < maxLessons {
			rows[at.Col] = append(rows[at.Col], int(at.Row))
		}
	}
	parallel.For(len(m.cols), func(c int) {
		if col := m.cols[c]; col != nil {
			col.fit = col.fit.improve(col.lessons(rows[c], known.Values[c]))
		}
	})
}

// lessons returns the training rows, the given rows, and a like share of the rows in the guard
// band, without which Alice's values would seem to avoid the middle.
func (c *column) lessons(rows []int, values []uint8) []lesson {
	out := append([]lesson(nil), c.training...)
	add := func(row int, value uint8) {
		at, _ := find(c.marks[row], value)
		out = append(out, lesson{c.inputs(row), c.edges[at.from], c.edges[at.to]})
	}
	for _, row := range rows {
		add(row, values[row])
	}
	kept, due := 0, 0
	for _, m := range c.marks {
		kept += min(int(m.Width), 1)
	}
	for row, m := range c.marks {
		if m.Layout != 0 && m.Width == 0 {
			if due += len(rows); due >= kept {
				due -= kept
				add(row, 0)
			}
		}
	}
	return out
}
