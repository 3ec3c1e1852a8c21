package eavesdrop

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/cmplxs"

	"github.com/fadekey/fadekey/csi"
	"github.com/fadekey/fadekey/internal/dsp/subspace"
	"github.com/fadekey/fadekey/internal/quantizer/pairing"
	"github.com/fadekey/fadekey/internal/quantizer/series"
)

// beamProbes is the most probes to which a beam is fitted.
const beamProbes = 400

// antennas appends what each antenna heard on one subcarrier.
func antennas(dst []complex128, t *csi.Trace, probe, k int) []complex128 {
	for path := range min(t.Paths, mostTargets) {
		x := t.Probes[probe].CSI[path*len(t.Subcarriers)+k]
		if !(subspace.Power(x) < 1e100) {
			x = 0
		}
		dst = append(dst, x)
	}
	return dst
}

// hear returns the antennas by probe and subcarrier, each probe at unit power, and the beams that are
// uncorrelated and equally strong.
func hear(t *csi.Trace, probes, at []int) (heard, whitener [][]complex128) {
	for _, probe := range probes {
		var all []complex128
		for _, k := range at {
			all = antennas(all, t, probe, k)
		}
		subspace.Normalize(all)
		heard = slices.AppendSeq(heard, slices.Chunk(all, len(all)/len(at)))
	}
	return heard, subspace.Decompose(heard, len(heard[0])).Whitener(len(heard[0]))
}

// clearestBeam returns what the sum of a recording's antennas hears that has the least power outside a few paths.
// It is nil unless that is far less than on any antenna, as when the sum cancels an interferer. It takes nothing
// of Alice's, so it can be aligned afterwards.
func clearestBeam(t *csi.Trace, index []int) *csi.Trace {
	const mostPaths, farLess = 8, 0.25
	at := series.Positions(t, series.ShapeOf(t.Layout).Bins)
	if t.Paths < 2 || len(at) < 2*mostPaths {
		return nil
	}
	heard, whitener := hear(t, pairing.Evenly(index, beamProbes), at)
	if len(whitener) < 2 {
		return nil
	}
	var spectra, inside [][]complex128 // by probe and beam; by probe and path
	for probe := range slices.Chunk(heard, len(at)) {
		for _, w := range whitener {
			spectra = append(spectra, beamed(probe, w))
		}
	}
	paths := subspace.Strongest(spectra, mostPaths).Vectors
	for probe := range slices.Chunk(spectra, len(whitener)) {
		for _, u := range paths {
			inside = append(inside, beamed(probe, u))
		}
	}
	outside := func(weights []complex128) float64 {
		left, all := 0.0, 1e-300
		for probe := range slices.Chunk(heard, len(at)) {
			x := beamed(probe, weights)
			z := subspace.Project(paths, x)
			left, all = left+real(cmplxs.Dot(x, x)-cmplxs.Dot(z, z)), all+real(cmplxs.Dot(x, x))
		}
		return left / all
	}
	weights := strongestBeam(inside, whitener)
	inBeam := outside(weights)
	for antenna := range weights {
		alone := make([]complex128, len(weights))
		if alone[antenna] = 1; !(inBeam < farLess*outside(alone)) {
			return nil
		}
	}
	return through(t, index, weights)
}

// beamed returns each of some vectors under the same weights.
func beamed(vectors [][]complex128, weights []complex128) []complex128 {
	out := make([]complex128, len(vectors))
	for i, x := range vectors {
		out[i] = cmplxs.Dot(weights, x)
	}
	return out
}

// strongestBeam returns the weights of the antennas in whose direction some whitened vectors lie most.
func strongestBeam(whitened, whitener [][]complex128) []complex128 {
	if top := subspace.Decompose(whitened, 1).Vectors; top != nil {
		return subspace.Combine(whitener, top[0])
	}
	return whitener[0]
}

// through returns some probes as one beam hears them.
func through(t *csi.Trace, index []int, weights []complex128) *csi.Trace {
	out := &csi.Trace{Layout: t.Layout, Probes: make([]csi.Probe, len(index))}
	out.Paths, out.RSSIs = 1, 0
	var x []complex128
	for i, probe := range index {
		out.Probes[i].CSI = make([]complex128, len(t.Subcarriers))
		for k := range t.Subcarriers {
			x = antennas(x[:0], t, probe, k)
			out.Probes[i].CSI[k] = cmplxs.Dot(weights, x)
		}
	}
	return out
}

// fromBeam returns Alice's columns as the best sum of Eve's antennas has them, or nil if she has one.
// Unlike a regression on all her subcarriers, that needs no common timing, and only a weight an antenna.
func (t Target) fromBeam(v view) series.Matrix {
	bins := t.Shape.Bins
	if t.Shape.Paths == 0 || v.trace.Paths < 2 || !slices.Equal(fit(series.ShapeOf(v.trace.Layout), t.Shape).Bins, bins) {
		return nil
	}
	probes, at := v.probes(), series.Positions(v.trace, bins)
	fitted := pairing.Evenly(pairing.Count(len(probes)), beamProbes)
	heard, whitener := hear(v.trace, pairing.Pick(probes, fitted), at)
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
				x = antennas(x[:0], v.trace, probe, k)
				col[row] = subspace.Power(cmplxs.Dot(weights, x))
				level[row] += col[row]
			}
			power = append(power, col)
		}
	}
	return t.columns(power, apply(level, decibels))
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
	return strongestBeam(weighted, whitener)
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
