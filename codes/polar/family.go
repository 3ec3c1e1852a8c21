package polar

import (
	"fmt"
	"math"
	"math/bits"

	"github.com/fadekey/fadekey/codes"
)

// Family builds codes with incremental syndromes, for key agreement. Any prefix of a syndrome can
// be decoded, and all n bits determine the word. The codes hold no check of their own: the accept
// function given to Decode picks the word from the list. The zero value is the best general choice.
type Family struct {
	// List is the number of paths that the decoder follows, and so the most candidates that one
	// call of Decode offers: 1 to MaxList, or 0 for MaxList. Longer lists disclose fewer bits.
	List int
	// Static turns dynamic frozen bits off. Both sides must agree on it.
	Static bool
	// Hard designs for LLRs of one magnitude (a binary symmetric channel) instead of soft ones.
	// Both sides must agree on it.
	Hard bool
}

// MaxLen returns the longest word that Design takes. Longer words would disclose more per bit,
// because the list helps them less.
func (Family) MaxLen() int { return maxLen }

// Design returns a code for words of n bits of which the decoder lacks about entropy bits per bit.
func (f Family) Design(n int, entropy float64) (codes.Code, error) {
	if n < 1 || n > maxLen {
		return nil, fmt.Errorf("polar: length %d is not between 1 and %d", n, maxLen)
	}
	if !(entropy > 0 && entropy < 1) {
		return nil, fmt.Errorf("polar: entropy %g is not between 0 and 1 bit per bit", entropy)
	}
	list := f.List
	if list == 0 {
		list = MaxList
	}
	if err := checkList(list); err != nil {
		return nil, err
	}

	// Nearby arguments have almost the same order, so they share one. The entropy is rounded up:
	// a design for too little costs more than one for too much.
	grain := max(1, 1<<bits.Len(uint(n-1))/lengthSteps)
	key := design{
		n:    (n + grain - 1) / grain * grain,
		step: min(int(math.Ceil(math.Sqrt(entropy)*entropySteps)), entropySteps-1),
		hard: f.Hard,
	}
	order := make([]uint16, 0, n)
	for _, i := range orders.get(key) {
		if int(i) < n {
			order = append(order, i)
		}
	}
	return &code{n: n, order: order, dynamic: !f.Static, lists: []int{list}}, nil
}

const (
	lengthSteps  = 32 // designs per power of two
	entropySteps = 48 // designs, evenly spaced in the square root of the entropy
)

// A design is the rounded arguments of Family.Design.
type design struct {
	n, step int
	hard    bool
}

func (d design) entropy() float64 { return float64(d.step*d.step) / (entropySteps * entropySteps) }

func (d design) order() []uint16 {
	if d.hard {
		return leastReliableFirst(d.n, withEntropy(d.entropy(), symmetric))
	}
	return leastReliableFirst(d.n, withEntropy(d.entropy(), spread))
}
