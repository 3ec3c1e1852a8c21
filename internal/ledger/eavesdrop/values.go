package eavesdrop

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/fadekey/fadekey/internal/parallel"
	"github.com/fadekey/fadekey/internal/quantizer/pairing"
	"github.com/fadekey/fadekey/internal/quantizer/series"
)

// A unit is a guess at how a column of Eve's was logged. It returns the column as a level in dB.
type unit func(x []float64) []float64

// units tries decibels, linear power, and whatever else keeps the order: that is mapped onto Alice's levels.
func units(alice []float64) []unit {
	sorted := slices.Sorted(slices.Values(pairing.Evenly(alice, 1<<14)))
	return []unit{
		slices.Clone[[]float64],
		func(x []float64) []float64 {
			if slices.Min(x) <= 0 {
				return slices.Clone(x)
			}
			return apply(x, decibels)
		},
		func(x []float64) []float64 {
			return byRank(x, func(share float64) float64 { return sorted[int(share*float64(len(sorted)))] })
		},
	}
}

func apply(x []float64, f func(float64) float64) []float64 {
	out := make([]float64, len(x))
	for i, v := range x {
		out[i] = f(v)
	}
	return out
}

// levels returns a view's RSSI columns, and the level of its CSI.
func (v view) levels() (m series.Matrix) {
	if v.trace.RSSIs > 0 {
		m = series.RSSIs(v.trace, v.probes())
		if first, last := slices.Min(v.rows), slices.Max(v.rows); last-first > 3*len(v.rows)/2 && last-first < 64*len(v.rows) && v.trace.RSSIs <= 4 {
			rows := slices.Clone(v.rows)
			for i := range rows {
				rows[i] -= first
			}
			for _, col := range series.RSSIs(v.trace, v.index[first:last+1]) {
				m = append(m, average(col, rows))
			}
		}
	}
	if v.trace.Paths > 0 {
		m = append(m, series.PowerDB(v.trace, v.probes()))
	}
	return m
}

// spectra returns the power on each of a view's antenna paths. Many RSSI columns may be a spectrum too.
func (v view) spectra() (all []series.Matrix) {
	shape := series.ShapeOf(v.trace.Layout)
	for path := range min(shape.Paths, 4) {
		all = append(all, series.Powers(v.trace, v.probes(), path, shape.Bins))
	}
	if v.trace.RSSIs >= 4 {
		all = append(all, series.RSSIs(v.trace, v.probes()))
	}
	return all
}

// A regression is one way to forecast Alice's columns from Eve's.
type regression struct {
	inputs  func() series.Matrix // a row for each probe
	inPower bool                 // the levels are regressed as powers
}

// fromValues regresses Alice's decimated columns on the magnitudes in all the views jointly. Each
// column gets the unit that suits it best.
func (t Target) fromValues(views []view) series.Matrix {
	var levels series.Matrix
	for _, v := range views {
		levels = append(levels, v.levels()...)
		if t.Shape.Paths > 0 || v.trace.Paths == 0 {
			continue
		}
		for _, power := range v.spectra() {
			for _, col := range pairing.Evenly(power, series.MaxColumns) {
				levels = append(levels, apply(col, decibels))
			}
		}
	}
	each := func(f func([]float64) []float64) func() series.Matrix {
		return func() (m series.Matrix) {
			for _, col := range levels {
				m = append(m, f(col))
			}
			return m
		}
	}
	var tries []regression
	for _, u := range units(t.Series.Probes[0]) {
		tries = append(tries, regression{inputs: each(u)})
	}
	if len(levels) > 1 {
		tries = append(tries, regression{each(slices.Clone), true}, regression{each(series.Linear), true})
	}
	if t.Shape.Paths > 0 {
		tries = append(tries, t.spectralTries(views)...)
	}
	targets := t.decimate(t.Series.Arranged)
	forecast, least := make(series.Matrix, len(targets)), slices.Repeat([]float64{math.Inf(1)}, len(targets))
	for _, try := range tries {
		for c, guess := range t.regress(try, targets) {
			if miss := missed(targets[c], guess); miss < least[c] {
				forecast[c], least[c] = guess, miss
			}
		}
	}
	return forecast
}

// spectralTries take Eve's spectra as they are, and by rank as the powers of Rayleigh fading.
func (t Target) spectralTries(views []view) (tries []regression) {
	if !slices.ContainsFunc(views, func(v view) bool { return v.trace.Paths > 0 || v.trace.RSSIs >= 4 }) {
		return nil
	}
	asLogged := func(x []float64) []float64 {
		if slices.Min(x) < 0 { // decibels
			return apply(x, func(v float64) float64 { return math.Pow(10, min(v, 300)/10) })
		}
		return x
	}
	rayleigh := func(x []float64) []float64 {
		sorted := slices.Sorted(slices.Values(pairing.Evenly(x, 1024)))
		return apply(x, func(v float64) float64 {
			below, _ := slices.BinarySearch(sorted, v)
			return -math.Log(1 - (float64(below)+0.5)/float64(len(sorted)+1))
		})
	}
	for _, convert := range []func([]float64) []float64{asLogged, rayleigh} {
		tries = append(tries, regression{inputs: func() (m series.Matrix) {
			for _, v := range views {
				for _, power := range v.spectra() {
					parallel.For(len(power), func(k int) { power[k] = convert(power[k]) })
					m = append(m, series.Shape{Paths: 1, Bins: make([]int, len(power))}.Spectral(power)...)
				}
			}
			return m
		}})
	}
	return tries
}

// missed returns how badly a forecast follows the changes of x.
func missed(x, forecast []float64) float64 {
	return floats.Distance(series.Differences(x), series.Differences(forecast), 1)
}

// design lays inputs out as Alice's rows. Few inputs come with their neighbouring rows too.
func (t Target) design(inputs series.Matrix) (m series.Matrix) {
	most := min(192, t.Rows()/4)
	for _, col := range inputs {
		arranged, _ := t.Frame.Arrange(series.Matrix{col})
		for _, x := range t.decimate(arranged) {
			if x = series.Standardize(x); series.RMS(x) > 0 && len(m) < most {
				m = append(m, x)
			}
		}
	}
	if n := t.Rows(); len(m) > 1 && len(m) <= min(8, most/8) {
		for _, x := range slices.Clone(m) {
			m = append(m, slices.Concat(x[1:], x[n-1:]), slices.Concat(x[:1], x[:n-1]))
		}
	}
	return m
}

// regress fits the changes from row to row, since those are what becomes the key.
func (t Target) regress(r regression, targets series.Matrix) series.Matrix {
	const mostFitted = 6000
	inputs, rows := t.design(r.inputs()), t.Rows()
	if len(inputs) == 0 {
		return nil
	}
	if r.inPower {
		carriers, _ := t.Frame.Hops()
		targets = slices.Clone(targets[:min(len(targets), t.Shape.Levels()*carriers)])
		for c, col := range targets {
			targets[c] = series.Linear(col)
		}
	}
	all, p := slices.Concat(inputs, targets), len(inputs)
	var grams [folds]mat.SymDense
	var byFold [folds][]int
	total := mat.NewSymDense(len(all), nil)
	for _, row := range pairing.Evenly(pairing.Count(rows-1), mostFitted) {
		byFold[foldOf(row, rows, 1)] = append(byFold[foldOf(row, rows, 1)], row)
	}
	for f, part := range byFold {
		data := mat.NewDense(len(all), len(part), nil)
		for j, x := range all {
			for i, row := range part {
				data.Set(j, i, x[row+1]-x[row])
			}
		}
		grams[f].SymOuterK(1, data)
		total.AddSym(total, &grams[f])
	}
	forecast := make(series.Matrix, len(targets))
	parallel.For(len(targets), func(c int) {
		var weights [folds][]float64
		for f := range weights {
			gram, moment := mat.NewSymDense(p, nil), make([]float64, p)
			for i := range p {
				moment[i] = total.At(i, p+c) - grams[f].At(i, p+c)
				for j := range i + 1 {
					gram.SetSym(i, j, total.At(i, j)-grams[f].At(i, j))
				}
				gram.SetSym(i, i, gram.At(i, i)*(1+1e-9)+1e-12)
			}
			weights[f] = series.Solve(gram, moment)
		}
		forecast[c] = combine(inputs, &weights, targets[c], r.inPower)
	})
	return forecast
}

// combine applies each fold's weights to its runs of rows.
func combine(inputs series.Matrix, weights *[folds][]float64, target []float64, inPower bool) []float64 {
	rows := len(target)
	out, mean := make([]float64, rows), floats.Sum(target)/float64(rows)
	for from, to := 0, 0; from < rows; from = to {
		f := foldOf(from, rows, 1)
		for to++; to < rows && foldOf(to, rows, 1) == f; to++ {
			continue
		}
		for j, w := range weights[f] {
			floats.AddScaled(out[from:to], w, inputs[j][from:to])
		}
	}
	if floats.AddConst(mean, out); inPower {
		floor := slices.Min(target)
		return apply(out, func(p float64) float64 { return 10 * math.Log10(max(p, floor, 1e-300)) })
	}
	return out
}
