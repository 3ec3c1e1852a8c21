package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	. "github.com/mmcloughlin/avo/reg"
)

// fft64 makes the three passes of the portable transform, four butterflies at a time.
func fft64() {
	function("fft64AVX2", "func(dst, src, scratch *[64]complex64, twiddles *[2][64]complex64)")
	dst, src, scratch, twiddles := pointer("dst"), pointer("src"), pointer("scratch"), pointer("twiddles")
	negateQ := constant(1 << 63)

	butterflies := func(from Mem) [4]VecVirtual {
		a, b, c, d := load(from), load(from.Offset(4*vector)), from.Offset(8*vector), from.Offset(12*vector)
		evenSum, evenDiff := apply(VADDPS, c, a), apply(VSUBPS, c, a)
		oddSum, oddDiff := apply(VADDPS, d, b), apply(VXORPS, negateQ, swapped(apply(VSUBPS, d, b)))
		return [4]VecVirtual{
			apply(VADDPS, oddSum, evenSum), apply(VADDPS, oddDiff, evenDiff),
			apply(VSUBPS, oddSum, evenSum), apply(VSUBPS, oddDiff, evenDiff),
		}
	}
	twiddled := func(from Mem, pass, i int) [4]VecVirtual {
		v := butterflies(from.Offset(vector * i))
		for k := 1; k < 4; k++ {
			w := twiddles.Offset(vector * (16*pass + 4*k + i))
			v[k] = times(v[k], apply(VMOVSLDUP, w), apply(VMOVSHDUP, w))
		}
		return v
	}

	for i := range 4 {
		for k, v := range transposed(twiddled(src, 0, i)) {
			VMOVUPS(v, scratch.Offset(vector*(4*i+k)))
		}
	}
	for i := range 4 {
		for k, v := range twiddled(scratch, 1, i) {
			VMOVUPS(v, dst.Offset(vector*(4*i+k)))
		}
	}
	for i := range 4 {
		for k, v := range butterflies(dst.Offset(vector * i)) {
			VMOVUPS(v, dst.Offset(vector*(i+4*k)))
		}
	}
	done()
}

// transposed exchanges the rows and columns of four vectors of four samples.
func transposed(v [4]VecVirtual) (out [4]VecVirtual) {
	for i, unpack := range []func(...Op){VUNPCKLPD, VUNPCKHPD} {
		top, bottom := apply(unpack, v[1], v[0]), apply(unpack, v[3], v[2])
		out[i], out[i+2] = YMM(), YMM()
		VPERM2F128(U8(0x20), bottom, top, out[i])
		VPERM2F128(U8(0x31), bottom, top, out[i+2])
	}
	return out
}
