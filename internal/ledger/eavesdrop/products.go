package eavesdrop

import (
	"math"

	"gonum.org/v1/gonum/mat"

	"github.com/fadekey/fadekey/internal/dsp/subspace"
	"github.com/fadekey/fadekey/internal/quantizer/pairing"
	"github.com/fadekey/fadekey/internal/quantizer/series"
)

// fromProducts returns Alice's columns as a regression of her powers on the products of Eve's complex
// coordinates has them, or nil if that explains nothing. The power of any sum of Eve's paths, or of their
// conjugates, is linear in those products. So it serves where Alice logged no phase.
func (t Target) fromProducts(v view) series.Matrix {
	const mostPaths, mostFitted, rowsPerWeight = 8, 1200, 5
	if v.spaces == nil || t.Plain && t.Shape.Paths == 0 {
		return nil
	}
	space, probes := v.spaces[len(v.spaces)-1], v.probes()
	fitted := pairing.Evenly(pairing.Count(len(probes)), mostFitted)
	basis := space.Vectors[:min(space.Signal(), mostPaths, int(math.Sqrt(float64(len(fitted))/rowsPerWeight)))]
	if len(basis) < 2 {
		return nil
	}
	inputsOf := func(row int) (inputs []float64, power float64) {
		x, gain := space.Full(probes[row])
		return subspace.Products(subspace.Project(basis, space.Reduce(x))), gain*gain + 1e-300
	}
	wanted := t.powers(fitted)
	r := powerFit{inputs: mat.NewDense(len(fitted), len(basis)*len(basis), nil), targets: mat.NewDense(len(fitted), len(wanted), nil)}
	for i, row := range fitted {
		inputs, power := inputsOf(row)
		r.inputs.SetRow(i, inputs)
		for k, col := range wanted {
			r.targets.Set(i, k, col[i]/power)
		}
		r.fold = append(r.fold, foldOf(row, len(probes), t.Decimation))
	}
	if !r.learn(t.Shape.Paths > 0) {
		return nil
	}
	power, level := make(series.Matrix, len(wanted)), make([]float64, len(probes))
	floor := 1e-4 * mat.Sum(r.targets) / float64(len(fitted)*len(wanted))
	for row := range probes {
		inputs, gain := inputsOf(row)
		for k, guess := range r.forecast(foldOf(row, len(probes), t.Decimation), inputs) {
			power[k] = append(power[k], max(guess, floor)*gain)
			level[row] += power[k][row]
		}
	}
	if t.Shape.Paths > 0 {
		return t.columns(power, apply(level, decibels))
	}
	for k, col := range power {
		power[k] = apply(col, decibels)
	}
	return t.Shape.OfRSSIs(power)
}

func decibels(power float64) float64 { return 10 * math.Log10(max(power, 1e-300)) }

// powers returns what Alice measured in some rows: on each subcarrier, or else in each RSSI column.
func (t Target) powers(rows []int) (m series.Matrix) {
	trace, index := t.Series.Trace, pairing.Pick(t.Series.Index, rows)
	for path := range t.Shape.Paths {
		m = append(m, series.Powers(trace, index, path, t.Shape.Bins)...)
	}
	if m != nil {
		return m
	}
	levels := series.Matrix{series.Level(trace, index)}
	if t.Shape.RSSIs > 1 {
		levels = series.RSSIs(trace, index)
	}
	for _, col := range levels {
		m = append(m, series.Linear(col))
	}
	return m
}
