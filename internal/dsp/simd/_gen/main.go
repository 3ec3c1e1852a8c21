// Command _gen writes the AVX2 kernels of package simd. A vector holds four complex samples, I first.
package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	. "github.com/mmcloughlin/avo/reg"
)

const (
	vector    = 32   // bytes
	swapPairs = 0xb1 // VPERMILPS: exchange I and Q
)

func main() {
	convert("fromU8AVX2", 1, VPMOVZXBD)
	convert("fromS8AVX2", 1, VPMOVSXBD)
	convert("fromS16AVX2", 2, VPMOVSXWD)
	peak()
	mix()
	conjugate()
	dot()
	addScaled()
	filter()
	fft64()
	blockSums()
	windowScores("shortScoresAVX2", 1)
	windowScores("longScoresAVX2", 4)
	Generate()
}

func function(name, signature string) {
	TEXT(name, NOSPLIT, signature)
	Pragma("noescape")
}

func done() {
	VZEROUPPER()
	RET()
}

func pointer(name string) Mem { return Mem{Base: Load(Param(name), GP64())} }

func integer(name string) Register { return Load(Param(name), GP64()) }

// repeat runs body count times, at least once.
func repeat(label string, count Register, body func()) {
	Label(label)
	body()
	DECQ(count)
	JNZ(LabelRef(label))
}

func advance(bytes int, pointers ...Mem) {
	for _, p := range pointers {
		ADDQ(U32(bytes), p.Base)
	}
}

func zero() VecVirtual {
	v := YMM()
	VXORPS(v, v, v)
	return v
}

func load(m Mem) VecVirtual {
	v := YMM()
	VMOVUPS(m, v)
	return v
}

// apply returns the result of an instruction whose last operand is its destination.
func apply(instruction func(...Op), operands ...Op) VecVirtual {
	v := YMM()
	instruction(append(operands, v)...)
	return v
}

func broadcast(name string) VecVirtual {
	parameter, err := Param(name).Resolve()
	if err != nil {
		panic(err)
	}
	return apply(VBROADCASTSS, parameter.Addr)
}

// constant returns a vector with the same 64 bits in every sample.
func constant(bits uint64) VecVirtual {
	r, x := GP64(), XMM()
	MOVQ(U64(bits), r)
	VMOVQ(r, x)
	return apply(VPBROADCASTQ, x)
}

func swapped(v Op) VecVirtual { return apply(VPERMILPS, U8(swapPairs), v) }

// times multiplies v by a factor whose real and imaginary parts each fill both halves of a sample.
func times(v VecVirtual, re, im Op) VecVirtual {
	out := apply(VMULPS, im, swapped(v))
	VFMADDSUB231PS(re, v, out)
	return out
}

// halves adds the upper half of v to the lower.
func halves(v VecVirtual) VecVirtual {
	x := XMM()
	VEXTRACTF128(U8(1), v, x)
	VADDPS(v.AsX(), x, x)
	return x
}

// total adds the four samples of v into the first.
func total(v VecVirtual) VecVirtual {
	x, high := halves(v), XMM()
	VMOVHLPS(x, x, high)
	VADDPS(high, x, x)
	return x
}
