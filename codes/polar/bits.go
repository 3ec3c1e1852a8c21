package polar

import (
	"encoding/binary"

	"github.com/fadekey/fadekey/internal/codes/polar/kernel"
)

// Inside the package, bit i of a vector is bit i%16 of block i/16.

// pack sets the bits of a zeroed dst from one bit per byte.
func pack(dst []uint16, word []byte) {
	for i, b := range word {
		dst[i/block] |= uint16(b&1) << (i % block)
	}
}

// unpack fills word with one bit per byte.
func unpack(word []byte, src []uint16) {
	whole := len(word) / block
	for i, b := range src[:whole] {
		out := word[i*block:][:block]
		binary.LittleEndian.PutUint64(out, bytesOf[byte(b)])
		binary.LittleEndian.PutUint64(out[8:], bytesOf[b>>8])
	}
	for i := whole * block; i < len(word); i++ {
		word[i] = byte(src[whole] >> (i % block) & 1)
	}
}

var bytesOf = func() (table [256]uint64) {
	for b := range table {
		for i := range 8 {
			table[b] |= uint64(b>>i&1) << (8 * i)
		}
	}
	return table
}()

// transform multiplies by G in place. It is its own inverse.
func transform(x []uint16) {
	for i, b := range x {
		x[i] = transformBlock(b)
	}
	for half := 1; half < len(x); half *= 2 {
		for start := 0; start < len(x); start += 2 * half {
			for i := start; i < start+half; i++ {
				x[i] ^= x[i+half]
			}
		}
	}
}

func transformBlock(x uint16) uint16 {
	x ^= x >> 1 & 0x5555
	x ^= x >> 2 & 0x3333
	x ^= x >> 4 & 0x0f0f
	return x ^ x>>8
}

// scramble adds to each bit of u a parity of the bits before it. Disclosing a scrambled bit makes
// a dynamic frozen bit: a path that went wrong earlier is likely to get it wrong too.
func scramble(u []uint16) {
	var state uint16
	for b := range u {
		var mask uint16
		for i := range block {
			mask |= state & 1 << i
			state = kernel.Scramble(state, u[b]>>i&1)
		}
		u[b] ^= mask
	}
}

// unscramble returns the block of u whose scrambled form is v, and the state after it.
func unscramble(state, v uint16) (u, next uint16) {
	for i := range block {
		bit := (v>>i ^ state) & 1
		u |= bit << i
		state = kernel.Scramble(state, bit)
	}
	return u, state
}

// skip returns the scrambler's state after the block of u given.
func skip(state, u uint16) uint16 {
	t := &skipTables
	return t[0][byte(state)] ^ t[1][state>>8] ^ t[2][byte(u)] ^ t[3][u>>8]
}

var skipTables = func() (tables [4][256]uint16) {
	for t := range tables {
		for b := range 256 {
			in := uint32(b) << (8 * t)
			state, u := uint16(in), uint16(in>>16)
			for i := range block {
				state = kernel.Scramble(state, u>>i&1)
			}
			tables[t][b] = state
		}
	}
	return tables
}()
