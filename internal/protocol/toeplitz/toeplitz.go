// Package toeplitz multiplies bit strings by Toeplitz matrices over GF(2). With a uniform seed that
// is a universal hash, which serves both to confirm a block and to extract a key.
//
// Output bit i is the sum over j of seed[i+j]·word[j]: the columns are in reverse order, so that a
// shorter output is a prefix of a longer one.
package toeplitz

import (
	"math/bits"

	"github.com/fadekey/fadekey/internal/bitstring"
	"github.com/fadekey/fadekey/internal/parallel"
)

// TagBits is the length of a Tag.
const TagBits = 40

// A Tagger computes short hashes quickly enough to try every candidate of a list decoder. It takes bits one per byte.
type Tagger []uint64 // column j of the matrix

// NewTagger prepares tags for words of up to len(seed)-TagBits+1 bits.
func NewTagger(seed []byte) Tagger {
	t := make(Tagger, 0, len(seed))
	var column uint64
	for j, b := range seed {
		column = column>>1 | uint64(b)<<(TagBits-1)
		if j >= TagBits-1 {
			t = append(t, column)
		}
	}
	return t
}

// Tag returns the first TagBits output bits, bit i of the result being output i.
func (t Tagger) Tag(word []byte) (tag uint64) {
	t = t[:len(word)]
	for j, b := range word {
		tag ^= t[j] & -uint64(b)
	}
	return tag
}

// MaxBits is the longest word that Hash takes.
const MaxBits = 1 << 26

// Hash returns n output bits. The seed must have at least word.Len+n-1 bits, and n ≤ word.Len ≤ MaxBits.
// It is a product of polynomials over GF(2), by Karatsuba's method: that needs little memory, and no step
// depends on the values of the bits.
func Hash(seed, word bitstring.Packed, n int) bitstring.Packed {
	size := (word.Len + 63) / 64
	reversed := make([]uint64, size)
	for j := range word.Len {
		at := word.Len - 1 - j
		reversed[at/64] |= uint64(bitstring.At(word.Bytes, j)) << (at % 64)
	}
	factor := make([]uint64, 2*size)
	for i := range word.Len + n - 1 {
		factor[i/64] |= uint64(bitstring.At(seed.Bytes, i)) << (i % 64)
	}
	var halves [2][]uint64
	parallel.For(2, func(i int) {
		halves[i] = make([]uint64, 2*size)
		if i == 0 || word.Len+n-1 > 64*size {
			multiply(halves[i], factor[i*size:][:size], reversed, make([]uint64, 4*size+256))
		}
	})
	out := make([]byte, (n+7)/8)
	for i := range n {
		at := word.Len - 1 + i
		sum := halves[0][at/64]
		if at/64 >= size {
			sum ^= halves[1][at/64-size]
		}
		out[i/8] |= byte(sum>>(at%64)&1) << (7 - i%8)
	}
	return bitstring.Packed{Bytes: out, Len: n}
}

// multiply writes the product of a and b, which are equally long, to dst.
func multiply(dst, a, b, scratch []uint64) {
	n := len(a)
	if multiplyShort(dst, a, b) {
		return
	} else if n == 1 {
		dst[1], dst[0] = carryless(a[0], b[0])
		return
	}
	half := (n + 1) / 2
	sumA, sumB, middle, rest := scratch[:half], scratch[half:2*half], scratch[2*half:4*half], scratch[4*half:]
	sumA[half-1], sumB[half-1] = a[half-1], b[half-1]
	for i := range n - half {
		sumA[i], sumB[i] = a[i]^a[half+i], b[i]^b[half+i]
	}
	low, high := dst[:2*half], dst[2*half:2*n]
	multiply(low, a[:half], b[:half], rest)
	multiply(high, a[half:], b[half:], rest)
	multiply(middle, sumA, sumB, rest)
	for i, v := range low {
		middle[i] ^= v
	}
	for i, v := range high {
		middle[i] ^= v
	}
	for i, v := range middle[:min(len(middle), 2*n-half)] {
		dst[half+i] ^= v
	}
}

// carryless multiplies two words as polynomials. Each is split into five combs of every fifth bit, whose
// integer products cannot carry as far as the next tooth.
func carryless(a, b uint64) (hi, lo uint64) {
	const comb = 0x1084210842108421
	const c0, c1, c2, c3, c4 = comb, comb << 1, comb << 2, comb << 3, comb >> 1
	a0, a1, a2, a3, a4 := a&c0, a&c1, a&c2, a&c3, a&c4
	b0, b1, b2, b3, b4 := b&c0, b&c1, b&c2, b&c3, b&c4
	add := func(v, w, x, y, z, inLow, inHigh uint64) {
		h0, l0 := bits.Mul64(a0, v)
		h1, l1 := bits.Mul64(a1, w)
		h2, l2 := bits.Mul64(a2, x)
		h3, l3 := bits.Mul64(a3, y)
		h4, l4 := bits.Mul64(a4, z)
		hi, lo = hi|(h0^h1^h2^h3^h4)&inHigh, lo|(l0^l1^l2^l3^l4)&inLow
	}
	add(b0, b4, b3, b2, b1, c0, c1)
	add(b1, b0, b4, b3, b2, c1, c2)
	add(b2, b1, b0, b4, b3, c2, c3)
	add(b3, b2, b1, b0, b4, c3, c4)
	add(b4, b3, b2, b1, b0, c4, c0)
	return hi, lo
}
