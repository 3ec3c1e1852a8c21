package adaptive

import (
	"math"
	"slices"
	"sort"

	"gonum.org/v1/gonum/stat"

	"github.com/fadekey/fadekey/internal/quantizer/series"
	"github.com/fadekey/fadekey/internal/quantizer/word"
)

// Input is one side's whitened series.
type Input struct {
	Raw   series.Matrix // before whitening
	White series.Matrix
	Steps []float64 // per column: resolution of the values behind it
	Held  [][]bool  // per column: rows without a measurement; may be nil
}

// InputOf prepares a side's series for quantizing.
func InputOf(m *series.Measured, frame *series.Frame) Input {
	in := Input{White: m.White}
	for _, step := range m.Steps() {
		in.Steps = append(in.Steps, Resolution(step, m.Decimation))
	}
	for _, col := range m.Arranged {
		in.Raw = append(in.Raw, frame.Decimate(col, m.Decimation))
	}
	if m.Decimation == 1 {
		in.Held = m.Held
	}
	return in
}

// Output is Alice's word, with what the ledger's predictor needs to attack it.
type Output struct {
	Word    *word.Word
	Normal  series.Matrix // the quantized values: residuals over their segment's scale; nil where unused
	Segment []int         // per column: rows per segment
}

func scale(class int8) float64 { return math.Exp2(float64(class) / 2) }

// Scales returns the local scale of each row of a column.
func Scales(marks []word.Mark) []float64 {
	out := make([]float64, len(marks))
	for row, m := range marks {
		out[row] = scale(m.Class)
	}
	return out
}

// A scaling is the local scale of a series.
type scaling struct {
	segment int              // rows
	class   []int8           // per row: its segment's RMS, rounded to half an octave
	rms     map[int8]float64 // per class, not rounded
}

// classify cuts x into the segments that describe it most briefly.
func classify(x []float64, step float64) scaling {
	const natsPerSegment = 1.2 // what publishing a scale gives away
	s := scaling{segment: len(x), rms: map[int8]float64{}}
	floor, bestCost := max(step/2, 1e-3*series.RMS(x), 1e-18), math.Inf(1)
	for length := 16; length < 2*len(x); length *= 2 {
		cost := 0.0
		for part := range slices.Chunk(x, length) {
			cost += float64(len(part))*math.Log(max(series.RMS(part), floor)) + natsPerSegment
		}
		if cost < bestCost {
			s.segment, bestCost = length, cost
		}
	}
	rows := map[int8]float64{}
	for part := range slices.Chunk(x, s.segment) {
		rms, n := max(series.RMS(part), floor), float64(len(part))
		c := int8(min(math.Round(2*math.Log2(rms)), math.MaxInt8))
		s.class = append(s.class, slices.Repeat([]int8{c}, len(part))...)
		s.rms[c], rows[c] = s.rms[c]+n*rms*rms, rows[c]+n
	}
	for c, n := range rows {
		s.rms[c] = math.Sqrt(s.rms[c] / n)
	}
	return s
}

// Measure returns the noise of every column from the peer's training rows.
func Measure(in Input, peer Training) []Noise {
	noise := make([]Noise, len(in.White))
	for c, col := range in.White {
		noise[c] = measure(col, classify(col, in.Steps[c]), peer[c]).noise
	}
	return noise
}

// Reciprocal reports whether any component is shared with the peer at all.
func Reciprocal(noise []Noise) bool {
	return slices.ContainsFunc(noise, func(n Noise) bool { return n.Relative < 0.8 })
}

// Quantize is Alice's half.
func Quantize(in Input, noise []Noise) Output {
	at := func(worth valuation) chooser {
		return func(c int, _ int8, rms float64) uint8 {
			id, _ := worth.best(noise[c].at(rms), in.Steps[c]/rms)
			return id
		}
	}
	// What a bit is worth depends on how many there are, so a first plan only counts them.
	draft, _ := plan(in, at(valuationFor(math.Inf(1))))
	samples := 0
	for _, col := range draft {
		for _, m := range col {
			samples += min(int(m.Layout), 1)
		}
	}
	return quantize(in, at(valuationFor(float64(samples))))
}

// A Choice is the layout that one column used at one scale.
type Choice struct {
	Col, Layout uint8
	Class       int8
}

// Choices lists what a mask chose, by column and then by scale.
func Choices(mask word.Mask) []Choice {
	var out []Choice
	for c, col := range mask {
		var byClass [256]uint8
		for _, m := range col {
			i := int(m.Class) - math.MinInt8
			byClass[i] = max(byClass[i], m.Layout)
		}
		for i, id := range byClass {
			if id != 0 {
				out = append(out, Choice{uint8(c), id, int8(i + math.MinInt8)})
			}
		}
	}
	return out
}

// QuantizeAs is Quantize without training: it repeats earlier choices. A segment that is weaker
// than any that was used before is dropped.
func QuantizeAs(in Input, choices []Choice) Output {
	return quantize(in, func(c int, class int8, _ float64) (id uint8) {
		for _, choice := range choices {
			if int(choice.Col) == c && choice.Class <= class && int(choice.Layout) < len(layouts) {
				id = choice.Layout
			}
		}
		return id
	})
}

// A chooser returns the layout for a column at a scale.
type chooser func(c int, class int8, rms float64) uint8

func quantize(in Input, choose chooser) Output {
	mask, segment := plan(in, choose)
	out := Output{Word: word.New(mask), Segment: segment}
	out.Normal, _ = normalize(in.White, mask)
	for c, e := range fitEdges(out.Normal, mask) {
		for row, m := range mask[c] {
			if l := layouts[m.Layout]; l != nil {
				at := l[sort.Search(len(l)-1, func(i int) bool { return out.Normal[c][row] < e[l[i].to] })]
				mask[c][row].Width, mask[c][row].Part, out.Word.Values[c][row] = at.width, at.part, at.value
			}
		}
	}
	return out
}

// plan gives each sample its class and layout.
func plan(in Input, choose chooser) (mask word.Mask, segment []int) {
	mask, segment = make(word.Mask, len(in.White)), make([]int, len(in.White))
	rows := in.White.Rows()
	for c, col := range in.White {
		if series.RMS(col) == 0 {
			continue
		}
		s := classify(col, in.Steps[c])
		class := s.class
		segment[c] = s.segment
		var still []bool
		if segment[c] < rows || in.Steps[c] > series.RMS(col)/8 {
			still = stillRows(in.Raw[c], class, in.Steps[c])
		}
		marks, used := make([]word.Mark, rows), false
		var id uint8
		for row, k := range class {
			if row == 0 || k != class[row-1] {
				id = choose(c, k, s.rms[k])
				used = used || id != 0
			}
			marks[row].Class = k
			if row >= series.Order(rows) && (still == nil || !still[row]) && (in.Held == nil || !in.Held[c][row]) {
				marks[row].Layout = id
			}
		}
		for _, row := range TrainingRows(rows) {
			marks[row].Layout = 0
		}
		if used {
			mask[c] = marks
		}
	}
	return mask, segment
}

// stillRows finds runs of rows in which the value hardly moves. Their residuals are the predictor's
// own slow decay, all of one sign. Whole runs are dropped, since dropping only the rows after the
// first few would tell what those were.
func stillRows(raw []float64, class []int8, step float64) []bool {
	still := make([]bool, len(raw))
	drop := func(run int, share, least float64) {
		for from := 0; from+run <= len(raw); from++ {
			if part := raw[from : from+run]; slices.Max(part)-slices.Min(part) <= max(least, share*scale(class[from+run/2])) {
				for row := range part {
					still[from+row] = true
				}
			}
		}
	}
	drop(3, 0.15, 0)
	drop(8, 0.6, 1.01*step) // a value that flickers between two steps is still, too
	return still
}

// quantized returns the values of x in the rows that have a layout.
func quantized(x []float64, marks []word.Mark) []float64 {
	var out []float64
	for row, m := range marks {
		if m.Layout != 0 {
			out = append(out, x[row])
		}
	}
	return out
}

// normalize divides each residual by its public scale, and then brings the quantized rows of each
// column to mean 0 and variance 1. It also returns the deviation that it divided by.
func normalize(white series.Matrix, mask word.Mask) (normal series.Matrix, deviation []float64) {
	normal, deviation = make(series.Matrix, len(mask)), make([]float64, len(mask))
	for c, marks := range mask {
		if marks == nil {
			continue
		}
		x := Scales(marks)
		for row, s := range x {
			x[row] = white[c][row] / s
		}
		mean, sd := stat.MeanStdDev(quantized(x, marks), nil)
		if !(sd > 0) {
			mean, sd = 0, 1
		}
		for row := range x {
			x[row] = (x[row] - mean) / sd
		}
		normal[c], deviation[c] = x, sd
	}
	return normal, deviation
}

// fitEdges estimates the quantiles of each column. Few samples are drawn towards all columns
// together, and those towards a Gaussian: exact sample quantiles would fix how often each symbol
// occurs, which takes entropy away unseen.
func fitEdges(normal series.Matrix, mask word.Mask) []edges {
	blend := func(prior edges, priorWeight float64, x []float64) edges {
		slices.Sort(x)
		w := float64(len(x)) / (float64(len(x)) + priorWeight)
		for q := 1; q < quantiles && len(x) > 0; q++ {
			prior[q] += w * (x[q*len(x)/quantiles] - prior[q])
		}
		return prior
	}
	values := make([][]float64, len(mask))
	for c, marks := range mask {
		values[c] = quantized(normal[c], marks)
	}
	pooled, out := blend(normalEdges, 200, slices.Concat(values...)), make([]edges, len(mask))
	for c, x := range values {
		out[c] = blend(pooled, 500, x)
	}
	return out
}

// Disclose returns Alice's training rows, in the units of her cells.
func (o Output) Disclose() Training {
	out := make(Training, len(o.Normal))
	for c, col := range o.Normal {
		if col != nil {
			out[c] = Disclose(series.Matrix{col})[0]
		}
	}
	return out
}
