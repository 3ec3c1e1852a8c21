package course

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/fadekey/fadekey/internal/quantizer/pairing"
	"github.com/fadekey/fadekey/internal/quantizer/series"
)

// An exam asks for the innovations in the stretches that the fit does not see.
type exam struct {
	fitted, rows []int  // samples: those for the fit, and one for each row
	asked        []int  // rows
	hidden       []bool // by row
	truth        series.Matrix
	filter       *series.Filter
}

// exams returns one exam that hides a fifth of the rows. Few rows cannot spare so many, nor would those be enough to
// convince; if they are all there is, several exams each hide a little. One series holds too little for that to help.
func (w Window) exams() (all []exam) {
	rows := len(w.Times) / w.Stride
	stretches := min(1+rows/150, 4)
	count, hiddenShare := 1, 5
	margin := 3 // rows beside a fitted one, which smooth fading gives away
	if w.Whole && len(w.Values) > 1 && rows < manyRows {
		count, hiddenShare, margin = 6/stretches, 8, 2
	}
	length := max(rows/(hiddenShare*stretches), 4*margin)
	for first := range count {
		var starts []int
		for place := first; place < count*stretches; place += count {
			starts = append(starts, (place+1)*rows/(count*stretches+1)-length/2)
		}
		all = append(all, w.exam(starts, length, margin))
	}
	return all
}

func (w Window) exam(starts []int, length, margin int) (e exam) {
	rows := len(w.Times) / w.Stride
	e.hidden = make([]bool, rows+1)
	for _, from := range starts {
		for k := range length {
			if e.hidden[from+k] = true; k >= margin && k < length-margin {
				e.asked = append(e.asked, from+k)
			}
		}
	}
	for i := range w.Times {
		if !e.hidden[min(i/w.Stride, rows)] {
			e.fitted = append(e.fitted, i)
		}
		if i%w.Stride == 0 && i/w.Stride < rows {
			e.rows = append(e.rows, i)
		}
	}
	actual := make([][]complex128, len(w.Values))
	for d, x := range w.Values {
		actual[d] = pairing.Pick(x, e.rows)
	}
	e.truth, e.filter = series.NewFrame(pairing.Labels{Count: rows}).Whiten(w.features(actual), nil, 1)
	return e
}

// score returns the correlation of a forecast with the truth, and its z-score.
func (e exam) score(forecast series.Matrix) (r, z float64) {
	byRow := make([]float64, len(e.asked)) // the features of one row may be alike
	for c, col := range e.filter.Apply(forecast, len(e.rows)) {
		said, truth := series.Standardize(pairing.Pick(col, e.asked)), series.Standardize(pairing.Pick(e.truth[c], e.asked))
		for i, v := range said {
			byRow[i] += min(max(v, -2.5), 2.5) * min(max(truth[i], -2.5), 2.5)
		}
	}
	sum, count := floats.Sum(byRow), float64(len(byRow)*len(forecast))
	// Either deviation may be too small: the first when the size of the innovations varies, the second for a perfect forecast.
	return sum / count, sum / math.Sqrt(max(count, floats.Dot(byRow, byRow)-sum*sum/float64(len(byRow))))
}

func passes(r, z float64) bool {
	return r > 0.85 && z > 3.5 || r > 0.45 && z > 5 || r > 0.22 && z > 6.5
}
