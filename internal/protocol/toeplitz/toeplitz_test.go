package toeplitz

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/fadekey/fadekey/internal/bitstring"
)

func plainBit(seed, word []byte, i int) (sum byte) {
	for j, b := range word {
		sum ^= b & seed[i+j]
	}
	return sum
}

func randomBits(r *rand.Rand, n int) []byte {
	out := make([]byte, n)
	for i := range out {
		out[i] = byte(r.IntN(2))
	}
	return out
}

func TestHashAndTagEqualThePlainProduct(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 1))
	for _, size := range [][2]int{{1, 1}, {2, 1}, {2, 2}, {64, 40}, {65, 64}, {1000, 25}, {1001, 25}, {3000, 3000}} {
		word, seed := randomBits(r, size[0]), randomBits(r, 2*size[0]+TagBits)
		for i, got := range Hash(bitstring.Of(seed), bitstring.Of(word), size[1]).Slice(0, size[1]) {
			if got != plainBit(seed, word, i) {
				t.Fatalf("%v: hash bit %d is wrong", size, i)
			}
		}
		tag := NewTagger(seed).Tag(word)
		for i := range TagBits {
			if byte(tag>>i&1) != plainBit(seed, word, i) {
				t.Fatalf("%v: tag bit %d is wrong", size, i)
			}
		}
	}
}

func TestLongSumsStayExact(t *testing.T) {
	const n = 1<<18 + 1
	ones := slices.Repeat([]byte{1}, 2*n)
	if got := Hash(bitstring.Of(ones), bitstring.Of(ones[:n]), 1000).Slice(0, 1000); slices.Contains(got, 0) {
		t.Error("an odd number of ones summed to 0")
	}
}

func BenchmarkHash(b *testing.B) {
	for _, n := range []int{1e4, 1e5, 1e6} {
		r := rand.New(rand.NewPCG(1, 1))
		word, seed := bitstring.Of(randomBits(r, n)), bitstring.Of(randomBits(r, 2*n))
		b.Run(fmt.Sprint(n), func(b *testing.B) {
			for b.Loop() {
				Hash(seed, word, n/2)
			}
		})
	}
}
