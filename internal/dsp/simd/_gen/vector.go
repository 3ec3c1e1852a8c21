package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	. "github.com/mmcloughlin/avo/reg"
)

// convert widens integers of the given size, eight samples a round.
func convert(name string, size int, widen func(...Op)) {
	function(name, "func(dst *complex64, src *byte, rounds int, zero, scale float32)")
	dst, src := pointer("dst"), pointer("src")
	offset, scale := broadcast("zero"), broadcast("scale")
	repeat("round", integer("rounds"), func() {
		for i := range 2 {
			v := apply(VCVTDQ2PS, apply(widen, src.Offset(8*size*i)))
			VMOVUPS(apply(VMULPS, scale, apply(VSUBPS, offset, v)), dst.Offset(vector*i))
		}
		advance(16*size, src)
		advance(2*vector, dst)
	})
	done()
}

// peak takes the integer maximum of the magnitudes' bits, sixteen samples a round.
func peak() {
	function("peakAVX2", "func(lanes *[8]uint32, x *complex64, rounds int)")
	x, magnitude := pointer("x"), constant(0x7fffffff7fffffff)
	most := []VecVirtual{zero(), zero()}
	repeat("round", integer("rounds"), func() {
		for i := range 4 {
			VPMAXUD(apply(VANDPS, x.Offset(vector*i), magnitude), most[i%2], most[i%2])
		}
		advance(4*vector, x)
	})
	VMOVDQU(apply(VPMAXUD, most[0], most[1]), pointer("lanes"))
	done()
}

func mix() {
	function("mixAVX2", "func(dst, x, y *complex64, vectors int, offset *complex64, gainRe, gainIm float32)")
	dst, x, y := pointer("dst"), pointer("x"), pointer("y")
	offset := YMM()
	VBROADCASTSD(pointer("offset"), offset)
	re, im := broadcast("gainRe"), broadcast("gainIm")
	repeat("round", integer("vectors"), func() {
		v := times(apply(VSUBPS, offset, load(x)), apply(VMOVSLDUP, y), apply(VMOVSHDUP, y))
		VMOVUPS(times(v, re, im), dst)
		advance(vector, dst, x, y)
	})
	done()
}

func addScaled() {
	function("addScaledAVX2", "func(dst, x *complex64, vectors int, gainRe, gainIm float32)")
	dst, x := pointer("dst"), pointer("x")
	re, im := broadcast("gainRe"), broadcast("gainIm")
	repeat("round", integer("vectors"), func() {
		VMOVUPS(apply(VADDPS, dst, times(load(x), re, im)), dst)
		advance(vector, dst, x)
	})
	done()
}

func conjugate() {
	function("conjugateAVX2", "func(dst, x *complex64, vectors int)")
	dst, x, negateQ := pointer("dst"), pointer("x"), constant(1<<63)
	repeat("round", integer("vectors"), func() {
		VMOVUPS(apply(VXORPS, x, negateQ), dst)
		advance(vector, dst, x)
	})
	done()
}

// dot sums x times y, and x times y with I and Q exchanged, eight samples a round.
func dot() {
	function("dotAVX2", "func(sums *[2]complex64, x, y *complex64, rounds int)")
	x, y := pointer("x"), pointer("y")
	straight, crossed := []VecVirtual{zero(), zero()}, []VecVirtual{zero(), zero()}
	repeat("round", integer("rounds"), func() {
		for i := range 2 {
			a, b := load(x.Offset(vector*i)), load(y.Offset(vector*i))
			VFMADD231PS(a, b, straight[i])
			VFMADD231PS(a, swapped(b), crossed[i])
		}
		advance(2*vector, x, y)
	})
	sums := pointer("sums")
	VMOVLPS(total(apply(VADDPS, straight[0], straight[1])), sums)
	VMOVLPS(total(apply(VADDPS, crossed[0], crossed[1])), sums.Offset(8))
	done()
}

// filter takes eight taps a round.
func filter() {
	function("filterAVX2", "func(dst *complex64, n int, x *complex64, bank *float32, rounds int, phases, position, step uint64)")
	dst, x, bank := pointer("dst"), pointer("x"), pointer("bank")
	phases, position, step := integer("phases"), integer("position"), integer("step")
	rowBytes := integer("rounds")
	SHLQ(U8(6), rowBytes)
	repeat("output", integer("n"), func() {
		samples, taps, at := GP64(), GP64(), GP64()
		MOVQ(position, samples)
		SHRQ(U8(32), samples)
		LEAQ(x.Idx(samples, 8), samples)
		MOVL(position.(GP).As32(), taps.As32())
		IMULQ(phases, taps)
		SHRQ(U8(32), taps)
		IMULQ(rowBytes, taps)
		ADDQ(bank.Base, taps)
		sums := []VecVirtual{zero(), zero()}
		XORQ(at, at)
		Label("round")
		for i, sum := range sums {
			VFMADD231PS(Mem{Base: samples, Disp: vector * i}.Idx(at, 1), load(Mem{Base: taps, Disp: vector * i}.Idx(at, 1)), sum)
		}
		ADDQ(U8(2*vector), at)
		CMPQ(at, rowBytes)
		JB(LabelRef("round"))
		VMOVLPS(total(apply(VADDPS, sums[0], sums[1])), dst)
		advance(8, dst)
		ADDQ(step, position)
	})
	done()
}
