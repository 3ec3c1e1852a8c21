package adaptive

import (
	"math"
	"slices"
	"sort"

	"gonum.org/v1/gonum/floats"

	"github.com/fadekey/fadekey/internal/parallel"
	"github.com/fadekey/fadekey/internal/quantizer/series"
	"github.com/fadekey/fadekey/internal/quantizer/word"
)

// These bound the parts and the reconciled samples to which one column's model is fitted.
const maxHints, maxLessons = 2500, 4000

type model struct {
	mask word.Mask
	cols []*column // nil where unused
}

// A column is Bob's view of one component.
type column struct {
	*ruler     // his estimate of Alice's
	marks      []word.Mark
	white      []float64 // his residuals over the ruler's deviation
	beside     [2][]float64
	level      []float64
	usualClass float64
	prior      prior
	fit        params
}

func newColumns(white series.Matrix, level []float64, mask word.Mask) []*column {
	all, columns := rulers(white, mask), make([]*column, len(mask))
	level = series.Standardize(level)
	for c, r := range all {
		if r == nil {
			continue
		}
		usual, _ := UsualClass(mask[c])
		col := &column{ruler: r, marks: mask[c], level: level, usualClass: float64(usual), white: make([]float64, len(level))}
		for row, v := range white[c] {
			col.white[row] = v / r.deviation
		}
		for side, j := range []int{c - 1, c + 1} {
			if j >= 0 && j < len(all) && all[j] != nil {
				col.beside[side] = all[j].normal
			}
		}
		columns[c] = col
	}
	return columns
}

// NewModel returns Bob's model. It is made from his own residuals and level, Alice's mask, and the
// noise that he expects.
func NewModel(white series.Matrix, level []float64, mask word.Mask, noise []Noise) word.Model {
	m := &model{mask, newColumns(white, level, mask)}
	m.refit(func(c int, col *column) []lesson { return col.start(noise[c]) })
	return m
}

// start makes a first fit to the parts alone, and returns them as lessons. Their likelihood has many
// peaks, so it begins at the noise of Bob's value as it is, and frees only a few parameters.
func (c *column) start(expected Noise) []lesson {
	rows, usual := c.sample(maxHints), int8(c.usualClass)
	plain := expected
	if len(rows) >= 16 {
		plain = c.newTrial(rows[:min(len(rows), 400)], expected).best
	}
	c.prior = newPrior(expected, usual)
	c.prior.widen(plain.At(usual))
	first := newPrior(plain, usual).mean
	c.fit = c.prior.improve(first, c.hints(rows, &first), neighbourParams)
	return c.hints(rows, &c.fit)
}

// refit fits every column to its lessons. Where those are few, it first fits all columns together,
// each at its own gain and spread, and keeps each near that: they share the radios and the turn-around.
func (m *model) refit(lessonsOf func(c int, col *column) []lesson) {
	lessons := make([][]lesson, len(m.cols))
	parallel.For(len(m.cols), func(c int) {
		if m.cols[c] != nil {
			lessons[c] = lessonsOf(c, m.cols[c])
		}
	})
	var together []lesson
	var shared prior
	few := 0
	for c, col := range m.cols {
		if n := len(lessons[c]); n > 0 && n < maxHints/2 && len(together) < 2*maxLessons {
			few, together = few+1, append(together, col.standardized(lessons[c])...)
			floats.Add(shared.mean[:], col.prior.mean[:])
			floats.Add(shared.deviation[:], col.prior.deviation[:])
		}
	}
	if few > 1 {
		floats.Scale(1/float64(few), shared.mean[:])
		floats.Scale(1/float64(few), shared.deviation[:])
		shared.mean[0], shared.mean[meanInputs] = 0, 0
		shared.mean = shared.improve(shared.mean, together, allParams)
	}
	parallel.For(len(m.cols), func(c int) {
		if len(lessons[c]) == 0 {
			return
		}
		col := m.cols[c]
		prior, from := col.prior, col.fit
		if few > 1 && len(lessons[c]) < maxHints/2 {
			prior.mean = shared.mean
			prior.mean[0] += col.fit[0]
			prior.mean[meanInputs] += col.fit[meanInputs]
			floats.Scale(0.5, prior.deviation[:])
			if prior.cost(&prior.mean, lessons[c]) < prior.cost(&from, lessons[c]) {
				from = prior.mean
			}
		}
		col.fit = prior.improve(from, lessons[c], allParams)
	})
}

// standardized returns lessons about what the column's own gain leaves, in units of its spread.
func (c *column) standardized(lessons []lesson) []lesson {
	out, unit := slices.Clone(lessons), math.Exp(-c.fit[meanInputs])
	for i := range out {
		l := &out[i]
		for k, b := range l.bounds[:l.spans] {
			l.bounds[k].from, l.bounds[k].to = (b.from-c.fit[0]*l.in[0])*unit, (b.to-c.fit[0]*l.in[0])*unit
		}
		floats.Scale(unit, l.in[:meanInputs])
	}
	return out
}

// sample returns about n rows whose part tells something, evenly spread, and every lead row.
func (c *column) sample(n int) (rows []int) {
	stride := 1 + len(c.marks)/n
	for row, m := range c.marks {
		if l := &layouts[m.Layout]; l.lead > 0 || len(l.spans) > 1 && row%stride == 0 {
			rows = append(rows, row)
		}
	}
	return rows
}

// hint returns what a row's part says: Alice's value lay in one of its spans. Beyond the two around
// Bob's guess, they are taken to be spread evenly.
func (c *column) hint(row int, guess float64) (l lesson) {
	m := c.marks[row]
	spans, e := layouts[m.Layout].spans[m.Part], c.edgesFor(m)
	l.chance = float64(len(spans)*(spans[0].to-spans[0].from)) / quantiles
	first := sort.Search(max(len(spans)-2, 0), func(i int) bool { return guess < e[spans[i+1].from]/2+e[spans[i+1].to]/2 })
	for _, s := range spans[first:min(first+2, len(spans))] {
		l.add(e[s.from], e[s.to], 1)
	}
	if first > 0 {
		end := (spans[first-1].to + spans[first].from) / 2
		l.add(math.Inf(-1), e[end], l.chance)
	}
	if first+2 < len(spans) {
		start := (spans[first+1].to + spans[first+2].from) / 2
		l.add(e[start], math.Inf(1), l.chance)
	}
	return l
}

func (c *column) hints(rows []int, p *params) []lesson {
	out := make([]lesson, len(rows))
	for i, row := range rows {
		in := c.inputs(row)
		out[i] = c.hint(row, p.belief(&in).mean)
		out[i].in = in
	}
	return out
}

func clip(x, limit float64) float64 { return min(max(x, -limit), limit) }

// inputs gathers what Bob knows around one row. His neighbouring rows let the model interpolate to
// the instant at which Alice measured, and undo the colour that whitening gave to the noise.
func (c *column) inputs(row int) inputs {
	class := c.marks[row].Class
	gain := 1 / scale(class)
	x := func(lag int) float64 { return clip(series.At(c.white, row+lag)*gain, 8) }
	own, level := x(0)-c.offset, clip(c.level[row], 3)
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
	const doubt, reach = 2e-5, 3
	for _, at := range cells {
		col, mark := m.cols[at.Col], m.mask.At(at)
		in := col.inputs(int(at.Row))
		belief, e, all := col.fit.belief(&in), col.edgesFor(mark), layouts[mark.Layout].byPart[mark.Part]
		near := sort.Search(len(all)-1, func(i int) bool { return belief.mean < e[all[i].to] })
		from, to := max(near-reach, 0), min(near+reach+1, len(all))
		if layouts[mark.Layout].lead > 0 || belief.spread > 0.3*(e[all[min(near+1, len(all)-1)].from]-e[all[max(near-1, 0)].to]) {
			from, to = max(near-4*reach, 0), min(near+4*reach+1, len(all))
		}
		// The cells further off share what the tails leave, and favour neither value of a bit.
		far := 0.0
		if from > 0 || to < len(all) {
			far = max(0, 1-belief.between(e[all[from].from], e[all[to-1].to])) / float64(2*len(layouts[mark.Layout].byPart))
		}
		var mass [maxWidth][2]float64
		total := 1e-300
		for _, c := range all[from:to] {
			p := belief.between(e[c.from], e[c.to])
			total += p
			for b := range c.width {
				mass[b][c.value>>b&1] += p
			}
		}
		for b := int(mark.Width) - 1; b >= 0; b-- {
			dst = append(dst, float32(math.Log((mass[b][0]+far+doubt*total)/(mass[b][1]+far+doubt*total))))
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
	m.refit(func(c int, col *column) []lesson { return col.lessons(rows[c], known.Values[c]) })
}

// lessons returns the given rows, a like share of the rows in the guard band, without which Alice's
// values would seem to avoid the middle, and some parts if those are few.
func (c *column) lessons(rows []int, values []uint8) []lesson {
	var out []lesson
	if len(rows) < maxHints {
		out = c.hints(c.sample(maxHints-len(rows)), &c.fit)
	}
	add := func(row int, value uint8) {
		at, e := find(c.marks[row], value), c.edgesFor(c.marks[row])
		l := lesson{in: c.inputs(row)}
		l.add(e[at.from], e[at.to], 1)
		out = append(out, l)
	}
	for _, row := range rows {
		add(row, values[row])
	}
	kept, due := 0, 0
	for _, m := range c.marks {
		kept += min(int(m.Width), 1)
	}
	for row, m := range c.marks {
		if Guarded(m) {
			if due += len(rows); due >= kept {
				due -= kept
				add(row, 0)
			}
		}
	}
	return out
}
