package codes_test

import (
	"fmt"
	"math"

	"github.com/fadekey/fadekey/codes"
)

// parityFamily is a home-made family: one parity check on each group of a few bits.
type parityFamily struct{ group int }

func (parityFamily) MaxLen() int { return 256 }

func (f parityFamily) Design(n int, _ float64) (codes.Code, error) {
	return parityCode{n, f.group}, nil
}

// parityCode needs no working memory, so it serves as its own decoder.
type parityCode struct{ n, group int }

func (c parityCode) Size() (n, least, most int) {
	checks := (c.n + c.group - 1) / c.group
	return c.n, checks, checks
}

func (c parityCode) Syndrome(dst, word []byte) []byte {
	for i, bit := range word {
		if i%c.group == 0 {
			dst = append(dst, 0)
		}
		dst[len(dst)-1] ^= bit
	}
	return dst
}

func (c parityCode) NewDecoder() codes.Decoder { return c }

// Decode flips the least reliable bit of each group whose parity is wrong (Wagner's rule).
func (c parityCode) Decode(word []byte, llr []float32, syndrome []byte, accept func([]byte) bool) bool {
	for g, parity := range syndrome {
		weakest := g * c.group
		for i := weakest; i < min((g+1)*c.group, c.n); i++ {
			if word[i] = 0; llr[i] < 0 {
				word[i] = 1
			}
			parity ^= word[i]
			if math.Abs(float64(llr[i])) < math.Abs(float64(llr[weakest])) {
				weakest = i
			}
		}
		word[weakest] ^= parity
	}
	return accept == nil || accept(word)
}

// A code of your own needs the three interfaces and nothing else.
func Example_plugIn() {
	var family codes.Family = parityFamily{group: 4}
	code, err := family.Design(8, 0.2)
	if err != nil {
		fmt.Println(err)
		return
	}
	alice := []byte{0, 1, 1, 0, 1, 1, 1, 0}
	syndrome := code.Syndrome(nil, alice)

	llr := []float32{4, -3, 0.5, 6, -2, -5, -4, -0.2} // Bob has the third and the last bit wrong
	bob := make([]byte, len(llr))
	ok := code.NewDecoder().Decode(bob, llr, syndrome, nil)
	fmt.Printf("%v %v %v\n", syndrome, ok, bob)
	// Output: [0 1] true [0 1 1 0 1 1 1 0]
}
