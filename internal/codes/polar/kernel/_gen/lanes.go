package main

import (
	"fmt"

	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	. "github.com/mmcloughlin/avo/reg"
)

// The layout of kernel.Lanes, in rows of 128 words. A test there holds it to this.
const (
	rowBytes  = 256
	rowMetric = 32
	rowState  = 33
	rowFlip   = 34
	rowX      = 35
	rowInList = 36
	rowSets   = 37 // born and lost, 16 bytes a set

	feedback = 0xb400
	taps     = 0xb400 ^ 0x9aeb
)

// A group addresses the rows of 16 paths.
type group func(row int) Mem

// eachGroup runs body on the groups of l, from the first, for width paths.
func eachGroup(label string, l Mem, width Register, body func(group)) {
	path := zero()
	Label(label)
	body(func(row int) Mem { return l.Offset(row*rowBytes).Idx(path, 2) })
	ADDQ(U8(16), path)
	CMPQ(path, width)
	JB(LabelRef(label))
}

// Lanes is not a type that the generator knows, so it is passed as its first LLR.
func lanesFunction(name, rest string) Mem {
	function(name, "func(lanes *int16, "+rest)
	return pointer("lanes")
}

func enter() {
	l := lanesFunction("enter", "llr *int16, width int)")
	llr := pointer("llr")
	eachGroup("group", l, argument("width"), func(at group) {
		for half := range 2 {
			// Paths p and p+8 share a vector, so that one 8×8 transpose serves both.
			var v [8]VecVirtual
			for p := range v {
				v[p] = YMM()
				VBROADCASTI128(llr.Offset(p*vector+half*16), v[p])
				VINSERTI128(U8(1), llr.Offset((p+8)*vector+half*16), v[p], v[p])
			}
			for range 3 {
				var next [8]VecVirtual
				for p := range 4 {
					next[2*p], next[2*p+1] = op(VPUNPCKLWD, v[p+4], v[p]), op(VPUNPCKHWD, v[p+4], v[p])
				}
				v = next
			}
			for i := range v {
				VMOVDQU(v[i], at(16+8*half+i))
			}
		}
		VMOVDQU(zeros(), at(rowX))
		ADDQ(U32(16*vector), llr.Base)
	})
	done()
}

// descend brings the LLR of bit i into row 1.
func descend(l Mem, i, width Register) {
	for size := 1; size <= 16; size *= 2 {
		larger := fmt.Sprint("over", size)
		shift := XMM()
		if size < 16 {
			TESTQ(U32(size), i)
			JZ(LabelRef(larger))
			start := GP64()
			LEAQ(Mem{Base: i, Disp: -size}, start)
			VMOVQ(start, shift)
		}
		eachGroup(fmt.Sprint("descend", size), l, width, func(at group) {
			var node []VecVirtual
			if size < 16 {
				// The partial sums of the left sibling, above a 1 that keeps every shift of them from zero.
				x := op(VPSRLW, shift, load(at(rowX)))
				x = op3(VPOR, words(1), op(VPADDW, x, x))
				for j := range size {
					node = append(node, repeat(load(at(2*size+j)), at(3*size+j), op(VPSLLW, U8(14-j), x)))
					VMOVDQU(node[j], at(size+j))
				}
			}
			z := zeros()
			for half := size / 2; half > 0; half /= 2 {
				child := make([]VecVirtual, half)
				for j := range child {
					if node == nil {
						child[j] = check(load(at(2*half+j)), load(at(3*half+j)), z)
					} else {
						child[j] = check(node[j], node[half+j], z)
					}
					VMOVDQU(child[j], at(half+j))
				}
				node = child
			}
		})
		if size < 16 {
			JMP(LabelRef("leaf"))
			Label(larger)
		}
	}
	Label("leaf")
}

// output spreads bit 0 of each word over the word.
func output(state VecVirtual) VecVirtual { return op(VPSRAW, U8(15), op(VPSLLW, U8(15), state)) }

// commit records the bit that each path decided, given as a mask.
func commit(at group, bit, state, row VecVirtual) {
	VMOVDQU(op3(VPXOR, at(rowX), op3(VPAND, bit, row)), at(rowX))
	next := op3(VPXOR, op(VPSRLW, U8(1), state), op3(VPAND, words(feedback), output(state)))
	VMOVDQU(op3(VPXOR, next, op3(VPAND, words(taps), bit)), at(rowState))
}

// advance decides bits from the first on. It stops after one that needs a fork and returns its
// index, or else returns count.
func advance() {
	rows := GLOBL("rows", RODATA|NOPTR)
	for i := range 16 {
		var row uint16
		for j := range 16 {
			if j&^i == 0 {
				row |= 1 << j
			}
		}
		DATA(2*i, U16(row))
	}
	l := lanesFunction("advance", "first, count, width int, frozen, values, dynamic uint64) int")
	i, count, width := argument("first"), argument("count"), argument("width")
	frozen, values, table := argument("frozen"), argument("values"), GP64()
	LEAQ(rows, table)
	dynamic := broadcast(duplicate(argument("dynamic")))

	Label("bit")
	CMPQ(i, count)
	JAE(LabelRef("stop"))
	descend(l, i, width)
	row := YMM()
	VPBROADCASTW(Mem{Base: table, Index: i, Scale: 2}, row)
	BTQ(i, frozen)
	JCC(LabelRef("free"))

	mask := GP64()
	SHRXQ(i, values, mask)
	value := broadcast(mask)
	eachGroup("freeze", l, width, func(at group) {
		state := load(at(rowState))
		bit := output(op3(VPXOR, value, op3(VPAND, dynamic, state)))
		against := op(VPSUBW, op3(VPXOR, at(1), bit), bit) // the LLR of the other value
		VMOVDQU(op(VPADDSW, at(rowMetric), op(VPMAXSW, zeros(), against)), at(rowMetric))
		commit(at, bit, state, row)
	})
	INCQ(i)
	JMP(LabelRef("bit"))

	Label("free")
	best, worst := load(words(certain)), zeros()
	eachGroup("follow", l, width, func(at group) {
		llr, metric := load(at(1)), load(at(rowMetric))
		flip := op(VPADDSW, magnitude(llr), metric)
		VMOVDQU(flip, at(rowFlip))
		VPMINSW(flip, best, best)
		VPMAXSW(op3(VPAND, at(rowInList), metric), worst, worst)
		commit(at, op(VPSRAW, U8(15), llr), load(at(rowState)), row)
	})
	bestFlip := YMM()
	VPBROADCASTW(least(best), bestFlip)
	VPMOVMSKB(op(VPCMPGTW, bestFlip, worst), mask.As32())
	TESTL(mask.As32(), mask.As32())
	JNZ(LabelRef("stop"))
	INCQ(i)
	JMP(LabelRef("bit"))

	Label("stop")
	Store(i, ReturnIndex(0))
	done()
}

// cut bisects over the whole range below the worst metric, a bit at a time and without branches.
// Columns outside the list count as paths that are always kept and flips that never are.
func cut() {
	l := lanesFunction("cut", "width int)")
	width := argument("width")
	metric := func(at group) VecVirtual { return op3(VPAND, at(rowInList), load(at(rowMetric))) }

	worst := zeros()
	eachGroup("worst", l, width, func(at group) { VPMAXSW(metric(at), worst, worst) })
	top := lowWord(least(op3(VPXOR, words(0xffff), worst)))
	XORQ(U32(0xffff), top)
	BSRQ(top, top)
	step := zero()
	BTSQ(top, step)

	level, trial := zero(), GP64()
	Label("bisect")
	LEAQ(Mem{Base: level, Index: step, Scale: 1, Disp: -1}, trial)
	limit, beyond := broadcast(trial), zero()
	eachGroup("count", l, width, func(at group) {
		both := op(VPACKSSWB, op(VPCMPGTW, limit, metric(at)), op(VPCMPGTW, limit, load(at(rowFlip))))
		count := GP64()
		VPMOVMSKB(both, count.As32())
		POPCNTL(count.As32(), count.As32())
		ADDQ(count, beyond)
	})
	INCQ(trial)
	CMPQ(beyond, width)
	CMOVQHI(trial, level)
	SHRQ(U8(1), step)
	JNZ(LabelRef("bisect"))

	limit = broadcast(level)
	sets := Mem{Base: duplicate(l.Base), Disp: rowSets * rowBytes}
	VMOVDQU(zeros(), sets)
	VMOVDQU(zeros(), sets.Offset(vector))
	eachGroup("sort", l, width, func(at group) {
		m, flip := metric(at), load(at(rowFlip))
		for k, set := range []GPVirtual{
			packMasks(op(VPCMPGTW, flip, limit), op(VPCMPEQW, limit, flip)),
			packMasks(op(VPCMPGTW, limit, m), op(VPCMPEQW, limit, m)),
		} {
			MOVW(set.As16(), sets.Offset(32*k))
			SHRL(U8(16), set.As32())
			MOVW(set.As16(), sets.Offset(32*k+16))
		}
		ADDQ(U8(2), sets.Base)
	})
	done()
}

func normalize() {
	l := lanesFunction("normalize", "width int) bool")
	width := argument("width")
	dead := load(words(certain))
	low := load(words(certain))
	eachGroup("least", l, width, func(at group) { VPMINSW(at(rowMetric), low, low) })
	best := YMM()
	VPBROADCASTW(least(low), best)
	eachGroup("subtract", l, width, func(at group) {
		m := load(at(rowMetric))
		VMOVDQU(op(VPSUBW, op3(VPANDN, best, op(VPCMPEQW, dead, m)), m), at(rowMetric))
	})
	alive := GP8()
	CMPQ(lowWord(best.AsX()), U32(certain))
	SETNE(alive)
	Store(alive, ReturnIndex(0))
	done()
}
