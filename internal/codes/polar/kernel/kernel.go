// Package kernel holds the inner loops of the polar decoders.
//
// LLRs are 16-bit integers that saturate at ±Certain, and the check-node rule is min-sum. Bits are
// packed, 16 to a block. Above one block, each path's values lie together and loops run along
// them. Within a block, where that would leave vectors mostly empty, loops run across the paths.
// Numbers of blocks are powers of two. The assembly does not check bounds.
//
// "go generate" rebuilds the assembly with avo, and "make check-polar-generated" checks that it is
// current.
package kernel

import (
	"math"
	"os"
)

// Vector selects the AVX2 kernels, which give the same bits as the portable ones.
// Only tests change it.
var Vector = hasVector && os.Getenv("FADEKEY_NOSIMD") != "1"

const (
	// Block is the number of bits in a block.
	Block = 16
	// Certain is the LLR of a bit known to be 0.
	Certain = math.MaxInt16
	// Scale is the integer that stands for an LLR of 1.
	Scale = 32
	// Limit bounds the LLRs of the input, which leaves room for sums.
	Limit = 1023
)

// Quantize converts LLRs to integers. It rounds away from zero, so that no sign is lost.
func Quantize(dst []int16, llr []float32) {
	dst = dst[:len(llr)]
	if blocks := len(llr) / Block; Vector && blocks > 0 {
		quantizeAVX2(&dst[0], &llr[0], blocks)
		dst, llr = dst[blocks*Block:], llr[blocks*Block:]
	}
	for i, v := range llr {
		raw := math.Float32bits(v)
		magnitude := raw &^ (1 << 31)
		if magnitude > 0x7f800000 { // NaN
			magnitude = 0
		}
		scaled := math.Float32frombits(min(magnitude, math.Float32bits(float32(Limit)/Scale))) * Scale
		sign := int32(raw) >> 31
		dst[i] = int16(int32(math.Ceil(float64(scaled))) ^ sign - sign)
	}
}

func abs(a int32) int32 { return max(a, -a) }

// check returns the LLR of the sum of two bits.
func check(a, b int16) int16 { return max(min(a, b), -max(a, b)) }

// repeat returns the LLR of the second of two bits, given their sum in bit 0 of sum.
func repeat(a, b int16, sum uint16) int16 {
	flip := -int32(sum & 1)
	return int16(min(max(int32(a)^flip-flip+int32(b), -Certain), Certain))
}

// F computes for each path the LLRs of a left child, of the given number of blocks.
func F(dst, src []int16, blocks, paths int) {
	if Vector {
		fAVX2(&dst[0], &src[0], blocks, paths)
		return
	}
	n := blocks * Block
	for path := range paths {
		out, a, b := dst[path*n:][:n], src[2*path*n:][:n], src[(2*path+1)*n:][:n]
		for i := range out {
			out[i] = check(a[i], b[i])
		}
	}
}

// G computes the LLRs of a right child. Path p decided left[p] and was path from[p] in src.
func G(dst, src []int16, left []uint16, from []uint8, blocks int) {
	if Vector {
		gAVX2(&dst[0], &src[0], &left[0], &from[0], blocks, len(from))
		return
	}
	for path, parent := range from {
		in := src[int(parent)*2*blocks*Block:]
		for k, x := range left[path*blocks:][:blocks] {
			out := (*[Block]int16)(dst[(path*blocks+k)*Block:])
			repeatBlock(out, (*[Block]int16)(in[k*Block:]), (*[Block]int16)(in[(blocks+k)*Block:]), x)
		}
	}
}

// Inlined, this loop would run short of registers.
//
//go:noinline
func repeatBlock(out, a, b *[Block]int16, x uint16) {
	for i := 0; i < Block; i += 2 {
		out[i], out[i+1] = repeat(a[i], b[i], x), repeat(a[i+1], b[i+1], x>>1)
		x >>= 2
	}
}

// Combine joins the bits of two children. Path p decided right[p] and was path from[p] in left.
func Combine(dst, left, right []uint16, from []uint8, blocks int) {
	if Vector {
		combineAVX2(&dst[0], &left[0], &right[0], &from[0], blocks, len(from))
		return
	}
	for path, parent := range from {
		a, b := left[int(parent)*blocks:][:blocks], right[path*blocks:][:blocks]
		low, high := dst[2*path*blocks:][:blocks], dst[(2*path+1)*blocks:][:blocks]
		for i := range a {
			low[i], high[i] = a[i]^b[i], b[i]
		}
	}
}

// harden packs the signs of each path's LLRs into x, and stores their least magnitude in weakest.
func harden(x []uint16, weakest, llr []int16, blocks int) {
	if Vector {
		hardenAVX2(&x[0], &weakest[0], &llr[0], blocks, len(weakest))
		return
	}
	for path := range weakest {
		least := int32(Certain)
		for k := path * blocks; k < (path+1)*blocks; k++ {
			var signs uint16
			for _, v := range (*[Block]int16)(llr[k*Block:]) {
				signs = signs>>1 | uint16(v)&0x8000
				least = min(least, abs(int32(v)))
			}
			x[k] = signs
		}
		weakest[path] = int16(least)
	}
}

// The scrambler's register has the longest period both when its input is zero (Feedback) and
// when it is fed its own output (Feedback^Taps), as in a run of frozen bits. So it forgets nothing.
const (
	Feedback = 0xb400
	Taps     = 0xb400 ^ 0x9aeb
)

// Scramble returns the scrambler's state after one more bit of u. Bit 0 of the state is its output.
func Scramble(state, bit uint16) uint16 {
	return state>>1 ^ -(state&1)&Feedback ^ -bit&Taps
}
