package polar

import (
	"fmt"
	"slices"

	"github.com/fadekey/fadekey/codes"
)

// Params describes a CRC-aided code of fixed rate. The paper's (512,267) code is
// Params{N: 512, SyndromeBits: 256, DesignP: 0.05, List: 128}.
type Params struct {
	// N is the length of a word, at most 16384. It need not be a power of two.
	N int
	// SyndromeBits counts all that is disclosed, the 11 bits of the CRC included.
	SyndromeBits int
	// DesignP is the crossover probability of the binary symmetric channel for which the frozen
	// set is chosen.
	DesignP float64
	// List is the number of paths that the decoder follows, 1 to MaxList.
	List int
	// Adaptive tries shorter lists first and stops at the first word that passes the CRC.
	Adaptive bool
	// Dynamic makes each frozen bit depend on the bits decoded before it.
	Dynamic bool
}

// New returns the code that p describes. Its decoder offers only words that pass the CRC.
func New(p Params) (codes.Code, error) {
	switch {
	case p.N <= crcBits || p.N > maxLen:
		return nil, fmt.Errorf("polar: length %d is not between %d and %d", p.N, crcBits+1, maxLen)
	case p.SyndromeBits <= crcBits || p.SyndromeBits > p.N:
		return nil, fmt.Errorf("polar: a syndrome of %d bits must be longer than the CRC (%d) and no longer than the word (%d)",
			p.SyndromeBits, crcBits, p.N)
	case !(p.DesignP > 0 && p.DesignP < 0.5):
		return nil, fmt.Errorf("polar: design probability %g is not between 0 and 0.5", p.DesignP)
	}
	if err := checkList(p.List); err != nil {
		return nil, err
	}
	frozen := leastReliableFirst(p.N, symmetric(p.DesignP))[:p.SyndromeBits-crcBits]
	slices.Sort(frozen)

	var lists []int
	if p.Adaptive {
		for _, list := range []int{1, 8, 32} {
			if list < p.List {
				lists = append(lists, list)
			}
		}
	}
	return &code{n: p.N, order: frozen, dynamic: p.Dynamic, crc: true, lists: append(lists, p.List)}, nil
}
