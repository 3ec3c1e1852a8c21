// Package predictor attacks Alice's bits with what an eavesdropper can know, and counts how many it guesses.
//
// A linear regression first estimates each quantized value from the earlier symbols, from any
// stretch or tone that the series repeats, and from the side series. A logistic model then guesses
// each bit from that estimate and from its contexts: the mask, the earlier bits, and the hints.
// Both are cross-validated: no bit is guessed by a model that was trained on it.
package predictor

import (
	"math"

	"github.com/fadekey/fadekey/internal/parallel"
	"github.com/fadekey/fadekey/internal/quantizer/word"
)

// folds is the number of parts into which rows are split, in runs of foldRows.
const folds, foldRows = 4, 8

func fold(row int) int { return row / foldRows % folds }

// A Column holds what the attack uses about one column of a word.
type Column struct {
	Target []float64  // the values that were quantized; training labels only
	Scale  []float64  // public factor between Target and the measured series; nil means 1
	Hints  [2][]uint8 // further contexts for each row; may be nil
	Sides  []Side
}

// A Side is a series that the attacker knows in full.
type Side struct {
	X      []float64
	Reach  int  // rows before and after that are used too
	Scaled bool // in the units of the measured series, so divided by the column's Scale
	Likely bool // expected to matter, so its centre row is admitted on weaker evidence
}

// A Score counts bits.
type Score struct{ Guessed, Bits int }

// Add counts more bits.
func (s *Score) Add(more Score) { s.Guessed, s.Bits = s.Guessed+more.Guessed, s.Bits+more.Bits }

// MinEntropy returns the entropy per bit that follows from the upper confidence bound on the chance
// of a right guess, z standard errors up, as in SP 800-90B §6.3.7.
func (s Score) MinEntropy(z float64) float64 {
	if s.Bits < 2 {
		return 0
	}
	p := max(float64(s.Guessed)/float64(s.Bits), 0.5)
	return max(0, -math.Log2(p+z*math.Sqrt(p*(1-p)/float64(s.Bits-1))))
}

// Attack guesses every bit of w. Only the cells for which counted is true are scored; the others
// still serve as earlier bits.
func Attack(w *word.Word, columns []Column, counted func(word.Cell) bool) Score {
	views := make([]*view, len(columns))
	for c, marks := range w.Mask {
		if marks != nil {
			views[c] = newView(marks, w.Values[c], columns[c])
		}
	}
	parallel.For(len(views), func(c int) {
		if views[c] != nil {
			views[c].estimate(pastOf(views, c))
		}
	})
	return guess(w, views, counted)
}

// A view is one column as the attacker sees it.
type view struct {
	Column
	marks  []word.Mark
	values []uint8
	means  map[uint16][]float64 // per kind of mark: the mean target of each value
	known  []float64            // what each row's symbol reveals of the target
	linear []float64            // the regression's out-of-fold estimate
	slope  float64              // of linear against known
	spread float64              // variance of linear around that line
}

func kind(m word.Mark) uint16 { return uint16(m.Layout)<<8 | uint16(m.Part) }

func newView(marks []word.Mark, values []uint8, col Column) *view {
	v := &view{Column: col, marks: marks, values: values, means: map[uint16][]float64{}, known: make([]float64, len(marks))}
	counts := map[uint16][]float64{}
	for row, m := range marks {
		if m.Width == 0 {
			continue
		}
		k := kind(m)
		if counts[k] == nil {
			counts[k], v.means[k] = make([]float64, 1<<m.Width), make([]float64, 1<<m.Width)
		}
		counts[k][values[row]]++
		v.means[k][values[row]] += (Clip(col.Target[row]) - v.means[k][values[row]]) / counts[k][values[row]]
	}
	for row, m := range marks {
		if m.Width > 0 {
			v.known[row] = v.means[kind(m)][values[row]]
		}
	}
	return v
}

// measured returns x in the units of the measured series.
func (v *view) measured(x []float64) []float64 {
	if v.Scale == nil {
		return x
	}
	out := make([]float64, len(x))
	for row, s := range v.Scale {
		out[row] = x[row] * s
	}
	return out
}

// pastOf lists the regressors that come from symbols before those of column c.
func pastOf(views []*view, c int) []regressor {
	v := views[c]
	own := v.measured(v.known)
	actual := v.measured(v.Target)
	past := []regressor{{x: repeats(actual), scaled: true}, {x: tones(actual), scaled: true}}
	for lag := 1; lag <= 12; lag++ {
		past = append(past, regressor{x: own, lag: -lag, scaled: true, likely: lag == 1})
	}
	for j, other := range views {
		if other == nil || j == c {
			continue
		}
		if j < c {
			past = append(past, regressor{x: other.known})
		}
		if j >= c-3 && j <= c+3 {
			past = append(past, regressor{x: other.known, lag: -1})
		}
	}
	return past
}

func (v *view) estimate(regressors []regressor) {
	var rows []int
	for row, m := range v.marks {
		if m.Width > 0 {
			rows = append(rows, row)
		}
	}
	v.linear = regress(v.Column, rows, append(regressors, sideRegressors(v.Sides)...))
	var estimated, actual float64
	for _, row := range rows {
		estimated, actual = estimated+v.linear[row]*v.linear[row], actual+Clip(v.Target[row])*Clip(v.Target[row])
	}
	v.slope, v.spread = min(estimated/(actual+1e-12), 1), 1e-12
	for _, row := range rows {
		miss := v.linear[row] - v.slope*v.known[row]
		v.spread += miss * miss / float64(len(rows))
	}
}

// odds returns the regression's log odds for a 1 in the next bit of a row's symbol, of which left
// bits remain and the earlier ones are prefix.
func (v *view) odds(row int, prefix, left uint8) float64 {
	means := v.means[kind(v.marks[row])][int(prefix)<<left:][:1<<left]
	best := [2]float64{math.Inf(-1), math.Inf(-1)}
	for value, mean := range means {
		miss, bit := v.linear[row]-v.slope*mean, value>>(left-1)
		best[bit] = max(best[bit], -miss*miss/(2*v.spread))
	}
	return min(max(best[1]-best[0], -12), 12)
}
