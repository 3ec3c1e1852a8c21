package eavesdrop

import (
	"math"
	"math/cmplx"
	"slices"

	"gonum.org/v1/gonum/cmplxs"
	"gonum.org/v1/gonum/floats"

	"github.com/fadekey/fadekey/internal/dsp/subspace"
	"github.com/fadekey/fadekey/internal/ledger/paths"
	"github.com/fadekey/fadekey/internal/parallel"
	"github.com/fadekey/fadekey/internal/quantizer/pairing"
	"github.com/fadekey/fadekey/internal/quantizer/series"
)

// mostTargets bounds the dimensions of Alice's channel that are regressed on Eve's. Twice as many are, if they stand above her noise.
const mostTargets = 16

// coordinates are a basis in a receiver's space.
type coordinates struct {
	space *paths.Space
	basis [][]complex128
}

// whitened returns the coordinates of a probe, turned so that over the given probes they are
// uncorrelated and equally strong.
func (c coordinates) whitened(probes []int) func(probe int) []complex128 {
	basis := c.whitenedBasis(probes)
	return func(probe int) []complex128 { return subspace.Project(basis, c.space.Vector(probe)) }
}

func (c coordinates) whitenedBasis(probes []int) (basis [][]complex128) {
	if len(c.basis) == 0 {
		return nil
	}
	rows := make([][]complex128, len(probes))
	for i, probe := range probes {
		rows[i] = subspace.Project(c.basis, c.space.Vector(probe))
	}
	for _, w := range subspace.Decompose(rows, len(c.basis)).Whitener(len(c.basis)) {
		basis = append(basis, subspace.Combine(c.basis, w))
	}
	return basis
}

// bases returns the coordinates in which Eve may see Alice's channel: her own strongest dimensions,
// and Alice's dimensions on each of her antennas.
func (r *receiver) bases(eve, alice *paths.Space, most int) []coordinates {
	all := []coordinates{{eve, eve.Vectors[:min(eve.Signal(), most)]}}
	size, targets := len(alice.Values), alice.Vectors[:min(alice.Signal(), mostTargets)]
	if n := eve.Paths(); n > 1 && alice.Paths() == 1 && len(eve.Values) == n*size && n*len(targets) <= most {
		c := coordinates{space: eve}
		for path := range n {
			for _, u := range targets {
				c.basis = append(c.basis, slices.Concat(make([]complex128, path*size), u, make([]complex128, (n-1-path)*size)))
			}
		}
		all = append(all, c)
	}
	return all
}

// folds is the number of parts into which the rows of a regression are split.
const folds = 4

// foldOf deals runs of rows to the folds. The runs are long, or a fit would know the neighbours of the rows that test it.
func foldOf(row, rows, span int) int { return row / min(64*span, rows/(2*folds)+1) % folds }

// A projection is a linear map from Eve's coordinates to Alice's, for each fold.
type projection struct {
	alice, eve coordinates // whitened
	inverted   bool        // Eve's receiver swaps I and Q, so the map starts from the conjugate
	weights    [folds][][]complex128
	fit        float64 // how much better than chance it points where Alice's probes do
}

// inputs returns the coordinates of one of Eve's vectors.
func (p *projection) inputs(vector []complex128) []complex128 {
	e := subspace.Project(p.eve.basis, vector)
	if p.inverted {
		for k, v := range e {
			e[k] = cmplx.Conj(v)
		}
	}
	return e
}

// fromComplex returns Alice's columns as a linear function of Eve's complex CSI has them, or nil.
func (t Target) fromComplex(v view) series.Matrix {
	const mostFitted = 1200
	if t.Spaces == nil || v.spaces == nil {
		return nil
	}
	at, probes := pairing.Evenly(pairing.Count(len(v.rows)), mostFitted), v.probes()
	var tried []*projection
	for _, alice := range t.Spaces {
		targets := coordinates{alice, alice.Vectors[:min(alice.Signal(), max(mostTargets, min(alice.Rank(alice.Noise), 2*mostTargets)))]}
		for _, eve := range v.spaces {
			for _, c := range v.bases(eve, alice, max(len(at)/6, 2)) {
				tried = append(tried, &projection{alice: targets, eve: c}, &projection{alice: targets, eve: c, inverted: true})
			}
		}
	}
	fold := make([]int, len(at))
	for i, row := range at {
		fold[i] = foldOf(row, len(probes), t.Decimation)
	}
	parallel.For(len(tried), func(i int) { tried[i].learn(pairing.Pick(t.Series.Index, at), pairing.Pick(probes, at), fold) })
	best := slices.MaxFunc(tried, func(a, b *projection) int { return int(math.Copysign(1, a.fit-b.fit)) })
	if best.fit <= 0 {
		return nil
	}
	return t.columnsOf(best, probes, at)
}

// learn maximizes the sum of |zᴴ·M·e|² over the sum of |M·e|², where z is Alice's probe at length 1.
// That is blind to the phase and gain of either side's probes, and is an eigenproblem in M.
func (p *projection) learn(alice, eve, fold []int) {
	p.alice.basis, p.eve.basis = p.alice.whitenedBasis(alice), p.eve.whitenedBasis(eve)
	if len(p.alice.basis) < 2 || len(p.eve.basis) < 2 {
		return
	}
	z, e := make([][]complex128, len(fold)), make([][]complex128, len(fold))
	for i := range fold {
		z[i], e[i] = subspace.Project(p.alice.basis, p.alice.space.Vector(alice[i])), p.inputs(p.eve.space.Vector(eve[i]))
		subspace.Normalize(z[i])
	}
	var match, chance float64
	for f := range folds {
		var zs, es [][]complex128
		for i := range fold {
			if fold[i] != f {
				zs, es = append(zs, z[i]), append(es, e[i])
			}
		}
		if p.weights[f] = solveProjection(zs, es); p.weights[f] == nil {
			return
		}
		for i := range fold {
			if fold[i] == f {
				guess := subspace.Project(p.weights[f], e[i])
				subspace.Normalize(guess)
				match += subspace.Power(cmplxs.Dot(z[i], guess))
				chance += subspace.Power(cmplxs.Dot(z[(i+len(z)/2)%len(z)], guess))
			}
		}
		if f == 0 && match < 1.05*chance {
			return // no better than chance
		}
	}
	p.fit = math.Log((float64(len(z)) - chance + 1e-9) / (float64(len(z)) - match + 1e-9))
}

// solveProjection finds M by power iteration. A second pass favours the stretches that the first
// explained, in case Eve knows only some.
func solveProjection(z, e [][]complex128) (m [][]complex128) {
	if len(z) < 8 {
		return nil
	}
	for i := range z[0] {
		m = append(m, make([]complex128, len(e[0])))
		for j := range m[i] {
			m[i][j] = cmplx.Rect(1, float64(1+i*i+3*j*j+7*i*j)) // any start that favours nothing
		}
	}
	weight := slices.Repeat([]float64{1}, len(z))
	for pass := range 2 {
		scaled := make([][]complex128, len(e))
		for i, x := range e {
			scaled[i] = slices.Clone(x)
			cmplxs.ScaleReal(math.Sqrt(weight[i]), scaled[i])
		}
		whitener := subspace.Decompose(scaled, len(e[0])).Whitener(len(e[0]))
		for range 30 {
			if improveProjection(m, z, scaled, whitener) < 1e-5 {
				break
			}
		}
		if pass == 1 {
			break
		}
		for i := range z {
			guess := subspace.Project(m, e[i])
			subspace.Normalize(guess)
			weight[i] = subspace.Power(cmplxs.Dot(z[i], guess))
		}
		weight = series.Smooth(weight, 24)
		if floats.Max(weight) < 0.75 || floats.Min(weight) > 0.75 {
			break
		}
		for i, w := range weight {
			weight[i] = math.Pow(w, 8)
		}
	}
	return m
}

// improveProjection takes one step, and returns by how much it turned M.
func improveProjection(m, z, e, whitener [][]complex128) (change float64) {
	pull, guess := make([][]complex128, len(m)), make([]complex128, len(m))
	for k := range pull {
		pull[k] = make([]complex128, len(m[0]))
	}
	for i, x := range e {
		for k, row := range m {
			guess[k] = cmplxs.Dot(row, x)
		}
		// Taking off half of what chance gives speeds the iteration up and moves no eigenvector.
		along := cmplxs.Dot(z[i], guess)
		for k := range pull {
			cmplxs.AddScaled(pull[k], cmplx.Conj(z[i][k]*along-guess[k]/complex(2*float64(len(m)), 0)), x)
		}
	}
	var inner complex128
	var before, after float64
	for k, row := range m {
		next := make([]complex128, len(row))
		for _, w := range whitener {
			cmplxs.AddScaled(next, cmplxs.Dot(w, pull[k]), w)
		}
		inner, before, after = inner+cmplxs.Dot(row, next), before+real(cmplxs.Dot(row, row)), after+real(cmplxs.Dot(next, next))
		m[k] = next
	}
	for _, row := range m {
		cmplxs.ScaleReal(1/math.Sqrt(after+1e-300), row)
	}
	return 1 - subspace.Power(inner)/(before*after+1e-300)
}

// columnsOf turns Eve's guess of every probe back into subcarriers, and those into Alice's columns.
func (t Target) columnsOf(p *projection, probes, fitted []int) series.Matrix {
	space, static := p.alice.space, p.alice.space.Static()
	expand := make([][]complex128, len(p.alice.basis)) // what each whitened coordinate stands for
	for k := range expand {
		expand[k] = make([]complex128, len(static))
	}
	for _, row := range fitted {
		x, _ := space.Full(t.Series.Index[row])
		for k, v := range subspace.Project(p.alice.basis, space.Reduce(x)) {
			cmplxs.AddScaled(expand[k], cmplx.Conj(v), x)
		}
	}
	power, level := make(series.Matrix, len(static)), make([]float64, len(probes))
	for j := range power {
		power[j] = make([]float64, len(probes))
	}
	var sum, count [folds]float64
	x := make([]complex128, len(static))
	for row, probe := range probes {
		full, gain := p.eve.space.Full(probe)
		f, total := foldOf(row, len(probes), t.Decimation), 1e-300
		clear(x)
		for k, v := range subspace.Project(p.weights[f], p.inputs(p.eve.space.Reduce(full))) {
			cmplxs.AddScaled(x, v, expand[k])
		}
		for j, v := range x {
			power[j][row] = subspace.Power(v) * static[j] * static[j]
			total += power[j][row]
		}
		level[row] = 10 * math.Log10(total*gain*gain+1e-300)
		sum[f], count[f] = sum[f]+level[row]-t.Series.Probes[0][row], count[f]+1
	}
	for row := range level { // each fold's map has a scale of its own
		f := foldOf(row, len(probes), t.Decimation)
		level[row] -= sum[f] / count[f]
	}
	return t.columns(power, level)
}
