// Command gen writes the AVX2 kernels. Each has a portable twin in the parent folder, which says
// what it computes.
package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	. "github.com/mmcloughlin/avo/reg"
)

const (
	vector  = 32 // bytes in a vector, which holds a block of LLRs or a group of paths
	certain = 0x7fff
)

func main() {
	quantize()
	f()
	g()
	combine()
	harden()
	enter()
	advance()
	cut()
	normalize()
	Generate()
}

func function(name, signature string) {
	TEXT(name+"AVX2", NOSPLIT, signature)
	Pragma("noescape")
}

func done() {
	VZEROUPPER()
	RET()
}

func argument(name string) Register { return Load(Param(name), GP64()) }

func pointer(name string) Mem { return Mem{Base: argument(name)} }

func zero() GPVirtual {
	r := GP64()
	XORL(r.As32(), r.As32())
	return r
}

func duplicate(from Register) GPVirtual {
	r := GP64()
	MOVQ(from, r)
	return r
}

func load(m Mem) VecVirtual {
	v := YMM()
	VMOVDQU(m, v)
	return v
}

// op applies an instruction of two operands into a new vector. As in the assembler, b comes first.
func op(instruction func(...Op), b, a Op) VecVirtual {
	v := YMM()
	instruction(b, a, v)
	return v
}

// op3 is op for the instructions that have one form only.
func op3(instruction func(b, a, out Op), b, a Op) VecVirtual {
	v := YMM()
	instruction(b, a, v)
	return v
}

func broadcast(r GPVirtual) VecVirtual {
	v := YMM()
	VMOVD(r.As32(), v.AsX())
	VPBROADCASTW(v.AsX(), v)
	return v
}

var constants = map[uint32]Mem{}

// doubleWords returns a vector in memory that repeats one 32-bit value.
func doubleWords(value uint32) Mem {
	m, ok := constants[value]
	if !ok {
		m = GLOBL("all"+U32(value).Asm()[3:], RODATA|NOPTR)
		for offset := 0; offset < vector; offset += 8 {
			DATA(offset, U64(uint64(value)*0x100000001))
		}
		constants[value] = m
	}
	return m
}

// words returns a vector in memory that repeats one 16-bit value.
func words(value uint16) Mem { return doubleWords(uint32(value) * 0x10001) }

// least returns the least of a vector's unsigned words in word 0, and changes v.
func least(v VecVirtual) Register {
	high := XMM()
	VEXTRACTI128(U8(1), v, high)
	VPMINUW(high, v.AsX(), high)
	VPHMINPOSUW(high, high)
	return high
}

func lowWord(v Register) GPVirtual {
	r := GP64()
	VPEXTRW(U8(0), v, r.As32())
	return r
}

// countDown repeats body as many times as count says, at least once, and leaves count at zero.
func countDown(label string, count Register, body func()) {
	Label(label)
	body()
	DECQ(count)
	JNZ(LabelRef(label))
}

// check is the min-sum rule: max(min(a, b), -max(a, b)).
func check(a, b, zeros Op) VecVirtual {
	return op(VPMAXSW, op(VPMINSW, b, a), op(VPSUBW, op(VPMAXSW, b, a), zeros))
}

// repeat adds b to a, or to -a where signs is negative. No word of signs may be zero.
func repeat(a, b, signs Op) VecVirtual {
	return op(VPMAXSW, words(1<<16-certain), op(VPADDSW, b, op3(VPSIGNW, signs, a)))
}
