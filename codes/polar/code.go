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
//
// The last bits of u depend on the padding alone, so they are never sent; the others are disclosed
// least reliable first. For dynamic frozen bits, u first passes through a 16-bit feedback register
// that adds to each bit a parity of earlier ones. Shuffle the positions if reliability varies along
// the word: the design assumes that it does not. The last 256 designs at most are kept, and nearby
// arguments share one.
//
// The CRC (5G NR's, 0x621) is taken over x. It is no confirmation: each wrong candidate passes it
// with a chance of about 2^-11, and an adaptive decoder stops there. A failed Decode calls accept
// once for each word in the list, so a tag of t bits passes a wrong word with probability up to
// list × rounds × 2^-t. A decoder holds about 2.5 bytes × list × n, and allocates nothing per
// frame.
//
// # Construction
//
// Density evolution follows the min-sum decoder's LLRs on 40 magnitudes, from a binary symmetric
// channel or from LLRs with a bell-shaped spread. Alice and Bob must rank the bits alike, so it
// uses only exactly rounded arithmetic, with no fused multiply-add and no library logarithm. Hashes
// in TestGoldenCodes pin the result, on arm64 too; to change them is to change the protocol.
//
// # Decoder
//
// In nodes of more than 16 bits a fork copies nothing: each node returns a map from the paths that
// leave it to those that entered. Within 16 bits, a bisection on the metric finds the survivors,
// which stay in place, so nothing is sorted. A node without frozen bits is decided at once when no
// path could fork in it, and a list of one has its own scalar code. No short cut changes the
// result: tests require the AVX2 kernels, the portable ones and a textbook decoder to give the same
// list in the same order.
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
