// Package header codes the sender and the number of a probe.
//
// The 33 bits and their CRC-32 pass through the rate-1/3, 64-state convolutional code of LTE
// (3GPP TS 36.212, 5.1.3.1), ended by six zeros. Nearly every coded bit is then sent twice, on
// distant subcarriers.
package header

import (
	"encoding/binary"
	"hash/crc32"
	"math/bits"
)

// Bits is the number of bits on the air.
const Bits = 416

const (
	payloadBits = 1 + 32 + 32
	memory      = 6
	states      = 1 << memory
	steps       = payloadBits + memory
	codedBits   = 3 * steps

	spread    = 40 // slots between neighbouring coded bits
	copyShift = 47 // moves the second copy about half a band from the first
)

// generators are 133, 171 and 165 (octal), mirrored: the newest bit of a register is its lowest.
var generators = [3]uint8{0o155, 0o117, 0o127}

// A Header says who sent a probe and which one it is.
type Header struct {
	Reply bool // sent by Bob
	Seq   uint32
}

// carried gives the coded bit in each slot on the air.
var carried = func() (c [Bits]uint8) {
	for i := range codedBits {
		slot := i * spread % codedBits
		c[slot] = uint8(i)
		if again := codedBits + (slot+copyShift)%codedBits; again < Bits {
			c[again] = uint8(i)
		}
	}
	return c
}()

// outputs gives the three coded bits for each content of the register.
var outputs = func() (o [2 * states]uint8) {
	for register := range o {
		for j, g := range generators {
			o[register] |= uint8(bits.OnesCount8(uint8(register)&g)&1) << j
		}
	}
	return o
}()

// A Codec holds working memory. The zero value is ready for use.
type Codec struct {
	message   [5]byte
	decisions [steps]uint64
}

// word is the CRC of the role byte and the big-endian number, above the number itself.
func (c *Codec) word(h Header) uint64 {
	c.message[0] = bit(h.Reply)
	binary.BigEndian.PutUint32(c.message[1:], h.Seq)
	return uint64(crc32.ChecksumIEEE(c.message[:]))<<32 | uint64(h.Seq)
}

// Encode sets each of dst to 0 or 1.
func (c *Codec) Encode(dst *[Bits]uint8, h Header) {
	var coded [256]uint8
	word, register := c.word(h), bit(h.Reply)
	for step := range steps {
		out := outputs[register%(2*states)]
		coded[3*step], coded[3*step+1], coded[3*step+2] = out&1, out>>1&1, out>>2
		register, word = register<<1|uint8(word&1), word>>1
	}
	for slot, i := range &carried {
		dst[slot] = coded[i]
	}
}

// Decode finds the header behind soft bits, which are positive for 0 and of any scale.
// It reports whether the CRC holds.
func (c *Codec) Decode(soft *[Bits]float32) (Header, bool) {
	var coded [256]float32
	for slot, i := range &carried {
		coded[i] += soft[slot]
	}
	if h, ok := c.check(greedy(&coded)); ok {
		return h, true
	}
	return c.check(c.viterbi(&coded))
}

func (c *Codec) check(reply bool, word uint64) (Header, bool) {
	h := Header{Reply: reply, Seq: uint32(word)}
	return h, c.word(h) == word
}

func bit(b bool) uint8 {
	if b {
		return 1
	}
	return 0
}
