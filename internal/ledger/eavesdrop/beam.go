package eavesdrop

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/cmplxs"

	"github.com/fadekey/fadekey/internal/dsp/subspace"
	"github.com/fadekey/fadekey/internal/quantizer/pairing"
	"github.com/fadekey/fadekey/internal/quantizer/series"
)

// fromBeam returns Alice's columns as the best sum of Eve's antennas has them, or nil if she has one.
// Unlike a regression on all her subcarriers, that needs no common timing, and only a weight an antenna.
func (t Target) fromBeam(v view) series.Matrix {
	const mostFitted = 400
	bins := t.Shape.Bins
	if t.Shape.Paths == 0 || v.trace.Paths < 2 || !slices.Equal(fit(series.ShapeOf(v.trace.Layout), t.Shape).Bins, bins) {
		return nil
	}
	probes, at := v.probes(), series.Positions(v.trace, bins)
	antennas := func(dst []complex128, probe, k int) []complex128 {
		for path := range min(v.trace.Paths, mostTargets) {
			x := v.trace.Probes[probe].CSI[path*len(v.trace.Subcarriers)+k]
			if !(subspace.Power(x) < 1e100) {
				x = 0
			}
			dst = append(dst, x)
		}
		return dst
	}
	fitted := pairing.Evenly(pairing.Count(len(probes)), mostFitted)
	var heard [][]complex128 // by probe and subcarrier, each probe at unit power
	for _, probe := range pairing.Pick(probes, fitted) {
		var all []complex128
		for _, k := range at {
			all = antennas(all, probe, k)
		}
		subspace.Normalize(all)
		heard = slices.AppendSeq(heard, slices.Chunk(all, len(all)/len(at)))
	}
	whitener := subspace.Decompose(heard, len(heard[0])).Whitener(len(heard[0]))
	if len(whitener) == 0 {
		return nil
	}
	var power series.Matrix
	level := make([]float64, len(probes))
	for path := range t.Shape.Paths {
		weights := strongestWith(heard, whitener, series.Powers(t.Series.Trace, pairing.Pick(t.Series.Index, fitted), path, bins))
		var x []complex128
		for _, k := range at {
			col := make([]float64, len(probes))
			for row, probe := range probes {
				x = antennas(x[:0], probe, k)
				col[row] = subspace.Power(cmplxs.Dot(weights, x))
				level[row] += col[row]
			}
			power = append(power, col)
		}
	}
	return t.columns(power, apply(level, func(p float64) float64 { return 10 * math.Log10(p+1e-300) }))
}

// strongestWith returns the weights of the beam whose power is high where Alice's is.
func strongestWith(heard, whitener [][]complex128, alice series.Matrix) []complex128 {
	weighted := make([][]complex128, len(heard))
	for row := range alice.Rows() {
		total := 1e-300
		for _, col := range alice {
			total += col[row]
		}
		for k, col := range alice {
			z := subspace.Project(whitener, heard[row*len(alice)+k])
			cmplxs.ScaleReal(math.Sqrt(col[row]/total), z)
			weighted[row*len(alice)+k] = z
		}
	}
	weights := make([]complex128, len(heard[0]))
	for _, top := range subspace.Decompose(weighted, 1).Vectors {
		for i, w := range top {
			cmplxs.AddScaled(weights, w, whitener[i])
		}
	}
	return weights
}

// columns turns forecasts of the power on each of Alice's subcarriers, and of her level, into her columns.
func (t Target) columns(power series.Matrix, level []float64) series.Matrix {
	if t.Plain {
		return series.Decibels(power[:len(t.Shape.Bins)])
	}
	m := series.Matrix{level}
	for len(m) < t.Shape.Levels() {
		m = append(m, make([]float64, len(level)))
	}
	for path := range slices.Chunk(power, len(t.Shape.Bins)) {
		m = append(m, t.Shape.Spectral(path)...)
	}
	return m
}
