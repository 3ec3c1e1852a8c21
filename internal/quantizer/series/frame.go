package series

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/stat"

	"github.com/fadekey/fadekey/internal/quantizer/pairing"
)

// MinRows is the shortest series from which a predictor and a noise level can be fitted.
const MinRows = 48

// maxCarriers bounds the carriers that get columns of their own.
const maxCarriers = 256

// A Frame places paired probes in rows. It follows from public labels.
//
// On one carrier a row is a probe. With a hop list a row is one cycle through the carriers, each
// of which has its own columns; the probes of one dwell are averaged.
type Frame struct {
	spectra  int // the first column that is a component of a spectrum; 0 without any
	carriers int
	carrier  []int // per probe
	cycle    []int // per probe; nil if rows are probes
	slot     []int // per row: its place on a regular grid that has room for lost probes
}

// NewFrame lays out the probes with the given labels.
func NewFrame(l pairing.Labels) *Frame {
	f := &Frame{carriers: 1, carrier: make([]int, l.Count)}
	order := map[float64]int{}
	for i, hz := range l.CarrierHz {
		if _, ok := order[hz]; !ok && !math.IsNaN(hz) {
			order[hz] = len(order)
		}
		f.carrier[i] = order[hz]
	}
	f.carriers = max(1, len(order))
	if f.carriers > 1 {
		f.cycle = cycles(f.carrier, f.carriers)
		if rows := f.cycle[l.Count-1] + 1; rows >= MinRows && f.carriers <= maxCarriers && rows*f.carriers <= 4*l.Count {
			f.slot = grid(make([]float64, rows))
			return f
		}
		f.cycle = nil
	}
	at := make([]float64, l.Count)
	if l.Seq == nil {
		copy(at, l.Time)
	}
	for i, seq := range l.Seq {
		at[i] = float64(seq - l.Seq[0])
	}
	f.slot = grid(at)
	return f
}

// cycles starts a new cycle whenever a carrier is visited again. If carriers come in a fixed order,
// it also does at the first of them, in case that one's last probe was lost.
func cycles(carrier []int, carriers int) []int {
	cycle, visited, n := make([]int, len(carrier)), make([]bool, carriers), 0
	inOrder := 0
	for i := 1; i < len(carrier); i++ {
		if step := (carrier[i] - carrier[i-1] + carriers) % carriers; step <= 1 {
			inOrder++
		}
	}
	fixed := 2*inOrder > len(carrier)
	for i, c := range carrier {
		if i > 0 && c != carrier[i-1] && (visited[c] || fixed && c == 0) {
			clear(visited)
			n++
		}
		visited[c], cycle[i] = true, n
	}
	return cycle
}

// grid counts periods between rows. A long pause counts as a short one: nothing can bridge it.
func grid(at []float64) []int {
	const longestGap = 8
	slot, period := make([]int, len(at)), pairing.Period(at)
	for i := 1; i < len(at); i++ {
		step := 1
		if gap := math.Round((at[i] - at[i-1]) / period); gap > 1 {
			step = int(min(gap, longestGap))
		}
		slot[i] = slot[i-1] + step
	}
	return slot
}

// Hops returns the number of carriers, and whether each has columns of its own.
func (f *Frame) Hops() (carriers int, inColumns bool) { return f.carriers, f.cycle != nil }

// Carriers returns the number of each probe's carrier.
func (f *Frame) Carriers() []int { return f.carrier }

// ByCycle returns x, which has a value for each probe, with a column for each carrier and a row for
// each cycle. Missed marks the cycles in which a carrier was not measured. Only the first so many
// carriers are taken.
func (f *Frame) ByCycle(x []float64, most int) (m Matrix, missed [][]bool) {
	cycle := f.cycle
	if cycle == nil {
		cycle = cycles(f.carrier, f.carriers)
	}
	rows := cycle[len(cycle)-1] + 1
	m = NewMatrix(min(f.carriers, most), rows)
	count := NewMatrix(min(f.carriers, most), rows)
	for i, v := range x {
		if c := f.carrier[i]; c < most {
			m[c][cycle[i]] += v
			count[c][cycle[i]]++
		}
	}
	for c, col := range m {
		missed = append(missed, make([]bool, rows))
		for row, n := range count[c] {
			col[row] /= n
			missed[c][row] = n == 0
		}
		hold(col)
	}
	return m, missed
}

// Latest returns, for each carrier and cycle, the latest probe on that carrier, or else its first.
// The carriers must have columns of their own.
func (f *Frame) Latest() [][]int {
	probes := make([][]int, f.carriers)
	for i, c := range f.carrier {
		probes[c] = append(probes[c], i)
	}
	for c, own := range probes {
		probes[c] = make([]int, len(f.slot))
		for row := range probes[c] {
			for len(own) > 1 && f.cycle[own[1]] <= row {
				own = own[1:]
			}
			probes[c][row] = own[0]
		}
	}
	return probes
}

// Rows returns the number of rows left when every decimation rows are averaged.
func (f *Frame) Rows(decimation int) int {
	if decimation == 1 || len(f.slot) == 0 {
		return len(f.slot)
	}
	return (f.slot[len(f.slot)-1] + 1) / decimation
}

// RowOf returns the decimated row in which an undecimated one falls. It may be one past the last.
func (f *Frame) RowOf(row, decimation int) int {
	if decimation == 1 {
		return row
	}
	return f.slot[row] / decimation
}

// Gaps returns, for each row, how many probes were lost just before or within it.
func (f *Frame) Gaps(decimation int) []float64 {
	gaps := make([]float64, f.Rows(decimation))
	for i := 1; i < len(f.slot); i++ {
		if row := f.RowOf(i, decimation); row < len(gaps) {
			gaps[row] += float64(f.slot[i] - f.slot[i-1] - 1)
		}
	}
	return gaps
}

// Arrange turns one row per probe into the frame's rows. Held marks, per column,
// the rows in which a carrier was missed; it is nil without a hop list.
func (f *Frame) Arrange(m Matrix) (rows Matrix, held [][]bool) {
	if f.carriers == 1 {
		return m, nil
	}
	if f.cycle == nil {
		return f.withoutCarrierMeans(m), nil
	}
	for _, component := range m[:min(len(m), max(1, MaxColumns/f.carriers))] {
		columns, missed := f.ByCycle(component, maxCarriers)
		rows, held = append(rows, columns...), append(held, missed...)
	}
	return rows, held
}

// withoutCarrierMeans serves hopping that is too slow or too brief to give each carrier its own series.
func (f *Frame) withoutCarrierMeans(m Matrix) Matrix {
	out := NewMatrix(len(m), m.Rows())
	for k, col := range m {
		sum, count := make([]float64, f.carriers), make([]float64, f.carriers)
		for i, v := range col {
			sum[f.carrier[i]] += v
			count[f.carrier[i]]++
		}
		for i, c := range f.carrier {
			out[k][i] = col[i] - sum[c]/count[c]
		}
	}
	return out
}

// Regular returns an arranged series with the lost probes interpolated.
func (f *Frame) Regular(x []float64) []float64 {
	out := make([]float64, f.slot[len(f.slot)-1]+1)
	for i, slot := range f.slot {
		out[slot] = x[i]
		for late := 1; i > 0 && slot-late > f.slot[i-1]; late++ {
			out[slot-late] = x[i] - (x[i]-x[i-1])*float64(late)/float64(slot-f.slot[i-1])
		}
	}
	return out
}

// Slots returns where each undecimated row lies in a Regular series.
func (f *Frame) Slots() []int { return f.slot }

// Decimate averages every decimation rows of an arranged series into a new one. Lost probes are
// interpolated first, or the averages would stand for uneven instants.
func (f *Frame) Decimate(x []float64, decimation int) []float64 {
	if decimation == 1 {
		return slices.Clone(x)
	}
	out, x := make([]float64, f.Rows(decimation)), f.Regular(x)
	for row := range out {
		out[row] = stat.Mean(x[row*decimation:][:decimation], nil)
	}
	return out
}
