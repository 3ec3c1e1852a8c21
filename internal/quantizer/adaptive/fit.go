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

// A prior holds a fit to few rows near the plainest model, in which Alice's value is Bob's own.
// The order is that of column.inputs.
type prior struct{ mean, deviation params }

// deviations are for a noise of a third of the signal, or more.
var deviations = params{
	0.15, 0.025, 0.125, 0.125, 0.04, 0.04, 0.02, 0.02, 0.025, 0.025, 0.015, 0.025, 0.015, 0.015, 0.015, 0.02,
	0.6, 0.3, 0.15, 0.15, 0.1, 0.12, 0.06, 0.2, 0.1,
	1.5,
}

func newPrior(n Noise, usual int8) prior {
	share := min(n.At(usual), 0.9)
	slope := 0.75 * math.Log(n.At(min(usual, math.MaxInt8-1)+1)/n.At(max(usual, math.MinInt8+1)-1))
	p := prior{mean: params{0: math.Sqrt(1 - share), meanInputs: math.Log(share)/2 - 0.2, meanInputs + 1: slope / 2, tailParam: -2}}
	p.widen(share)
	return p
}

// widen leaves the weights as much room as it takes to explain a share of the variance.
func (p *prior) widen(share float64) {
	for i, d := range deviations {
		if i < meanInputs {
			d *= min(1, 3*math.Sqrt(share))
		}
		p.deviation[i] = max(p.deviation[i], d)
	}
}

// A first fit frees only the weights of Bob's nearest rows, and the spread with its dependence on size.
var neighbourParams, allParams = []int{0, 1, 2, 3, 4, 5, meanInputs, meanInputs + 1}, func() (all []int) {
	for i := range len(params{}) {
		all = append(all, i)
	}
	return all
}()

// A lesson says that Alice's value lay in one of a few intervals.
type lesson struct {
	in     inputs
	bounds [4]interval
	spans  int
	chance float64 // of a hint's part, to someone who knows nothing
}

// An interval's weight is the share of it that is possible.
type interval struct{ from, to, weight float64 }

func (l *lesson) add(from, to, weight float64) {
	l.bounds[l.spans] = interval{from, to, weight}
	l.spans++
}

type belief struct{ mean, spread, tail float64 }

func (p *params) belief(in *inputs) belief {
	return belief{
		mean:   floats.Dot(p[:meanInputs], in[:meanInputs]),
		spread: math.Exp(clip(floats.Dot(p[meanInputs:tailParam], in[meanInputs:]), 8)),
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

func (b belief) within(l *lesson) (p float64) {
	for _, bound := range l.bounds[:l.spans] {
		p += bound.weight * b.between(bound.from, bound.to)
	}
	return p
}

func (b belief) density(z float64) float64 {
	t := 2 + z*z
	return (1-b.tail)*math.Exp(-z*z/2)/(math.Sqrt2*math.SqrtPi) + b.tail/(t*math.Sqrt(t))
}

// cost is the negative log posterior.
func (prior *prior) cost(p *params, lessons []lesson) float64 {
	sum := 0.0
	for i, v := range p {
		z := (v - prior.mean[i]) / prior.deviation[i]
		sum += z * z / 2
	}
	for i := range lessons {
		l := &lessons[i]
		sum -= math.Log(p.belief(&l.in).within(l))
	}
	return sum
}

// score writes the gradient of a lesson's log likelihood.
func (p *params) score(dst []float64, l *lesson) {
	b := p.belief(&l.in)
	likelihood, byMean, bySpread, byTail := 1e-15, 0.0, 0.0, 0.0
	for _, bound := range l.bounds[:l.spans] {
		core, tail := b.parts(bound.from, bound.to)
		lo, hi := b.standard(bound.from), b.standard(bound.to)
		atLo, atHi := bound.weight*b.density(lo), bound.weight*b.density(hi)
		likelihood, byTail = likelihood+bound.weight*(core+b.tail*(tail-core)), byTail+bound.weight*(tail-core)
		byMean, bySpread = byMean+atLo-atHi, bySpread+lo*atLo-hi*atHi
	}
	floats.ScaleTo(dst[:meanInputs], byMean/b.spread/likelihood, l.in[:meanInputs])
	floats.ScaleTo(dst[meanInputs:tailParam], bySpread/likelihood, l.in[meanInputs:])
	dst[tailParam] = b.tail * (1 - b.tail) * byTail / likelihood
}

// improve climbs the posterior by Fisher scoring, with the outer product of the scores standing
// in for the information matrix.
func (prior *prior) improve(p params, lessons []lesson, free []int) params {
	if len(lessons) == 0 {
		return p
	}
	scores, cost := mat.NewDense(len(lessons), len(free), nil), prior.cost(&p, lessons)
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
			if c := prior.cost(&next, lessons); c < cost {
				p, cost = next, c
			}
		}
		if before-cost < 0.02+1e-4*float64(len(lessons)) {
			break
		}
	}
	return p
}
