// Package bounds gives the least frame error rate of any code that sends m bits about a word of n,
// and its normal approximation, for the sources of the reconciliation study.
package bounds

import "math"

// A Source is a uniform bit Y_A and Bob's observation Y_B of it, repeated independently.
type Source interface {
	// Entropy returns the mean, H(Y_A|Y_B), and the variance of −log2 P(Y_A|Y_B).
	Entropy() (mean, variance float64)
	// Converse returns a frame error rate that no code with m syndrome bits on n can beat.
	Converse(n, m int) float64
}

// Normal returns the normal approximation Q((m − nH)/√(nV)). It is no true bound.
func Normal(s Source, n, m int) float64 {
	mean, variance := s.Entropy()
	return tail((float64(m) - float64(n)*mean) / math.Sqrt(float64(n)*variance))
}

func tail(x float64) float64 { return math.Erfc(x/math.Sqrt2) / 2 }

// BSC is the binary symmetric channel with this crossover probability, between 0 and 1/2.
type BSC float64

// Entropy implements Source.
func (c BSC) Entropy() (mean, variance float64) {
	p := float64(c)
	wrong, right := -math.Log2(p), -math.Log1p(-p)/math.Ln2
	return p*wrong + (1-p)*right, p * (1 - p) * (wrong - right) * (wrong - right)
}

// Converse is exact: one minus the probability of the 2^m lightest error patterns,
// since a decoder can correct no more than one pattern for each syndrome.
func (c BSC) Converse(n, m int) float64 {
	if m >= n {
		return 0
	}
	left := 1.0 // the share of the syndromes still unused
	for w := 0; w <= n; w++ {
		share := math.Exp(logChoose(n, w) - float64(m)*math.Ln2)
		if share > left {
			return min(1, (1-left/share)*c.weight(n, w)+c.Exceeds(n, w))
		}
		left -= share
	}
	return 0
}

// Exceeds returns the probability of more than t errors in n bits: the frame error rate
// of bounded-distance decoding.
func (c BSC) Exceeds(n, t int) (sum float64) {
	for w := n; w > t; w-- {
		sum += c.weight(n, w)
	}
	return sum
}

// weight returns the probability of exactly w errors.
func (c BSC) weight(n, w int) float64 {
	return math.Exp(logChoose(n, w) + float64(w)*math.Log(float64(c)) + float64(n-w)*math.Log1p(-float64(c)))
}

func logChoose(n, k int) float64 {
	logFactorial := func(k int) float64 {
		v, _ := math.Lgamma(float64(k + 1))
		return v
	}
	return logFactorial(n) - logFactorial(k) - logFactorial(n-k)
}
