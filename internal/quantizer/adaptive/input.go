package adaptive

import (
	"math"
	"slices"

	"github.com/fadekey/fadekey/internal/parallel"
	"github.com/fadekey/fadekey/internal/quantizer/series"
	"github.com/fadekey/fadekey/internal/quantizer/word"
)

// Input is Alice's whitened series, cut into segments.
type Input struct {
	white   series.Matrix
	columns []*source // nil where a column is all zeros
}

// A source is one column of an Input.
type source struct {
	scaling
	step   float64 // resolution of the values behind it
	usable []bool  // per row: measured, predicted, and not still
}

// InputOf prepares a side's series for quantizing.
func InputOf(m *series.Measured, frame *series.Frame) Input {
	in, steps, rows := Input{m.White, make([]*source, len(m.White))}, m.Steps(), m.White.Rows()
	parallel.For(len(m.White), func(c int) {
		rms := series.RMS(m.White[c])
		if rms == 0 {
			return
		}
		s := &source{step: resolution(steps[c], m.Decimation), usable: make([]bool, rows)}
		s.scaling = classify(m.White[c], s.step)
		var still []bool
		if s.segment < rows-series.Order(rows) || s.step > rms/8 {
			still = stillRows(frame.Decimate(m.Arranged[c], m.Decimation), s.class, s.step)
		}
		for row := series.Order(rows); row < rows; row++ {
			s.usable[row] = (still == nil || !still[row]) && (m.Held == nil || m.Decimation > 1 || !m.Held[c][row])
		}
		in.columns[c] = s
	})
	return in
}

// resolution returns how fine a mean of several measurements in whole steps is. Its values lie closer
// together than that, but its rounding error falls only as noise does.
func resolution(step float64, decimation int) float64 { return step / math.Sqrt(float64(decimation)) }

var scales = func() (table [256]float64) {
	for i := range table {
		table[i] = math.Exp2(float64(int8(i)) / 2)
	}
	return table
}()

func scale(class int8) float64 { return scales[uint8(class)] }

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

// classify cuts x into the segments that describe it most briefly. Its first rows have no residual, and do not count.
func classify(x []float64, step float64) scaling {
	const natsPerSegment = 1.2 // what publishing a scale gives away
	first := series.Order(len(x))
	x = x[first:]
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
	s.class = append(slices.Repeat(s.class[:1], first), s.class...)
	return s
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
