package bounds

import (
	"math"
	"math/cmplx"
)

// Gaussian is a pair of standard normal values whose signs differ with this probability.
// Alice keeps the sign of hers, and Bob his whole value.
type Gaussian float64

// Slope returns ρ/√(1−ρ²) for the correlation ρ = cos πp. Given Bob's y, Alice's value is positive
// with probability Φ(Slope·y).
func (g Gaussian) Slope() float64 { return 1 / math.Tan(math.Pi*float64(g)) }

// A node is a value of |y|: its weight in the quadrature, and −ln P of either sign of Alice's.
type node struct{ weight, right, wrong float64 }

func (g Gaussian) nodes() []node {
	const count = 200
	slope := g.Slope()
	step := min(7, 30/slope) / count
	nodes := make([]node, count+1)
	rest := 1.0
	for i := range count {
		y := (float64(i) + 0.5) * step
		q := tail(slope * y)
		nodes[i] = node{2 * step * math.Exp(-y*y/2) / math.Sqrt(2*math.Pi), -math.Log1p(-q), -math.Log(q)}
		rest -= nodes[i].weight
	}
	nodes[count] = node{max(rest, 0), nodes[count-1].right, nodes[count-1].wrong}
	return nodes
}

// Entropy implements Source.
func (g Gaussian) Entropy() (mean, variance float64) {
	var square float64
	for _, x := range g.nodes() {
		for _, v := range [2]float64{x.right, x.wrong} {
			mass, bits := x.weight*math.Exp(-v), v/math.Ln2
			mean += mass * bits
			square += mass * bits * bits
		}
	}
	return mean, max(square-mean*mean, 0)
}

// Converse evaluates the meta-converse numerically. With I = −ln P(word | Bob's values), at most 2^m
// words are decoded for any values of Bob's, so for every λ
//
//	FER ≥ E[min(1, e^(I−λ))] − 2^m·e^−λ.
//
// The expectation is the inverse Laplace transform of E[e^(sI)]/(s(1−s)), along a line 0 < Re s < 1.
func (g Gaussian) Converse(n, m int) float64 { return metaConverse(g.nodes(), n, m) }

func metaConverse(nodes []node, n, m int) float64 {
	if m >= n {
		return 0
	}
	cumulant := func(s complex128) complex128 { // ln E[e^(sI)]
		var sum complex128
		for _, x := range nodes {
			sum += complex(x.weight, 0) * (cmplx.Exp((s-1)*complex(x.right, 0)) + cmplx.Exp((s-1)*complex(x.wrong, 0)))
		}
		return complex(float64(n), 0) * cmplx.Log(sum)
	}
	// The line through the saddle point keeps the integrand from oscillating.
	logSyndromes := float64(m) * math.Ln2
	c := argmax(0.03, 0.97, func(c float64) float64 { return (c*logSyndromes - real(cumulant(complex(c, 0)))) / (1 - c) })
	peak := real(cumulant(complex(c, 0)))
	center := (logSyndromes - peak) / (1 - c)

	// The step puts the aliases of the trapezoid rule e^−30 below the result.
	step := 2 * math.Pi * min(c, 1-c) / (30 + math.Abs(peak-c*center))
	var terms []complex128
	for k := range 8000 {
		s := complex(c, (float64(k)+0.5)*step)
		term := cmplx.Exp(cumulant(s)-complex(peak, 0)) / (s * (1 - s))
		if terms = append(terms, term); cmplx.Abs(term) < 1e-9 {
			break
		}
	}
	bound := func(lambda float64) float64 {
		var sum float64
		for k, term := range terms {
			sum += real(term * cmplx.Rect(1, -(float64(k)+0.5)*step*lambda))
		}
		return sum*step/math.Pi*math.Exp(peak-c*lambda) - math.Exp(logSyndromes-lambda)
	}
	return min(max(bound(argmax(max(logSyndromes, center-30), max(logSyndromes, center)+30, bound)), 0), 1)
}

// argmax searches a function with a single peak.
func argmax(low, high float64, f func(float64) float64) float64 {
	for range 30 {
		if a, b := (2*low+high)/3, (low+2*high)/3; f(a) < f(b) {
			low = a
		} else {
			high = b
		}
	}
	return (low + high) / 2
}
