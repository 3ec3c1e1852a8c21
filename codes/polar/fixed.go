package polar

import (
	"errors"
	"fmt"
	"slices"

	"github.com/fadekey/fadekey/codes"
)

// Params describes a CRC-aided code of fixed rate. The paper's (512,267) code is
// Params{N: 512, SyndromeBits: 256, DesignP: 0.05, List: 128}.
type Params struct {
	// N is the length of a word, at most 8192. It need not be a power of two.
	N int
	// SyndromeBits counts all that is disclosed, the 11 bits of the CRC included.
	SyndromeBits int
	// DesignP is the share of LLRs with the wrong sign for which the frozen set is chosen.
	DesignP float64
	// Soft designs for soft LLRs instead of a binary symmetric channel.
	Soft bool
	// List is the number of paths that the decoder follows, 1 to MaxList.
	List int
	// Adaptive tries shorter lists first and stops at the first word that passes the CRC.
	Adaptive bool
	// Dynamic makes each frozen bit depend on the bits decoded before it.
	Dynamic bool
	// NoCRC spends the whole syndrome on frozen bits. It rules out Adaptive.
	NoCRC bool
}

// New returns the code that p describes. Its decoder offers only words that pass the CRC.
func New(p Params) (codes.Code, error) {
	check := crcBits
	if p.NoCRC {
		check = 0
	}
	switch {
	case p.N <= check || p.N > maxLen:
		return nil, fmt.Errorf("polar: length %d is not between %d and %d", p.N, check+1, maxLen)
	case p.SyndromeBits <= check || p.SyndromeBits > p.N:
		return nil, fmt.Errorf("polar: a syndrome of %d bits is not between %d (one more than the CRC takes) and the length, %d",
			p.SyndromeBits, check+1, p.N)
	case p.Adaptive && p.NoCRC:
		return nil, errors.New("polar: an adaptive list needs the CRC to tell when to stop")
	case !(p.DesignP > 0 && p.DesignP < 0.5):
		return nil, fmt.Errorf("polar: design probability %g is not between 0 and 0.5", p.DesignP)
	}
	if err := checkList(p.List); err != nil {
		return nil, err
	}
	seen := symmetric(p.DesignP)
	if p.Soft {
		seen = with((*channel).errorRate, p.DesignP, spread)
	}
	frozen := leastReliableFirst(p.N, seen)[:p.SyndromeBits-check]
	slices.Sort(frozen)

	var lists []int
	if p.Adaptive {
		for _, list := range []int{1, 8, 32} {
			if list < p.List {
				lists = append(lists, list)
			}
		}
	}
	return &code{
		n: p.N, order: frozen, dynamic: p.Dynamic, crc: !p.NoCRC,
		least: p.SyndromeBits, lists: append(lists, p.List),
	}, nil
}
