// Package polar implements syndrome coding with polar codes and successive-cancellation list
// decoding.
//
// A word x, padded with zeros to a power of two, has the transform u = x·G, where G is a Kronecker
// power of [1 0; 1 1]. The syndrome is the bits of u that are hardest to guess, the frozen bits.
// [Family] builds codes whose syndromes are disclosed a piece at a time, for key agreement.
// [New] builds CRC-aided codes of fixed rate.
//
// Codes and decoded words are the same on every machine. The decoder resolves LLRs to 1/32,
// limits them to ±32 and takes NaN for 0.
package polar

import (
	"fmt"
	"math/bits"

	"github.com/fadekey/fadekey/internal/codes/polar/kernel"
)

// MaxList is the longest list that a decoder can follow.
const MaxList = 128

const (
	maxLen = 8192
	block  = kernel.Block
)

func checkList(list int) error {
	if list < 1 || list > MaxList {
		return fmt.Errorf("polar: list size %d is not between 1 and %d", list, MaxList)
	}
	return nil
}

type code struct {
	n       int
	order   []uint16 // the position in u of each syndrome bit
	dynamic bool     // u is scrambled before its bits are disclosed
	crc     bool     // the word's CRC ends the syndrome
	least   int      // the shortest syndrome that can be decoded
	lists   []int    // list sizes to try, in rising order
}

// blocks returns the padded length in blocks, a power of two.
func (c *code) blocks() int { return 1 << bits.Len(uint(c.n-1)/block) }

func (c *code) Size() (n, least, most int) {
	if c.crc {
		return c.n, c.least, len(c.order) + crcBits
	}
	return c.n, c.least, len(c.order)
}

func (c *code) Syndrome(dst, word []byte) []byte {
	if len(word) != c.n {
		panic(fmt.Sprintf("polar: word of %d bits for a code of length %d", len(word), c.n))
	}
	var buffer [maxLen / block]uint16
	u := buffer[:c.blocks()]
	pack(u, word)
	var check uint16
	if c.crc {
		check = crc(u, c.n)
	}
	transform(u)
	if c.dynamic {
		scramble(u)
	}
	for _, i := range c.order {
		dst = append(dst, byte(u[i/block]>>(i%block)&1))
	}
	if c.crc {
		for i := range crcBits {
			dst = append(dst, byte(check>>i&1))
		}
	}
	return dst
}
