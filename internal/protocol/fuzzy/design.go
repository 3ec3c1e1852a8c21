package fuzzy

import (
	"math"
	"math/bits"

	"gonum.org/v1/gonum/mathext"
)

const (
	// MaxFailureRate bounds the design chance that two readings of the enrolled chip do not reconcile.
	MaxFailureRate = 1e-6
	maxVotes       = 15
)

// A source is what enrolment knows about the debiased pairs of cells.
type source struct {
	pairs   int
	entropy float64 // min-entropy of one pair
	noise   float64 // chance that a cell differs between two readings
	ones    float64 // share of cells that read 1
}

// A design is one way to build the word.
type design struct {
	code        Code
	votes       int
	wordEntropy float64 // given the layout
	failureRate float64
}

// left is a lower bound: the true syndrome may be a little shorter.
func (d design) left() float64 { return d.wordEntropy - float64(d.code.maxHelperBits()) }

// choose returns the shortest design that leaves minBits, or else the one that leaves most.
func (s source) choose(minBits int) (best design, ok bool) {
	for length := 255; length <= maxWordBits; length = 2*length + 1 {
		for votes := 1; votes <= maxVotes; votes++ {
			d, possible := s.design(min(length, s.pairs/votes), votes)
			if possible && (!ok || d.left() > best.left()) {
				best, ok = d, true
			}
			if ok && best.left() >= float64(minBits) {
				return best, true
			}
		}
	}
	return best, ok
}

// design finds the weakest code that is reliable enough.
func (s source) design(n, votes int) (design, bool) {
	d := design{votes: votes, wordEntropy: float64(n) * bitEntropy(s.entropy, votes)}
	// Both readings may differ from the enrolled one, and the errors add.
	differ := min(2*s.bitError(votes), 1)
	for t := 1; n >= minWordBits && t*bits.Len(uint(n)) < n; t++ {
		if d.failureRate = binomialTail(n, t, differ); d.failureRate < MaxFailureRate {
			d.code = Code{n, t}
			return d, true
		}
	}
	return design{}, false
}

// bitError returns the chance that a vote gives the wrong bit.
func (s source) bitError(votes int) float64 {
	// As many ones turn to zero as zeros to one, so the rarer value is the less stable.
	one, zero := min(s.noise/(2*s.ones), 0.5), min(s.noise/(2*(1-s.ones)), 0.5)
	pair := []float64{one * zero, one*(1-zero) + zero*(1-one), (1 - one) * (1 - zero)} // wrong, blank, right
	sum := []float64{1}                                                                // chance of each total, from −votes
	for range votes {
		next := make([]float64, len(sum)+2)
		for i, p := range sum {
			for j, q := range pair {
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

// bitEntropy returns the min-entropy of a bit to someone who knows which of its pairs agree, and
// guesses each pair with probability 2^−pairEntropy. His best guess is the majority of those.
func bitEntropy(pairEntropy float64, votes int) float64 {
	odd := (votes - 1) | 1 // a vote that can only cause a tie adds nothing
	return -math.Log2(binomialTail(odd, odd/2, math.Exp2(-pairEntropy)))
}

// binomialTail returns the chance of more than t successes in n trials.
func binomialTail(n, t int, p float64) float64 {
	return mathext.RegIncBeta(float64(t+1), float64(n-t), p)
}
