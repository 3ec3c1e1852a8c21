package adaptive

import (
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/fadekey/fadekey/internal/quantizer/series"
)

// Bob believes that Alice's value is a linear function of his inputs plus noise. The logarithm of
// the noise's spread is linear in further inputs, and its shape is a Gaussian mixed with the heavy
// tails of Student's t with two degrees of freedom.
const (
	meanInputs   = 16
	spreadInputs = 9
	tailParam    = meanInputs + spreadInputs // log odds of the heavy-tailed part
)

type (
	inputs [meanInputs + spreadInputs]float64
	params [tailParam + 1]float64
)

// prior holds a fit to few rows near the plainest model, in which Alice's value is Bob's own.
// The order is that of column.inputs.
var prior = struct{ mean, deviation params }{
	params{0: 0.9, meanInputs: -1, meanInputs + 1: -0.3, tailParam: -1.5},
	params{
		0.3, 0.05, 0.15, 0.15, 0.06, 0.06, 0.04, 0.04, 0.05, 0.05, 0.03, 0.05, 0.03, 0.03, 0.03, 0.04,
		1.5, 0.3, 0.15, 0.15, 0.1, 0.12, 0.06, 0.2, 0.1,
		1.5,
	},
}

// Fewer lessons than parameters fit only the weights of Bob's nearest rows, the spread with its
// dependence on size and level, and the tails.
var mainParams, allParams = []int{0, 2, 3, meanInputs, meanInputs + 3, meanInputs + 5, tailParam}, func() (all []int) {
	for i := range len(params{}) {
		all = append(all, i)
	}
	return all
}()

// A lesson says that Alice's value lay in an interval.
type lesson struct {
	in       inputs
	from, to float64
}

type belief struct{ mean, spread, tail float64 }

func (p *params) belief(in *inputs) belief {
	return belief{
		mean:   floats.Dot(p[:meanInputs], in[:meanInputs]),
		spread: math.Exp(clip(floats.Dot(p[meanInputs:tailParam], in[meanInputs:]), 6)),
		tail:   1 / (1 + math.Exp(-p[tailParam])),
	}
}

func (b belief) standard(x float64) float64 { return clip((x-b.mean)/b.spread, 1e6) }

func studentCDF(z float64) float64 { return 0.5 + z/(2*math.Sqrt(2+z*z)) }

// parts returns the probability of an interval under the Gaussian and under the heavy tails.
func (b belief) parts(from, to float64) (core, tail float64) {
	lo, hi := b.standard(from), b.standard(to)
	if lo > 0 { // mirrored, the difference of two values near 0 keeps its precision
		lo, hi = -hi, -lo
	}
	return normalCDF(hi) - normalCDF(lo), studentCDF(hi) - studentCDF(lo)
}

func (b belief) between(from, to float64) float64 {
	core, tail := b.parts(from, to)
	return core + b.tail*(tail-core) + 1e-15
}

func (b belief) density(z float64) float64 {
	t := 2 + z*z
	return (1-b.tail)*math.Exp(-z*z/2)/(math.Sqrt2*math.SqrtPi) + b.tail/(t*math.Sqrt(t))
}

// cost is the negative log posterior.
func (p *params) cost(lessons []lesson) float64 {
	sum := 0.0
	for i, v := range p {
		z := (v - prior.mean[i]) / prior.deviation[i]
		sum += z * z / 2
	}
	for i := range lessons {
		l := &lessons[i]
		sum -= math.Log(p.belief(&l.in).between(l.from, l.to))
	}
	return sum
}

// score writes the gradient of a lesson's log likelihood.
func (p *params) score(dst []float64, l *lesson) {
	b := p.belief(&l.in)
	core, tail := b.parts(l.from, l.to)
	likelihood := core + b.tail*(tail-core) + 1e-15
	lo, hi := b.standard(l.from), b.standard(l.to)
	atLo, atHi := b.density(lo)/likelihood, b.density(hi)/likelihood
	floats.ScaleTo(dst[:meanInputs], (atLo-atHi)/b.spread, l.in[:meanInputs])
	floats.ScaleTo(dst[meanInputs:tailParam], lo*atLo-hi*atHi, l.in[meanInputs:])
	dst[tailParam] = b.tail * (1 - b.tail) * (tail - core) / likelihood
}

// improve climbs the posterior by Fisher scoring, with the outer product of the scores standing
// in for the information matrix.
func (p params) improve(lessons []lesson) params {
	if len(lessons) == 0 {
		return p
	}
	free := allParams
	if len(lessons) < len(p) {
		free = mainParams
	}
	scores, cost := mat.NewDense(len(lessons), len(free), nil), p.cost(lessons)
	information, gradient := mat.NewSymDense(len(free), nil), make([]float64, len(free))
	for range 25 {
		clear(gradient)
		for i := range lessons {
			var score params
			p.score(score[:], &lessons[i])
			for k, j := range free {
				scores.Set(i, k, score[j])
				gradient[k] += score[j]
			}
		}
		information.SymOuterK(1, scores.T())
		for k, j := range free {
			precision := 1 / (prior.deviation[j] * prior.deviation[j])
			gradient[k] -= (p[j] - prior.mean[j]) * precision
			information.SetSym(k, k, information.At(k, k)+precision)
		}
		step, before := series.Solve(information, gradient), cost
		for length := 1.0; length > 0.01 && cost == before; length /= 2 {
			next := p
			for k, j := range free {
				next[j] += length * step[k]
			}
			if c := next.cost(lessons); c < cost {
				p, cost = next, c
			}
		}
		if before-cost < 0.02+1e-4*float64(len(lessons)) {
			break
		}
	}
	return p
}
