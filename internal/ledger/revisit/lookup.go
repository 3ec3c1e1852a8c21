package revisit

import (
	"cmp"
	"math"
	"math/bits"
	"slices"

	"github.com/fadekey/fadekey/internal/quantizer/pairing"
)

// A query is the signs of a window of rows, and the spots at which its middle row fits best.
type query struct {
	row   int
	signs [2]uint64 // forwards and backwards
	best  []fit
}

type fit struct {
	spot
	odds float64
}

// window returns the columns and the rows whose signs fill a query.
func (w *way) window() (columns, rows int) {
	columns = min(len(w.sums), 4)
	return columns, min(64/columns, 40)
}

// signs returns, for each sample, a bit for each column of a window: whether it stands above its
// surroundings, when a row is so many samples.
func (w *way) signs(row float64) []uint8 {
	out, near, far := make([]uint8, w.sums.Rows()), int(row/4), int(2.5*row)
	columns, _ := w.window()
	share := float64(2*near+1) / float64(2*far+1)
	for _, col := range w.sums[:columns] {
		around := func(i, reach int) float64 { return col[min(i+reach, len(col)-1)] - col[max(i-reach-1, 0)] }
		for i := range out {
			out[i] = out[i]<<1 | uint8(math.Float64bits(share*around(i, far)-around(i, near))>>63)
		}
	}
	return out
}

// lookUp compares so many windows with the whole way at every speed, or fewer if the way is long.
// Signs alone pick the candidates, since a window of them is one machine word.
func (t tracker) lookUp(windows int) []query {
	const fastest, phases, manyWords, deviations = 12, 2, 1 << 21, 3.4
	columns, rows := t.window()
	slowest, faster, size := max(0.2*float64(t.step), 1), 1+1.3/float64(rows), columns*rows
	words := phases * float64(t.sums.Rows()) / slowest / (1 - 1/faster)
	queries := t.queries(min(max(int(float64(windows)*manyWords/words), windows/4), windows))
	mostWrong := int(float64(size)-deviations*math.Sqrt(float64(size))) / 2

	var signs []uint8
	var sliding []uint64
	for speed, suited := slowest, 0.0; speed < fastest*float64(t.step) && queries != nil; speed *= faster {
		if speed > suited*math.Sqrt2 {
			suited = speed * math.Sqrt2
			signs = t.signs(suited)
		}
		for phase := range phases {
			start, word := speed*float64(phase)/phases, uint64(0)
			sliding = sliding[:0]
			for at := start + 0.5; int(at) < len(signs); at += speed {
				word = word<<columns | uint64(signs[int(at)])
				sliding = append(sliding, word<<(64-size)>>(64-size))
			}
			for i := range queries {
				t.compare(&queries[i], sliding, spot{start, speed}, mostWrong)
			}
		}
	}
	return queries
}

// queries returns at most so many windows of the rows that are not known.
func (t tracker) queries(most int) (all []query) {
	columns, rows := t.window()
	var open []int
	for from := wayOrder + t.random.IntN(rows/2); from+rows <= len(t.known); from += rows / 2 {
		if middle := from + rows/2; t.counts(middle) && !t.known[middle] {
			open = append(open, from)
		}
	}
	signs := t.signs(float64(t.step))
	for _, from := range pairing.Evenly(open, most) {
		q := query{row: from + rows/2}
		for k := range rows {
			q.signs[0] = q.signs[0]<<columns | uint64(signs[int(t.sample(from+k))])
			q.signs[1] = q.signs[1]<<columns | uint64(signs[int(t.sample(from+rows-1-k))])
		}
		all = append(all, q)
	}
	return all
}

// compare tries a query on the windows that end at each step from a spot.
func (w *way) compare(q *query, sliding []uint64, from spot, mostWrong int) {
	_, rows := w.window()
	near := func(k int, want uint64) int {
		for k < len(sliding) && bits.OnesCount64(sliding[k]^want) > mostWrong {
			k++
		}
		return k
	}
	for k := near(rows-1, q.signs[0]); k < len(sliding); k = near(k+1, q.signs[0]) {
		if at := from.at + from.speed*float64(k-(rows-1)+rows/2); math.Abs(at-w.sample(q.row)) >= float64(rows/2*w.step) {
			w.consider(q, spot{at, from.speed})
		}
	}
	for k := near(rows-1, q.signs[1]); k < len(sliding); k = near(k+1, q.signs[1]) {
		w.consider(q, spot{from.at + from.speed*float64(k-rows/2), -from.speed})
	}
}

// consider keeps a spot if the values themselves put it among the best for a query.
func (w *way) consider(q *query, s spot) {
	const most, hopeless, promising = 4, 0.02, 20
	_, rows := w.window()
	odds := 1.0
	for k := -rows / 2; k < rows/2 && odds > hopeless; k++ {
		odds *= w.odds(q.row+k, spot{s.at + float64(k)*s.speed, s.speed})
	}
	if odds > promising {
		q.best = append(q.best, fit{s, odds})
		slices.SortFunc(q.best, func(a, b fit) int { return cmp.Compare(b.odds, a.odds) })
		q.best = q.best[:min(len(q.best), most)]
	}
}
