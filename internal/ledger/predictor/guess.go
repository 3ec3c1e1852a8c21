package predictor

import (
	"math"
	"math/bits"

	"github.com/fadekey/fadekey/internal/quantizer/word"
)

const contexts = 14

// A question asks for one bit.
type question struct {
	cell    word.Cell
	context [contexts]uint64
	odds    float64 // from the regression
	answer  uint8
}

func bucket(x, perUnit float64) uint64 { return uint64(min(math.Abs(x)*perUnit, 7)) }

func (v *view) symbol(row int) uint64 {
	if row < 0 {
		return 0
	}
	return uint64(kind(v.marks[row]))<<8 | uint64(v.values[row])
}

func (v *view) hint(i, row int) uint64 {
	if v.Hints[i] == nil {
		return 0
	}
	return uint64(v.Hints[i][row])
}

// ask poses every bit of the cells, in order.
func ask(cells []word.Cell, views []*view, answer func(*question)) {
	var (
		q             question
		history       uint64  // the latest bits
		before        uint64  // the latest symbol
		stir, inRow   float64 // sum and count of magnitudes so far in this row
		recent, trend = make([]float64, len(views)), make([]uint64, len(views))
	)
	for _, cell := range cells {
		c, row := int(cell.Col), int(cell.Row)
		v, mark := views[c], views[c].marks[row]
		if cell.Row != q.cell.Row {
			stir, inRow = 0, 0
		}
		around := uint64(kind(v.marks[max(row-1, 0)]))<<16 | uint64(kind(v.marks[min(row+1, len(v.marks)-1)]))
		part, class, eve := uint64(mark.Part), uint64(uint8(mark.Class)), 0.0
		if len(v.Sides) > 0 {
			if eve = v.Sides[0].X[row]; v.Sides[0].Scaled && v.Scale != nil {
				eve /= v.Scale[row]
			}
		}
		q.cell = cell
		for left := mark.Width; left > 0; left-- {
			prefix := uint8(int(v.values[row]) >> left)
			q.odds, q.answer = v.odds(row, prefix, left), v.values[row]>>(left-1)&1
			q.context = [contexts]uint64{
				part<<8 | uint64(c),
				part<<8 | class,
				part<<32 | around,
				v.symbol(row - 1),
				v.symbol(row-1)<<8 | uint64(v.values[max(row, 2)-2])*uint64(min(row/2, 1)),
				trend[c] & 63,
				before<<8 | uint64(c),
				history & 255,
				bucket((stir+0.8)/(inRow+1), 4),
				bucket(recent[c], 4),
				bucket(eve, 3),
				bucket(q.odds, 2)<<1 | math.Float64bits(q.odds)>>63,
				(part<<8|class)<<8 | v.hint(0, row),
				v.hint(1, row),
			}
			position := uint64(mark.Layout)<<16 | uint64(left)<<8 | uint64(prefix)
			for i := range q.context {
				q.context[i] = (q.context[i]*0x9e3779b97f4a7c15 + position<<4 + uint64(i)) * 0xd6e8feb86659fd93
			}
			answer(&q)
			history = history<<1 | uint64(q.answer)
		}
		size := math.Abs(v.known[row])
		before, stir, inRow = v.symbol(row), stir+size, inRow+1
		recent[c] += (size - recent[c]) / 4
		trend[c] = trend[c]<<1 | math.Float64bits(v.known[row])>>63
	}
}

// A weight is learnt by AdaGrad, once for each fold.
type weight struct{ value, energy [folds]float32 }

func (w *weight) learn(f int, gradient float32) {
	const rate = 0.15
	w.energy[f] += gradient * gradient
	w.value[f] += rate * gradient / float32(math.Sqrt(float64(w.energy[f]+1)))
}

// guess scores the logistic model, the regression alone, and each context alone by majority, and
// returns the best of them. A model that mixes many contexts is noisy on few bits, and could hide
// what one context shows plainly.
func guess(w *word.Word, views []*view, counted func(word.Cell) bool) Score {
	cells, total := w.Mask.Cells()
	size := min(bits.Len(uint(total))+3, 18)
	weights, votes := make([]weight, 1<<size), make([][folds]int32, 1<<size)
	var trust weight // in the regression, less 1
	mix := func(q *question) (odds [folds]float32) {
		for f := range odds {
			odds[f] = (1 + trust.value[f]) * float32(q.odds)
		}
		for _, context := range q.context {
			for f, v := range &weights[context>>(64-size)].value {
				odds[f] += v
			}
		}
		return odds
	}
	ask(cells, views, func(q *question) {
		for f, odds := range mix(q) {
			if f == fold(int(q.cell.Row)) {
				continue
			}
			surprise := float32(q.answer) - float32(1/(1+math.Exp(-float64(odds))))
			trust.learn(f, surprise*float32(q.odds))
			for _, context := range q.context {
				weights[context>>(64-size)].learn(f, surprise)
				votes[context>>(64-size)][f] += 2*int32(q.answer) - 1
			}
		}
	})

	var right [contexts + 2]int
	var score Score
	ask(cells, views, func(q *question) {
		if !counted(q.cell) {
			return
		}
		f := fold(int(q.cell.Row))
		tally := func(expert int, one bool) {
			if one == (q.answer == 1) {
				right[expert]++
			}
		}
		for i, context := range q.context {
			tally(i, votes[context>>(64-size)][f] > 0)
		}
		tally(contexts, mix(q)[f] > 0)
		tally(contexts+1, q.odds > 0)
		score.Bits++
	})
	for _, n := range right {
		score.Guessed = max(score.Guessed, n)
	}
	return score
}
