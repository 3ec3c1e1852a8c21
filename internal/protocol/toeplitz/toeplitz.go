// Package toeplitz multiplies bit strings by Toeplitz matrices over GF(2). With a uniform seed that
// is a universal hash, which serves both to confirm a block and to extract a key.
//
// Bits are stored one per byte. Output bit i is the sum over j of seed[i+j]·word[j]: the columns
// are in reverse order, so that a shorter output is a prefix of a longer one.
package toeplitz

import "math/bits"

// TagBits is the length of a Tag.
const TagBits = 40

// A Tagger computes short hashes quickly enough to try every candidate of a list decoder.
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

// Hash returns n output bits. The seed must have at least len(word)+n-1 bits, and n ≤ len(word) ≤ MaxBits.
// It is a convolution by number-theoretic transform: exact, and O(n log n).
func Hash(seed, word []byte, n int) []byte {
	span := len(word) + n - 1
	size := 1 << bits.Len(uint(span-1))
	a, b := make([]uint32, size), make([]uint32, size)
	for i, bit := range seed[:span] {
		a[i] = uint32(bit)
	}
	for j, bit := range word {
		b[len(word)-1-j] = uint32(bit)
	}
	root := power(generator, (prime-1)/uint32(size))
	twiddle := powers(root, size/2)
	forward(a, twiddle, 1)
	forward(b, twiddle, 1)
	unit := power(uint32(size), prime-2)
	for i := range a {
		a[i] = mul(mul(a[i], b[i]), unit)
	}
	inverse(a, powers(power(root, prime-2), size/2), 1)
	out := make([]byte, n)
	for i := range out {
		out[i] = byte(a[len(word)-1+i] & 1)
	}
	return out
}

// The prime 15·2^27+1 exceeds any sum of MaxBits ones, and has roots of unity of order 2^27.
const prime, generator = 2013265921, 31

func mul(a, b uint32) uint32 { return uint32(uint64(a) * uint64(b) % prime) }

// reduce takes a value below twice the prime: if it is below the prime, the difference wraps.
func reduce(x uint32) uint32 { return min(x, x-prime) }

func power(x, exponent uint32) uint32 {
	result := uint32(1)
	for ; exponent > 0; x, exponent = mul(x, x), exponent>>1 {
		if exponent&1 == 1 {
			result = mul(result, x)
		}
	}
	return result
}

func powers(x uint32, n int) []uint32 {
	out, p := make([]uint32, n), uint32(1)
	for i := range out {
		out[i], p = p, mul(p, x)
	}
	return out
}

// forward leaves its output in bit-reversed order, which is the order that inverse takes.
func forward(x, twiddle []uint32, stride int) {
	lo, hi := x[:len(x)/2], x[len(x)/2:]
	for i, a := range lo {
		lo[i], hi[i] = reduce(a+hi[i]), mul(a+prime-hi[i], twiddle[i*stride])
	}
	if len(lo) > 1 {
		forward(lo, twiddle, 2*stride)
		forward(hi, twiddle, 2*stride)
	}
}

func inverse(x, twiddle []uint32, stride int) {
	lo, hi := x[:len(x)/2], x[len(x)/2:]
	if len(lo) > 1 {
		inverse(lo, twiddle, 2*stride)
		inverse(hi, twiddle, 2*stride)
	}
	for i, a := range lo {
		b := mul(hi[i], twiddle[i*stride])
		lo[i], hi[i] = reduce(a+b), reduce(a+prime-b)
	}
}
