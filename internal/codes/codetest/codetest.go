// Package codetest checks the contract of package codes for any family.
package codetest

import (
	"bytes"
	"crypto/sha256"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/fadekey/fadekey/codes"
)

// Word returns n random bits.
func Word(r *rand.Rand, n int) []byte {
	word := make([]byte, n)
	for i := range word {
		word[i] = byte(r.Uint32() & 1)
	}
	return word
}

// Hard returns LLRs of equal size for word, with wrong signs at the given positions.
func Hard(word []byte, size float32, errors []int) []float32 {
	llr := make([]float32, len(word))
	for i, bit := range word {
		llr[i] = size * (1 - 2*float32(bit))
	}
	for _, i := range errors {
		llr[i] = -llr[i]
	}
	return llr
}

// BSC returns the LLRs of word after a binary symmetric channel.
func BSC(r *rand.Rand, word []byte, p float64) []float32 {
	var errors []int
	for i := range word {
		if r.Float64() < p {
			errors = append(errors, i)
		}
	}
	return Hard(word, float32(math.Log((1-p)/p)), errors)
}

// Gaussian returns consistent LLRs of the given mean for word.
func Gaussian(r *rand.Rand, word []byte, mean float64) []float32 {
	llr := Hard(word, 1, nil)
	for i := range llr {
		llr[i] *= float32(mean + math.Sqrt(2*mean)*r.NormFloat64())
	}
	return llr
}

// Fingerprint identifies the linear map of a code, for tests that pin its construction.
func Fingerprint(c codes.Code) string {
	n, least, _ := c.Size()
	h := sha256.New()
	for i := range n {
		word := make([]byte, n)
		word[i] = 1
		h.Write(c.Syndrome(nil, word))
	}
	return fmt.Sprintf("%d:%x", least, h.Sum(nil)[:6])
}

// Family checks codes of any length up to longest, on prefixes of any allowed length and on LLRs
// that are clean, noisy or absurd.
func Family(t *testing.T, f codes.Family, longest int) {
	rapid.Check(t, func(t *rapid.T) {
		n := rapid.IntRange(1, longest).Draw(t, "n")
		c, err := f.Design(n, rapid.Float64Range(0.001, 0.999).Draw(t, "entropy"))
		if err != nil {
			t.Fatal(err)
		}
		size, least, most := c.Size()
		if size != n || least < 1 || least > most {
			t.Fatalf("Size() = %d, %d, %d", size, least, most)
		}
		r := rand.New(rand.NewPCG(rapid.Uint64().Draw(t, "seed"), 0))
		word, other := Word(r, n), Word(r, n)
		syndrome := c.Syndrome(nil, word)
		if len(syndrome) != most || !bytes.Equal(c.Syndrome(nil, xor(word, other)), xor(syndrome, c.Syndrome(nil, other))) {
			t.Fatal("the syndrome is not a linear map to `most` bits")
		}

		d, got := c.NewDecoder(), make([]byte, n)
		absurd := Gaussian(r, word, 6)
		for i := range absurd {
			absurd[i] *= []float32{1, 1, 1, 1, 0, -1, 1e30, float32(math.Inf(1)), float32(math.NaN())}[r.IntN(9)]
		}
		for _, llr := range [][]float32{absurd, Gaussian(r, word, 5), BSC(r, word, 0.05)} {
			checkOffers(t, c, d, llr, syndrome[:least+r.IntN(most-least+1)])
		}
		if !d.Decode(got, Hard(word, 1e30, nil), syndrome[:least], nil) || !bytes.Equal(got, word) {
			t.Fatal("a word without errors was not returned")
		}
		if d.Decode(got, absurd, append(syndrome, 0), nil) {
			t.Fatal("a syndrome that is too long was decoded")
		}
	})
}

// checkOffers refuses every candidate, then accepts the last.
func checkOffers(t *rapid.T, c codes.Code, d codes.Decoder, llr []float32, prefix []byte) {
	got := make([]byte, len(llr))
	before := fmt.Sprintf("%v %v", llr, prefix)
	var offers []string
	refuse := func(word []byte) bool {
		if !bytes.HasPrefix(c.Syndrome(nil, word), prefix) || slices.Contains(offers, string(word)) {
			t.Fatal("a candidate has another syndrome, or was offered before")
		}
		offers = append(offers, string(word))
		return false
	}
	if d.Decode(got, llr, prefix, refuse) {
		t.Fatal("success although every candidate was refused")
	}
	if ok := d.Decode(got, llr, prefix, nil); ok != (len(offers) > 0) || ok && string(got) != offers[0] {
		t.Fatal("a nil accept did not take the first candidate")
	}
	if len(offers) > 0 {
		last := offers[len(offers)-1]
		if !d.Decode(got, llr, prefix, func(word []byte) bool { return string(word) == last }) || string(got) != last {
			t.Fatal("the accepted candidate was not returned")
		}
	}
	if fmt.Sprintf("%v %v", llr, prefix) != before {
		t.Fatal("the input was changed")
	}
}

func xor(a, b []byte) []byte {
	sum := slices.Clone(a)
	for i := range sum {
		sum[i] ^= b[i]
	}
	return sum
}

// frames are received words, with what was sent.
type frames struct {
	words, syndromes [][]byte
	llrs             [][]float32
}

func draw(c codes.Code, count int, p float64) (f frames) {
	n, _, _ := c.Size()
	r := rand.New(rand.NewPCG(1, 2))
	for range count {
		word := Word(r, n)
		f.words, f.syndromes, f.llrs = append(f.words, word), append(f.syndromes, c.Syndrome(nil, word)), append(f.llrs, BSC(r, word, p))
	}
	return f
}

// NoAllocation fails if decoding at crossover probability p allocates.
func NoAllocation(t *testing.T, c codes.Code, p float64) {
	t.Helper()
	f, d := draw(c, 4, p), c.NewDecoder()
	got := slices.Clone(f.words[0])
	if allocations := testing.AllocsPerRun(2, func() {
		for i := range f.words {
			d.Decode(got, f.llrs[i], f.syndromes[i], nil)
		}
	}); allocations > 0 {
		t.Errorf("%v allocations", allocations)
	}
}

// Benchmark times the decoding of random words at p = 0.05.
func Benchmark(b *testing.B, c codes.Code) {
	f, d := draw(c, 2000, 0.05), c.NewDecoder()
	got := slices.Clone(f.words[0])
	b.ReportAllocs()
	for i := 0; b.Loop(); i = (i + 1) % len(f.words) {
		d.Decode(got, f.llrs[i], f.syndromes[i], nil)
	}
}
