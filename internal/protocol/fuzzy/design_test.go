package fuzzy

import (
	"math"
	"math/bits"
	"testing"
)

// BitError lets the external tests compare the model with a simulation.
func BitError(noise, ones float64, votes int) float64 {
	return source{noise: noise, ones: ones}.bitError(PairVotes, votes)
}

// The attacker sees which pairs agree, so he must choose between a pattern and its complement.
func TestBitEntropyByEnumeration(t *testing.T) {
	const guess = 0.6
	for votes := 1; votes <= 8; votes++ {
		right := 0.0
		for pattern := range uint(1) << (votes - 1) {
			k, n := float64(bits.OnesCount(pattern)), float64(votes)
			right += max(math.Pow(guess, k)*math.Pow(1-guess, n-k), math.Pow(guess, n-k)*math.Pow(1-guess, k))
		}
		if got, want := bitEntropy(-math.Log2(guess), votes), -math.Log2(right); math.Abs(got-want) > 1e-9 {
			t.Errorf("%d votes: got %v, want %v", votes, got, want)
		}
	}
}

// Voters calls visit for each voter of l.
func Voters(l Layout, visit func(cell, bit int)) {
	for k := range l.count() {
		cell, bit, _ := l.voter(k)
		visit(cell, bit)
	}
}

// BitEntropy lets the external tests charge for the relations that they find.
var BitEntropy = bitEntropy
