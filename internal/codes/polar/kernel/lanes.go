package kernel

import (
	"math"
	"math/bits"
	"slices"
)

const (
	// MaxPaths is the longest list.
	MaxPaths = 128
	// Group is the number of paths in a vector.
	Group = 16
	// Dead is the metric of an empty place in the list, and of a path too unlikely to count.
	Dead = math.MaxInt16
)

// Identity maps each path to itself.
var Identity = func() (paths [MaxPaths]uint8) {
	for i := range paths {
		paths[i] = uint8(i)
	}
	return paths
}()

// Lanes is a list of paths, one to a column. A path keeps its column for as long as it survives.
type Lanes struct {
	llr    [2 * Block][MaxPaths]int16 // the current node of size s has rows s to 2s-1
	Metric [MaxPaths]int16            // the penalty of each path; between blocks the least is 0
	State  [MaxPaths]uint16           // of each path's scrambler
	flip   [MaxPaths]int16            // the metric that the other choice of the last bit would have
	x      [MaxPaths]uint16           // the transform of the block's bits so far

	Paths   int // columns from here on have never been used
	size    int
	dynamic uint16 // 1 if frozen bits are scrambled
}

// Reset starts a list of the given size with one path.
func (l *Lanes) Reset(size int, dynamic bool) {
	l.Paths, l.size, l.dynamic = 1, size, 0
	if dynamic {
		l.dynamic = 1
	}
	for p := range l.Metric {
		l.Metric[p], l.flip[p] = Dead, Dead
	}
	l.Metric[0], l.State[0] = 0, 0
}

func penalize(metric int16, penalty int32) int16 { return int16(min(int32(metric)+penalty, Dead)) }

// Settle tries to decide a node without frozen bits by the signs of its LLRs. It succeeds if
// decoding bit by bit would do the same: no LLR is zero and no path could fork.
func (l *Lanes) Settle(x []uint16, llr []int16, blocks int) bool {
	weakest := l.flip[:l.Paths]
	Harden(x, weakest, llr, blocks)
	worst := slices.Max(l.Metric[:l.size])
	for p, w := range weakest {
		if w == 0 || penalize(l.Metric[p], int32(w)) < worst {
			return false
		}
	}
	return true
}

// Decode decides the first count bits of a block; the rest are padding. For each path that comes
// out it stores the transform of its bits in x, and in from the path that it was in llr.
func (l *Lanes) Decode(x []uint16, from []uint8, llr []int16, frozen, values uint16, count int) {
	for p := range l.Paths {
		for i, v := range (*[Block]int16)(llr[p*Block:]) {
			l.llr[Block+i][p] = v
		}
	}
	clear(l.x[:l.Paths])
	copy(from, Identity[:])
	for i := range count {
		l.descend(i)
		if frozen>>i&1 != 0 {
			l.freeze(i, values>>i&1)
		} else if l.follow(i) {
			l.fork(i, from)
		}
	}
	copy(x, l.x[:l.Paths])
	l.normalize()
}

// descend brings the LLR of bit i into row 1.
func (l *Lanes) descend(i int) {
	size := Block
	if i > 0 {
		size = i & -i
		for j := range size {
			out, a, b := &l.llr[size+j], &l.llr[2*size+j], &l.llr[3*size+j]
			shift := (i - size + j) % Block
			for p, x := range l.x[:l.Paths] {
				out[p] = Repeat(a[p], b[p], x>>(shift&15))
			}
		}
	}
	for size /= 2; size > 0; size /= 2 {
		for j := range size {
			out, a, b := l.llr[size+j][:l.Paths], &l.llr[2*size+j], &l.llr[3*size+j]
			for p := range out {
				out[p] = Check(a[p], b[p])
			}
		}
	}
}

// Rows holds the transform of each single bit of a block.
var Rows = [Block]uint16{
	0x0001, 0x0003, 0x0005, 0x000f, 0x0011, 0x0033, 0x0055, 0x00ff,
	0x0101, 0x0303, 0x0505, 0x0f0f, 0x1111, 0x3333, 0x5555, 0xffff,
}

// freeze gives bit i its disclosed value and charges the paths that expected the other.
func (l *Lanes) freeze(i int, value uint16) {
	row := Rows[i]
	for p, v := range l.llr[1][:l.Paths] {
		bit := l.State[p]&l.dynamic ^ value
		sign := int32(bit) - 1
		l.Metric[p] = penalize(l.Metric[p], max(int32(v)^sign-sign, 0))
		l.x[p] ^= -bit & row
		l.State[p] = Scramble(l.State[p], bit)
	}
}

// follow gives bit i its likelier value, and reports whether some path should also try the other.
func (l *Lanes) follow(i int) bool {
	row, best := Rows[i], int16(Dead)
	for p, v := range l.llr[1][:l.Paths] {
		bit := uint16(v) >> 15
		l.flip[p] = penalize(l.Metric[p], abs(int32(v)))
		best = min(best, l.flip[p])
		l.x[p] ^= -bit & row
		l.State[p] = Scramble(l.State[p], bit)
	}
	return best < slices.Max(l.Metric[:l.size])
}

// fork replaces the worst paths by copies of others with bit i flipped, wherever that is better.
func (l *Lanes) fork(i int, from []uint8) {
	var born, lost [MaxPaths]uint32
	nb, nl := 0, 0
	worst, best := slices.Max(l.Metric[:l.size]), slices.Min(l.flip[:l.Paths])
	for p, m := range l.flip[:l.Paths] {
		if m < worst {
			born[nb] = uint32(m)<<8 | uint32(p)
			nb++
		}
	}
	for p, m := range l.Metric[:l.size] {
		if m > best {
			lost[nl] = uint32(Dead-m)<<8 | uint32(p)
			nl++
		}
	}
	slices.Sort(born[:nb])
	slices.Sort(lost[:nl])
	for k := 0; k < min(nb, nl) && born[k]>>8 < Dead-lost[k]>>8; k++ {
		p, q := uint8(born[k]), uint8(lost[k])
		for rest := ^i & 15; rest != 0; rest &= rest - 1 {
			size := 2 << bits.TrailingZeros(uint(rest))
			for r := size; r < 2*size; r++ {
				l.llr[r][q] = l.llr[r][p]
			}
		}
		l.Metric[q], l.State[q], l.x[q], from[q] = l.flip[p], l.State[p]^Taps, l.x[p]^Rows[i], from[p]
		l.Paths = max(l.Paths, int(q)+1)
	}
}

// normalize keeps the metrics small. If the LLRs contradict the syndrome so badly that every path
// has died, the first goes on.
func (l *Lanes) normalize() {
	metrics := l.Metric[:l.Paths]
	best := slices.Min(metrics)
	if best == Dead {
		metrics[0] = 0
		return
	}
	for p, m := range metrics {
		if m != Dead {
			metrics[p] = m - best
		}
	}
}
