package nexmon

import (
	"math"
	"slices"
)

// A report has the bins of the channel that the chip listened on, and does not say how much of it
// the packet took up. The rest is noise, 20 dB or more below in real captures.
const (
	blockBins = 64         // in 20 MHz
	emptyGap  = 31.6227766 // 15 dB, as a ratio of powers
)

// A span is the part of the channel that a packet filled, in blocks from the lowest frequency.
type span struct{ first, blocks int }

func (s span) holds(k, bins int) bool {
	block := (k + bins/2) / blockBins
	return block >= s.first && block < s.first+s.blocks
}

// isNull says whether subcarrier k of a report is outside the packet, or one that it leaves unused.
// At 20 MHz, and in copies of a 20 MHz packet side by side, that goes by the legacy subcarriers.
func (s span) isNull(k, bins int, copies bool) bool {
	width := s.blocks * blockBins
	if copies {
		width = blockBins
	}
	switch own := abs((k+bins/2)%width - width/2); {
	case !s.holds(k, bins):
		return true
	case width == blockBins:
		return own < 1 || own > 26
	case width == 512:
		return own < 6 || own > 250 || own >= 127 && own <= 129
	default:
		return own < 2 || own > width/2-6
	}
}

// level returns the median power of the subcarriers at these distances on both sides of the centre.
func (r *report) level(centre int, distances ...int) float64 {
	var room [16]float64
	powers := room[:0]
	for _, d := range distances {
		powers = append(powers, r.power(centre-d), r.power(centre+d))
	}
	slices.Sort(powers)
	return powers[len(powers)/2]
}

func (r *report) power(k int) float64 {
	re, im, exponent := r.fields((k + r.bins) % r.bins)
	return math.Ldexp(float64(re*re+im*im), 2*exponent)
}

func (r *report) blockLevel(block int) float64 {
	return r.level(block*blockBins+blockBins/2-r.bins/2, 3, 8, 12, 16, 20, 24)
}

// filled halves the channel for as long as one half is empty.
func (r *report) filled() span {
	s := span{0, r.bins / blockBins}
	var levels [maxBins / blockBins]float64
	for block := 0; block < s.blocks && s.blocks > 1; block++ {
		levels[block] = r.blockLevel(block)
	}
	for ; s.blocks > 1; s.blocks /= 2 {
		middle := s.first + s.blocks/2
		lower, upper := slices.Max(levels[s.first:middle]), slices.Max(levels[middle:s.first+s.blocks])
		if lower*emptyGap < upper {
			s.first = middle
		} else if upper*emptyGap >= lower {
			break
		}
	}
	return s
}

// isCopies reports whether the packet leaves gaps between its blocks, as legacy duplicates do.
func (r *report) isCopies(s span) bool {
	for block := s.first + 1; block < s.first+s.blocks; block += 2 {
		if edge := block*blockBins - r.bins/2; r.level(edge, 3, 4)*emptyGap >= r.level(edge, 7, 9, 11) {
			return false
		}
	}
	return true
}

// hasGuards reports whether the bins just outside an 80 MHz packet are quieter than those inside.
func (r *report) hasGuards() bool { return 4*r.level(0, 123, 124) < r.level(0, 119, 120, 121) }
