package fuzzy

import (
	"math"

	"gonum.org/v1/gonum/mathext"
)

// MaxFailureRate bounds the design chance that two readings of the enrolled chip do not reconcile.
const MaxFailureRate = 1e-6

// A source is what enrolment assumes of the cells.
type source struct {
	noise float64 // chance that a cell differs between two readings
	ones  float64 // share of cells that read 1
}

// failureRate returns the chance that two readings do not reconcile, if bits are wrong with the given
// chance on average. Unequal chances only make the tail thinner.
func (c Code) failureRate(bitError float64) float64 {
	// Both readings may differ from the enrolled one, and the errors add.
	return binomialTail(c.N, c.T, min(2*bitError, 1))
}

// bitError returns the chance that a vote gives the wrong bit.
func (s source) bitError(form Form, votes int) float64 {
	ballot := []float64{s.noise, 0, 1 - s.noise} // wrong, blank, right
	if form != CellVotes {
		// As many ones turn to zero as zeros to one, so the rarer value is the less stable.
		one, zero := min(s.noise/(2*s.ones), 0.5), min(s.noise/(2*(1-s.ones)), 0.5)
		ballot = []float64{one * zero, one*(1-zero) + zero*(1-one), (1 - one) * (1 - zero)}
	}
	sum := []float64{1} // chance of each total, from −votes
	for range votes {
		next := make([]float64, len(sum)+2)
		for i, p := range sum {
			for j, q := range ballot {
				next[i+j] += p * q
			}
		}
		sum = next
	}
	wrong := sum[votes] / 2
	for _, p := range sum[:votes] {
		wrong += p
	}
	return wrong
}

// bitEntropy returns the min-entropy of a bit to someone who knows which of its voters agree, and
// guesses each with probability 2^−voterEntropy. His best guess is the majority of those.
func bitEntropy(voterEntropy float64, votes int) float64 {
	odd := (votes - 1) | 1 // a vote that can only cause a tie adds nothing
	return -math.Log2(binomialTail(odd, odd/2, math.Exp2(-voterEntropy)))
}

// binomialTail returns the chance of more than t successes in n trials.
func binomialTail(n, t int, p float64) float64 {
	return mathext.RegIncBeta(float64(t+1), float64(n-t), p)
}
