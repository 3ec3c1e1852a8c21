package entropy

import (
	"math"
	"math/bits"

	"gonum.org/v1/gonum/floats"
)

// The tests of SP 800-22 on the frequencies of short patterns.

const (
	templateWidth  = 9
	templateBlocks = 8
	// The standard sets no least length for the non-overlapping test. Its normal approximation
	// is poor until each template is expected about 25 times in a block.
	minTemplateBits = 100_000
)

// countPatterns counts the patterns of a width at every position of s.
func countPatterns(s []byte, width int) []int32 {
	counts := make([]int32, 1<<width)
	window := number(s[:width-1])
	for _, b := range s[width-1:] {
		window = (window<<1 | int(b)) & (len(counts) - 1)
		counts[window]++
	}
	return counts
}

// nonOverlappingTemplate is the test of section 2.7, for every template that cannot overlap
// itself. For just that reason, counting at every position finds the same matches.
func nonOverlappingTemplate(s []byte) []float64 {
	const patterns = 1 << templateWidth
	size := len(s) / templateBlocks
	mean := float64(size-templateWidth+1) / patterns
	variance := float64(size) * (1.0/patterns - (2*templateWidth-1.0)/(patterns*patterns))
	var chi2 [patterns]float64
	for block := range blocks(s[:size*templateBlocks], size) {
		for template, count := range countPatterns(block, templateWidth) {
			chi2[template] += square(float64(count)-mean) / variance
		}
	}
	var p []float64
	for template, x := range chi2 {
		if !overlapsItself(uint64(template)) {
			p = append(p, chiSquareTail(x, templateBlocks))
		}
	}
	return p
}

func overlapsItself(template uint64) bool {
	for shift := 1; shift < templateWidth; shift++ {
		if template>>shift == template&lowBits(templateWidth-shift) {
			return true
		}
	}
	return false
}

// overlappingTemplate is the test of section 2.8, for nine ones. The probabilities are the
// compound Poisson ones of section 3.8, as in the standard's software.
func overlappingTemplate(s []byte) []float64 {
	const size, classes = 1032, 6
	counts := make([]int, classes)
	for block := range blocks(s, size) {
		run, matches := 0, 0
		for _, b := range block {
			run = (run + 1) * int(b)
			matches += int(bit(run >= templateWidth))
		}
		counts[min(matches, classes-1)]++
	}
	const eta = (size - templateWidth + 1.0) / (2 << templateWidth)
	none := math.Exp(-eta)
	expected := []float64{
		none,
		none * eta / 2,
		none * eta / 8 * (eta + 2),
		none * eta / 8 * (eta*eta/6 + eta + 1),
		none * eta / 16 * (eta*eta*eta/24 + eta*eta/2 + 3*eta/2 + 1),
	}
	return []float64{goodnessOfFit(counts, append(expected, 1-floats.Sum(expected)))}
}

// universalMoments are the mean and variance of Maurer's statistic, for widths from 6.
var universalMoments = [][2]float64{
	{5.2177052, 2.954}, {6.1962507, 3.125}, {7.1836656, 3.238}, {8.1764248, 3.311},
	{9.1723243, 3.356}, {10.170032, 3.384}, {11.168765, 3.401}, {12.168070, 3.410},
	{13.167693, 3.416}, {14.167488, 3.419}, {15.167379, 3.421},
}

// universal is the test of section 2.9, at the greatest width that leaves 1010 blocks a pattern.
func universal(s []byte) []float64 {
	const narrowest, widest = 6, 16
	width := narrowest
	for width < widest && len(s) >= 1010*(width+1)<<(width+1) {
		width++
	}
	training := 10 << width
	lastSeen := make([]int, 1<<width)
	var sum float64
	i := 0
	for block := range blocks(s, width) {
		pattern := number(block)
		if i++; i > training {
			sum += math.Log2(float64(i - lastSeen[pattern]))
		}
		lastSeen[pattern] = i
	}
	l, tested, moments := float64(width), float64(i-training), universalMoments[width-narrowest]
	c := 0.7 - 0.8/l + (4+32/l)*math.Pow(tested, -3/l)/15
	return []float64{normalTails((sum/tested - moments[0]) / (c * math.Sqrt(moments[1]/tested)))}
}

// cyclicPatterns is countPatterns on s closed into a ring.
func cyclicPatterns(s []byte, width int) []int32 {
	counts := countPatterns(s, width)
	window := number(s[len(s)-width+1:])
	for _, b := range s[:width-1] {
		window = (window<<1 | int(b)) & (len(counts) - 1)
		counts[window]++
	}
	return counts
}

// narrower turns cyclic counts into those of patterns one bit shorter.
func narrower(counts []int32) []int32 {
	out := make([]int32, len(counts)/2)
	for i := range out {
		out[i] = counts[2*i] + counts[2*i+1]
	}
	return out
}

func floorLog2(n int) int { return bits.Len(uint(n)) - 1 }

// serial is the test of section 2.11, with m = 16 or the most that the length allows.
func serial(s []byte) []float64 {
	m := min(16, floorLog2(len(s))-3)
	var psi [3]float64
	counts := cyclicPatterns(s, m)
	for i := range psi {
		expected := float64(len(s)) / float64(len(counts))
		for _, c := range counts {
			psi[i] += square(float64(c)-expected) / expected
		}
		counts = narrower(counts)
	}
	return []float64{chiSquareTail(psi[0]-psi[1], 1<<(m-1)), chiSquareTail(psi[0]-2*psi[1]+psi[2], 1<<(m-2))}
}

// approximateEntropy is the test of section 2.12, with m = 10 or the most that the length allows.
func approximateEntropy(s []byte) []float64 {
	m := min(10, floorLog2(len(s))-6)
	counts := cyclicPatterns(s, m+1)
	// This is 2n(ln 2 - ApEn), summed so that no large terms cancel.
	var chi2 float64
	for i, c := range counts {
		if c > 0 {
			chi2 += 2 * float64(c) * math.Log(2*float64(c)/float64(c+counts[i^1]))
		}
	}
	return []float64{chiSquareTail(chi2, 1<<m)}
}
