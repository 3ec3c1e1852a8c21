package entropy

import (
	"errors"
	"fmt"
)

// maxBitString bounds the memory that the bit string's suffix array takes. The standard
// allows all but the first million bits to be ignored.
const maxBitString = 1 << 26

// An Assessment is the initial entropy estimate of SP 800-90B, section 3.1.3.
type Assessment struct {
	MinEntropy float64    // bits per sample
	Distinct   int        // sample values that occur
	Samples    []Estimate // on the samples as they are, in bits per sample
	Bits       []Estimate // on their first 2²⁶ bits, in bits per bit; nil for two-valued samples
}

// Assess runs all ten estimators on samples of width bits each (1 to 8) and on the string of
// their bits, most significant first, and takes the least.
func Assess(samples []byte, width int) (Assessment, error) {
	if width < 1 || width > 8 {
		return Assessment{}, fmt.Errorf("a sample has 1 to 8 bits, not %d", width)
	}
	if len(samples) < 2 {
		return Assessment{}, errors.New("too few samples: needs 2")
	}
	for i, s := range samples {
		if s>>width != 0 {
			return Assessment{}, fmt.Errorf("sample %d is %d, too large for %d-bit samples", i+1, s, width)
		}
	}
	a := Assessment{Distinct: newSource(samples).alphabet}
	var err error
	if a.Samples, err = Estimates(samples, Options{}); err != nil {
		return Assessment{}, err
	}
	least, _ := Least(a.Samples)
	a.MinEntropy = least.MinEntropy
	if a.Distinct <= 2 {
		return a, nil
	}
	if a.Bits, err = Estimates(bitString(samples[:min(len(samples), maxBitString/width)], width), Options{}); err != nil {
		return Assessment{}, err
	}
	least, _ = Least(a.Bits)
	a.MinEntropy = min(a.MinEntropy, float64(width)*least.MinEntropy)
	return a, nil
}

func bitString(samples []byte, width int) []byte {
	bits := make([]byte, 0, len(samples)*width)
	for _, s := range samples {
		for shift := width - 1; shift >= 0; shift-- {
			bits = append(bits, s>>shift&1)
		}
	}
	return bits
}
