package eavesdrop

import (
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"
)

// A powerFit is a regression of many powers on the same inputs, for each fold.
type powerFit struct {
	inputs, targets *mat.Dense
	fold            []int // by row
	weights         [folds]*mat.Dense
}

// learn reports whether the inputs tell the targets beyond chance. With ownGains, each row of targets may be
// at a gain of its own, and is brought to that at which it fits best.
func (r *powerFit) learn(ownGains bool) bool {
	const passes = 40
	if ownGains {
		r.scaleRows(func(_ int, row []float64) float64 { return 1 / (floats.Sum(row) + 1e-300) })
	}
	if !r.fitFolds() || !r.beyondChance() {
		return false
	}
	var fit mat.Dense
	for pass := 0; ownGains && pass < passes; pass++ {
		weights := leastSquares(r.inputs, r.targets)
		if weights == nil {
			return false
		}
		fit.Mul(r.inputs, weights)
		r.scaleRows(func(i int, row []float64) float64 {
			return max(floats.Dot(fit.RawRowView(i), row)/(floats.Dot(row, row)+1e-300), 0.5)
		})
	}
	return r.fitFolds()
}

func (r *powerFit) scaleRows(by func(i int, row []float64) float64) {
	for i := range r.fold {
		row := r.targets.RawRowView(i)
		floats.Scale(by(i, row), row)
	}
}

func (r *powerFit) fitFolds() bool {
	for f := range folds {
		others := mat.DenseCopyOf(r.inputs)
		for i, fold := range r.fold {
			if fold == f {
				clear(others.RawRowView(i))
			}
		}
		if r.weights[f] = leastSquares(others, r.targets); r.weights[f] == nil {
			return false
		}
	}
	return true
}

// beyondChance tests one target in each row, against that target's own spread.
func (r *powerFit) beyondChance() bool {
	const convincing = 5
	rows, width := r.targets.Dims()
	usual, said, truth := make([]float64, width), make([]float64, rows), make([]float64, rows)
	for i := range rows {
		floats.AddScaled(usual, 1/float64(rows), r.targets.RawRowView(i))
	}
	for i, fold := range r.fold {
		k := i % width
		said[i], truth[i] = r.forecast(fold, r.inputs.RawRowView(i))[k]/(usual[k]+1e-300), r.targets.At(i, k)/(usual[k]+1e-300)
	}
	return stat.Correlation(normalScores(said), normalScores(truth), nil) > convincing/math.Sqrt(float64(rows))
}

func (r *powerFit) forecast(fold int, inputs []float64) []float64 {
	out := make([]float64, r.targets.RawMatrix().Cols)
	for j, v := range inputs {
		floats.AddScaled(out, v, r.weights[fold].RawRowView(j))
	}
	return out
}

// leastSquares returns the weights that take inputs to targets, or nil.
func leastSquares(inputs, targets *mat.Dense) *mat.Dense {
	var gram mat.SymDense
	var solver mat.Cholesky
	var moment, weights mat.Dense
	gram.SymOuterK(1, inputs.T())
	for i, ridge := 0, 1e-9*mat.Trace(&gram); i < gram.SymmetricDim(); i++ {
		gram.SetSym(i, i, gram.At(i, i)+ridge)
	}
	if moment.Mul(inputs.T(), targets); !solver.Factorize(&gram) || solver.SolveTo(&weights, &moment) != nil {
		return nil
	}
	return &weights
}
