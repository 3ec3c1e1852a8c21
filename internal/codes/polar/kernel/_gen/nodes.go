package main

import (
	"fmt"
	"math"

	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	. "github.com/mmcloughlin/avo/reg"
)

func zeros() VecVirtual {
	v := YMM()
	VPXOR(v, v, v)
	return v
}

func quantize() {
	const scale, limit, roundUp = 32, 1023, 10
	function("quantize", "func(dst *int16, llr *float32, blocks int)")
	dst, llr := pointer("dst"), pointer("llr")
	countDown("block", argument("blocks"), func() {
		var halves [2]VecVirtual
		for i := range halves {
			raw := load(llr.Offset(i * vector))
			v := op3(VPAND, doubleWords(math.MaxInt32), raw)
			isNaN := op(VPCMPGTD, doubleWords(0x7f800000), v)
			VPANDN(v, isNaN, v)
			VPMINSD(doubleWords(math.Float32bits(float32(limit)/scale)), v, v)
			VMULPS(doubleWords(math.Float32bits(scale)), v, v)
			VROUNDPS(U8(roundUp), v, v)
			VCVTTPS2DQ(v, v)
			halves[i] = op3(VPSIGND, raw, v)
		}
		VMOVDQU(op(VPERMQ, U8(0xd8), op(VPACKSSDW, halves[1], halves[0])), dst)
		ADDQ(U8(2*vector), llr.Base)
		ADDQ(U8(vector), dst.Base)
	})
	done()
}

func f() {
	function("f", "func(dst, src *int16, blocks, paths int)")
	dst, src, blocks := pointer("dst"), pointer("src"), argument("blocks")
	half, z := duplicate(blocks), zeros()
	SHLQ(U8(5), half)
	countDown("path", argument("paths"), func() {
		countDown("block", duplicate(blocks), func() {
			VMOVDQU(check(load(src), load(src.Idx(half, 1)), z), dst)
			ADDQ(U8(vector), src.Base)
			ADDQ(U8(vector), dst.Base)
		})
		ADDQ(half, src.Base)
	})
	done()
}

// parent returns the address of the next path's parent in an array, and steps from.
func parent(array, from Mem, stride Register) Mem {
	r := GP64()
	MOVBQZX(from, r)
	INCQ(from.Base)
	IMULQ(stride, r)
	ADDQ(array.Base, r)
	return Mem{Base: r}
}

func g() {
	toSign := GLOBL("toSign", RODATA|NOPTR) // multipliers that move bit i to the top of word i
	for i := range 16 {
		DATA(2*i, U16(0x8000>>i))
	}
	function("g", "func(dst, src *int16, left *uint16, from *uint8, blocks, paths int)")
	dst, src, left, from, blocks := pointer("dst"), pointer("src"), pointer("left"), pointer("from"), argument("blocks")
	half, whole := duplicate(blocks), duplicate(blocks)
	SHLQ(U8(5), half)
	SHLQ(U8(6), whole)
	shifts, ones := load(toSign), load(words(1))
	countDown("path", argument("paths"), func() {
		in := parent(src, from, whole)
		countDown("block", duplicate(blocks), func() {
			x := YMM()
			VPBROADCASTW(left, x)
			VMOVDQU(repeat(load(in), in.Idx(half, 1), op3(VPOR, ones, op(VPMULLW, shifts, x))), dst)
			ADDQ(U8(2), left.Base)
			ADDQ(U8(vector), in.Base)
			ADDQ(U8(vector), dst.Base)
		})
	})
	done()
}

func combine() {
	function("combine", "func(dst, left, right *uint16, from *uint8, blocks, paths int)")
	dst, left, right, from := pointer("dst"), pointer("left"), pointer("right"), pointer("from")
	size, paths := argument("blocks"), argument("paths")
	ADDQ(size, size)

	// Sizes up to 8 bytes take one move a path, and the others take 16 bytes at a time.
	for _, short := range []struct {
		size      int
		move, xor func(a, b Op)
		register  func() GPVirtual
	}{{2, MOVW, XORW, GP16}, {4, MOVL, XORL, GP32}, {8, MOVQ, XORQ, GP64}} {
		longer := fmt.Sprint("over", short.size)
		CMPQ(size, U8(short.size))
		JNE(LabelRef(longer))
		countDown(fmt.Sprint("path", short.size), paths, func() {
			index, x := GP64(), short.register()
			MOVBQZX(from, index)
			short.move(right, x)
			short.move(x, dst.Offset(short.size))
			short.xor(left.Idx(index, uint8(short.size)), x)
			short.move(x, dst)
			INCQ(from.Base)
			ADDQ(U8(short.size), right.Base)
			ADDQ(U8(2*short.size), dst.Base)
		})
		RET()
		Label(longer)
	}
	countDown("path", paths, func() {
		in, pieces := parent(left, from, size), duplicate(size)
		SHRQ(U8(4), pieces)
		countDown("piece", pieces, func() {
			x := XMM()
			VMOVDQU(right, x)
			VMOVDQU(x, dst.Idx(size, 1))
			VPXOR(in, x, x)
			VMOVDQU(x, dst)
			for _, m := range []Mem{in, right, dst} {
				ADDQ(U8(16), m.Base)
			}
		})
		ADDQ(size, dst.Base)
	})
	RET()
}

// packMasks returns one bit for the sign of each word: those of low, then those of high.
func packMasks(low, high Op) GPVirtual {
	r := GP64()
	VPMOVMSKB(op(VPERMQ, U8(0xd8), op(VPACKSSWB, high, low)), r.As32())
	return r
}

func magnitude(v Op) VecVirtual {
	out := YMM()
	VPABSW(v, out)
	return out
}

func harden() {
	function("harden", "func(x *uint16, weakest, llr *int16, blocks, paths int)")
	x, weakest, llr, blocks := pointer("x"), pointer("weakest"), pointer("llr"), argument("blocks")
	countDown("path", argument("paths"), func() {
		low := load(words(certain))
		countDown("block", duplicate(blocks), func() {
			v := load(llr)
			MOVW(packMasks(v, v).As16(), x)
			VPMINUW(magnitude(v), low, low)
			ADDQ(U8(2), x.Base)
			ADDQ(U8(vector), llr.Base)
		})
		VPEXTRW(U8(0), least(low), weakest)
		ADDQ(U8(2), weakest.Base)
	})
	done()
}
