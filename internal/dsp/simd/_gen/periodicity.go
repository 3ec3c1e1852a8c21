package main

import (
	"math"

	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	. "github.com/mmcloughlin/avo/reg"
)

// The rows of simd.blockSums, in bytes from its start, and the constants of periodicity.go.
const (
	lagRe = 4 * 272 * iota
	lagIm
	energy
	sumRe
	sumIm

	windowBlocks = 10
	roundoff     = 1e-5
)

func scalar(v float32) VecVirtual {
	bits := uint64(math.Float32bits(v))
	return constant(bits<<32 | bits)
}

// blockSums fills one column a round. A block with no partner that far on stands in for it.
func blockSums() {
	function("blockSumsAVX2", "func(sums *[5][272]float32, x *complex64, blocks, lagBlocks int)")
	sums, x, blocks := pointer("sums"), pointer("x"), integer("blocks")
	lagBlocks, lagBytes := integer("lagBlocks"), integer("lagBlocks")
	SHLQ(U8(7), lagBytes)
	negateI := constant(1 << 31)
	repeat("block", blocks, func() {
		next := Mem{Base: GP64()}
		LEAQ(x.Idx(lagBytes, 1), next.Base)
		CMPQ(blocks, lagBlocks)
		CMOVQLE(x.Base, next.Base)
		straight, crossed, power, sum := zero(), zero(), zero(), zero()
		for i := range 4 {
			a, b := load(x.Offset(vector*i)), load(next.Offset(vector*i))
			VFMADD231PS(a, b, straight)
			VFMADD231PS(a, swapped(b), crossed)
			VFMADD231PS(a, a, power)
			VADDPS(a, sum, sum)
		}
		// Pairs of neighbours are added by two shuffles, which are quicker than VHADDPS.
		pairs := func(a, b VecVirtual) VecVirtual {
			even, odd := YMM(), YMM()
			VSHUFPS(U8(0x88), b, a, even)
			VSHUFPS(U8(0xdd), b, a, odd)
			return apply(VADDPS, even, odd)
		}
		three := halves(pairs(pairs(straight, apply(VXORPS, negateI, crossed)), pairs(power, power)))
		two := total(sum)
		VMOVSS(three, sums.Offset(lagRe))
		VEXTRACTPS(U8(1), three, sums.Offset(lagIm))
		VEXTRACTPS(U8(2), three, sums.Offset(energy))
		VMOVSS(two, sums.Offset(sumRe))
		VEXTRACTPS(U8(1), two, sums.Offset(sumIm))
		advance(4, sums)
		advance(4*vector, x)
	})
	done()
}

// windowScores scores eight windows a round.
func windowScores(name string, lagBlocks int) {
	function(name, "func(scores *[256]float32, sums *[5][272]float32, rounds int)")
	scores, sums := pointer("scores"), pointer("sums")
	perSample, floor, half := scalar(1/float32(16*(windowBlocks-lagBlocks))), scalar(roundoff), scalar(0.5)
	add := func(sum VecVirtual, row, from, to int) VecVirtual {
		for i := from; i < to; i++ {
			sum = apply(VADDPS, sums.Offset(row+4*i), sum)
		}
		return sum
	}
	// window returns the sums of a row without a window's last lag, and without its first.
	window := func(row int) (early, late VecVirtual) {
		shared := add(load(sums.Offset(row+4*lagBlocks)), row, lagBlocks+1, windowBlocks-lagBlocks)
		return add(shared, row, 0, lagBlocks), add(shared, row, windowBlocks-lagBlocks, windowBlocks)
	}
	repeat("round", integer("rounds"), func() {
		re0, re1 := window(sumRe)
		im0, im1 := window(sumIm)
		meanRe0, meanIm0 := apply(VMULPS, perSample, re0), apply(VMULPS, perSample, im0)
		re, _ := window(lagRe)
		VFNMADD231PS(meanRe0, re1, re)
		VFNMADD231PS(meanIm0, im1, re)
		im, _ := window(lagIm)
		VFNMADD231PS(meanIm0, re1, im)
		VFMADD231PS(meanRe0, im1, im)

		early, late := window(energy)
		power := apply(VADDPS, early, late)
		least := apply(VMULPS, floor, power)
		VFNMADD231PS(meanRe0, re0, power)
		VFNMADD231PS(meanIm0, im0, power)
		VFNMADD231PS(apply(VMULPS, perSample, re1), re1, power)
		VFNMADD231PS(apply(VMULPS, perSample, im1), im1, power)
		valid := YMM()
		VCMPPS(U8(0x1e), least, power, valid) // power > least
		VMULPS(half, power, power)

		VDIVPS(power, re, re)
		VDIVPS(power, im, im)
		score := apply(VMULPS, re, re)
		VFMADD231PS(im, im, score)
		VMOVUPS(apply(VANDPS, valid, score), scores)
		advance(vector, scores, sums)
	})
	done()
}
