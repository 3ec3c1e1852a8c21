package ledger

import (
	"math"
	"sync"

	"gonum.org/v1/gonum/floats"

	"github.com/fadekey/fadekey/internal/ledger/eavesdrop"
	"github.com/fadekey/fadekey/internal/ledger/predictor"
	"github.com/fadekey/fadekey/internal/parallel"
	"github.com/fadekey/fadekey/internal/quantizer/series"
	"github.com/fadekey/fadekey/internal/quantizer/word"
)

// Overheard is what Eve made of the latest batch.
type Overheard struct {
	// Own is her recording, aligned, and treated as Alice treats her own. It is nil if that has no probes.
	Own *series.Measured
	// Estimate is her best estimate of each column that Alice quantized; the others are zeros. It serves
	// the ledger, and Eve herself when she attacks.
	Estimate series.Matrix
}

// overhear combines all of Eve's forecasts, column by column.
func (e Evidence) overhear(f eavesdrop.Forecasts, columns []predictor.Column) *Overheard {
	o := &Overheard{Estimate: make(series.Matrix, len(columns))}
	if len(f.Like) > 0 {
		o.Own = f.Like[0]
	}
	all := f.Fitted
	for _, like := range f.Like {
		if e.Plan.Plain {
			all = append(all, like.Arranged)
		} else {
			all = append(all, like.White)
		}
	}
	trust := make([][]float64, len(all))
	parallel.For(len(all), func(i int) { trust[i] = localTrust(columns, all[i]) })
	parallel.For(len(columns), func(c int) {
		col := columns[c]
		if o.Estimate[c] = make([]float64, e.Plan.Rows()); col.Target == nil {
			return
		}
		col.Sides = nil
		for i, m := range all {
			if c >= len(m) || m[c] == nil {
				continue
			}
			x := inUnitsOf(m[c], col)
			col.Sides = append(col.Sides, predictor.Side{X: x, Reach: 4, Scaled: true, Likely: true})
			if trust[i] != nil {
				col.Sides = append(col.Sides, predictor.Side{X: floats.MulTo(make([]float64, len(x)), x, trust[i]), Reach: 1, Scaled: true})
			}
			if i >= len(f.Fitted) { // her own scale need not follow Alice's
				col.Sides = append(col.Sides, predictor.Side{X: series.Standardize(m[c]), Likely: true})
			}
		}
		if o.Estimate[c] = predictor.Estimate(col); col.Scale != nil {
			floats.Mul(o.Estimate[c], col.Scale)
		}
	})
	return o
}

// measured returns a column's target in the units of the measured series.
func measured(col predictor.Column) []float64 {
	if col.Scale == nil {
		return col.Target
	}
	return floats.MulTo(make([]float64, len(col.Target)), col.Target, col.Scale)
}

// inUnitsOf gives x the mean and the power of a column.
func inUnitsOf(x []float64, col predictor.Column) []float64 {
	x = series.Standardize(x)
	floats.Scale(series.RMS(measured(col)), x)
	return x
}

// localTrust returns, for each row, how well a forecast does in the rows around it, or 0 where that is
// within chance. It serves an Eve who knows some stretches and not others, and is nil if she knows none.
func localTrust(columns []predictor.Column, forecast series.Matrix) (trust []float64) {
	const window, convincing = 65, 4
	var products, squares []float64
	for c, col := range columns {
		if col.Target == nil || c >= len(forecast) || forecast[c] == nil {
			continue
		}
		if products == nil {
			products, squares = make([]float64, len(col.Target)), make([]float64, len(col.Target))
		}
		x := series.Standardize(forecast[c])
		for row, v := range series.Standardize(measured(col)) {
			products[row] += v * x[row]
			squares[row] += x[row] * x[row]
		}
	}
	sum, power := series.Smooth(products, window), series.Smooth(squares, window)
	chance := series.Smooth(floats.MulTo(make([]float64, len(products)), products, products), window)
	for row, own := range products {
		others, spread := window*sum[row]-own, window*chance[row]-own*own
		if spread -= others * others / window; others*others > convincing*convincing*spread+1e-9 {
			if trust == nil {
				trust = make([]float64, len(products))
			}
			trust[row] = min(max(others/(window*power[row]-squares[row]+1e-9), -3), 3)
		}
	}
	return trust
}

// explained returns the information, in bits, that Eve's estimate holds of the cells that count: of
// their values, and of their symbols, which cannot give away more than their width.
func (e Evidence) explained(o *Overheard, columns []predictor.Column, counted func(word.Cell) bool) (values, symbols float64) {
	const stretch = 48 // cells
	cleaning := sync.OnceValue(e.cleaningBits)
	for c, col := range columns {
		var total, missed, cells, width, ofValues, ofSymbols float64
		settle := func() {
			gain := cells * math.Log2((total+1e-12)/(missed+1e-12)) / 2
			if gain > cells { // so near the channel, she could find its phase and clean her values as Alice does
				gain += min(gain-cells, cells*cleaning()[c])
			}
			ofValues, ofSymbols = ofValues+gain, ofSymbols+min(gain, width)
			total, missed, cells, width = 0, 0, 0, 0
		}
		target, estimate := col.Target, o.Estimate[c]
		if e.Plan.Plain && target != nil { // what Eve knows of slow changes, the earlier values tell too
			target, estimate = series.Differences(target), series.Differences(estimate)
		}
		for row, m := range e.Word.Mask[c] {
			if m.Width == 0 || !counted(word.Cell{Col: int32(c), Row: int32(row)}) {
				continue
			}
			y, guess := predictor.Clip(target[row]), estimate[row]
			if col.Scale != nil {
				guess /= col.Scale[row]
			}
			total, missed, cells, width = total+y*y, missed+(y-guess)*(y-guess), cells+1, width+float64(m.Width)
			if cells == stretch {
				settle()
			}
		}
		settle()
		values, symbols = values+max(ofValues, 0), symbols+max(ofSymbols, 0)
	}
	return values, symbols
}

// cleaningBits returns what each column gains, in bits a sample, from the removal of noise outside the paths.
func (e Evidence) cleaningBits() []float64 {
	const bothSides = 3 // and what is removed shows only in part
	m, bits := e.Series, make([]float64, len(e.Word.Mask))
	if e.Plan.Plain || e.Plan.Shape.Paths == 0 {
		return bits
	}
	noisy, _ := e.Plan.Frame.Arrange(series.NoisyComponents(m.Trace, m.Index, e.Plan.Shape))
	for c, col := range noisy {
		floats.Sub(col, m.Arranged[c])
		noisy[c] = e.Plan.Frame.Decimate(col, e.Plan.Decimation)
	}
	for c, removed := range m.Filter.Apply(noisy, e.Plan.Rows()) {
		if n := e.Noise[c]; e.Word.Mask[c] != nil {
			bits[c] = math.Log2(1+bothSides*math.Pow(series.RMS(removed)/series.RMS(m.White[c]), 2)/n.At(n.Class)) / 2
		}
	}
	return bits
}
