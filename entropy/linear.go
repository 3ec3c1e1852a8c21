package entropy

import (
	"math"
	"math/bits"
)

// The tests of SP 800-22 on linear dependence over GF(2).

const rankSize = 32

// rank is the test of section 2.5.
func rank(s []byte) []float64 {
	counts := make([]int, 3)
	for block := range blocks(s, rankSize*rankSize) {
		var pivots [rankSize + 1]uint32 // by length
		deficit := 0
		for cells := range blocks(block, rankSize) {
			row := uint32(number(cells))
			for pivots[bits.Len32(row)] != 0 {
				row ^= pivots[bits.Len32(row)]
			}
			if pivots[bits.Len32(row)] = row; row == 0 {
				deficit++
			}
		}
		counts[min(deficit, 2)]++
	}
	full := 1.0
	for i := range rankSize {
		full *= 1 - math.Ldexp(1, i-rankSize)
	}
	oneShort := 2 * full * (1 - math.Ldexp(1, -rankSize))
	return []float64{goodnessOfFit(counts, []float64{full, oneShort, 1 - full - oneShort})}
}

const complexityBlock = 500

// linearComplexity is the test of section 2.10. The first probability should be 1/96; the
// standard's software has 0.01047, and its published p-values follow from that.
func linearComplexity(s []byte) []float64 {
	classes := []float64{0.01047, 0.03125, 0.125, 0.5, 0.25, 0.0625, 0.020833}
	counts := make([]int, len(classes))
	for block := range blocks(s, complexityBlock) {
		// For an even block the standard's T is the excess over half its length.
		counts[3+min(max(shortestRegister(block)-complexityBlock/2, -3), 3)]++
	}
	return []float64{goodnessOfFit(counts, classes)}
}

// A polynomial over GF(2) has the coefficient of xⁱ in bit i.
type polynomial [complexityBlock/64 + 1]uint64

// shiftIn multiplies by x and adds low.
func (p *polynomial) shiftIn(low uint64) {
	for i, word := range p {
		p[i], low = word<<1|low, word>>63
	}
}

// shortestRegister is the Berlekamp-Massey algorithm, a word at a time.
func shortestRegister(block []byte) (length int) {
	var recent polynomial // the bits so far, the latest lowest
	current, fallback := polynomial{1}, polynomial{1}
	for i, b := range block {
		recent.shiftIn(uint64(b))
		fallback.shiftIn(0)
		var products uint64
		for w := range current {
			products ^= current[w] & recent[w]
		}
		if bits.OnesCount64(products)%2 == 0 {
			continue
		}
		previous := current
		for w := range current {
			current[w] ^= fallback[w]
		}
		if 2*length <= i {
			length, fallback = i+1-length, previous
		}
	}
	return length
}
