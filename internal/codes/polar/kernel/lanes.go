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

// Room rounds a number of paths up to whole groups, which is what Lanes reads and writes.
func Room(paths int) int { return (paths + Group - 1) &^ (Group - 1) }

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
	inList [MaxPaths]int16            // -1 in the first size columns, else 0

	// At a fork, the paths that are copied and those that make room, each as a set of columns:
	// first those clear of the cut, then those exactly on it.
	born, lost [2]columns

	Paths   int // columns from here on have never been used
	size    int
	dynamic uint16 // 1 if frozen bits are scrambled
}

type columns [MaxPaths / 64]uint64

// Reset starts a list of the given size with one path.
func (l *Lanes) Reset(size int, dynamic bool) {
	if size != l.size {
		clear(l.inList[:])
		for p := range size {
			l.inList[p] = -1
		}
	}
	l.Paths, l.size, l.dynamic = 1, size, 0
	if dynamic {
		l.dynamic = 1
	}
	for p := range Room(size) {
		l.Metric[p], l.flip[p] = Dead, Dead
	}
	l.Metric[0], l.State[0] = 0, 0
}

func penalize(metric int16, penalty int32) int16 { return int16(min(int32(metric)+penalty, Dead)) }

// Settle tries to decide a node without frozen bits by the signs of its LLRs. It succeeds if
// decoding bit by bit would do the same: no LLR is zero and no path could fork.
func (l *Lanes) Settle(x []uint16, llr []int16, blocks int) bool {
	weakest := l.flip[:l.Paths]
	harden(x, weakest, llr, blocks)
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
	if l.size == 1 && count == Block {
		s := single{frozen, values, l.State[0], l.dynamic}
		x[0], from[0] = s.sixteen((*[Block]int16)(llr)), 0
		l.State[0] = s.state
		return
	}
	copy(from, Identity[:])
	var alive bool
	if Vector {
		alive = l.decodeVector(from, llr, frozen, values, count)
	} else {
		alive = l.decodePortable(from, llr, frozen, values, count)
	}
	if !alive {
		l.Metric[0] = 0 // the LLRs flatly contradict the syndrome: go on with any path
	}
	copy(x, l.x[:l.Paths])
}

func (l *Lanes) decodePortable(from []uint8, llr []int16, frozen, values uint16, count int) bool {
	l.enter(llr)
	for i := range count {
		l.descend(i)
		if frozen>>i&1 != 0 {
			l.freeze(i, values>>i&1)
		} else if l.follow(i) {
			l.cut()
			l.fork(i, from)
		}
	}
	return l.normalize()
}

func (l *Lanes) decodeVector(from []uint8, llr []int16, frozen, values uint16, count int) bool {
	rows := &l.llr[0][0]
	enterAVX2(rows, &llr[0], l.width())
	for i := 0; ; i++ {
		i = advanceAVX2(rows, i, count, l.width(), uint64(frozen), uint64(values), uint64(l.dynamic))
		if i == count {
			return normalizeAVX2(rows, l.width())
		}
		cutAVX2(rows, Room(l.size))
		l.fork(i, from)
	}
}

// width covers the paths and, if the list has one, an empty place, which tells that it is not full.
func (l *Lanes) width() int { return Room(min(l.Paths+1, l.size)) }

// enter turns each path's block of LLRs into a column.
func (l *Lanes) enter(llr []int16) {
	for p := range l.Paths {
		for i, v := range (*[Block]int16)(llr[p*Block:]) {
			l.llr[Block+i][p] = v
		}
	}
	clear(l.x[:l.Paths])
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
				out[p] = repeat(a[p], b[p], x>>(shift&15))
			}
		}
	}
	for size /= 2; size > 0; size /= 2 {
		for j := range size {
			out, a, b := l.llr[size+j][:l.Paths], &l.llr[2*size+j], &l.llr[3*size+j]
			for p := range out {
				out[p] = check(a[p], b[p])
			}
		}
	}
}

// generator holds the transform of each single bit of a block.
var generator = [Block]uint16{
	0x0001, 0x0003, 0x0005, 0x000f, 0x0011, 0x0033, 0x0055, 0x00ff,
	0x0101, 0x0303, 0x0505, 0x0f0f, 0x1111, 0x3333, 0x5555, 0xffff,
}

// freeze gives bit i its disclosed value and charges the paths that expected the other.
func (l *Lanes) freeze(i int, value uint16) {
	row := generator[i]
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
	row, best := generator[i], int16(Dead)
	for p, v := range l.llr[1][:l.Paths] {
		bit := uint16(v) >> 15
		l.flip[p] = penalize(l.Metric[p], abs(int32(v)))
		best = min(best, l.flip[p])
		l.x[p] ^= -bit & row
		l.State[p] = Scramble(l.State[p], bit)
	}
	return best < slices.Max(l.Metric[:l.size])
}

// cut finds the least metric at which the flips up to it are as many as the paths beyond it,
// and sorts both into born and lost.
func (l *Lanes) cut() {
	metrics, flips := l.Metric[:l.size], l.flip[:l.size]
	low, high := int32(slices.Min(flips)), int32(slices.Max(metrics))
	for low < high {
		mid := (low + high) / 2
		var beyond int32
		for p, m := range metrics {
			beyond -= (mid-int32(m))>>31 + (mid-int32(flips[p]))>>31
		}
		if int(beyond) <= l.size {
			high = mid
		} else {
			low = mid + 1
		}
	}
	l.born, l.lost = [2]columns{}, [2]columns{}
	cut := int16(low)
	for p, m := range metrics {
		word, shift := p/64, p&63
		l.born[0][word] |= bit(flips[p] < cut) << shift
		l.born[1][word] |= bit(flips[p] == cut) << shift
		l.lost[0][word] |= bit(m > cut) << shift
		l.lost[1][word] |= bit(m == cut) << shift
	}
}

func bit(b bool) uint64 {
	if b {
		return 1
	}
	return 0
}

func (c *columns) count() int { return bits.OnesCount64(c[0]) + bits.OnesCount64(c[1]) }

// list fills dst with the first members of one set and then of the other.
func list(dst []uint8, sets *[2]columns) {
	k := 0
	for w := range 4 {
		for set := sets[w/2][w%2]; set != 0 && k < len(dst); set &= set - 1 {
			dst[k] = uint8(w%2*64 + bits.TrailingZeros64(set))
			k++
		}
	}
}

// fork replaces the lost paths by copies of the born ones with bit i flipped.
func (l *Lanes) fork(i int, from []uint8) {
	var born, lost [MaxPaths]uint8
	count := max(l.born[0].count(), l.lost[0].count())
	list(born[:count], &l.born)
	list(lost[:count], &l.lost)
	for k := range count {
		p, q := born[k]%MaxPaths, lost[k]%MaxPaths
		// A node's LLRs are read again only if bit i is in its left half.
		for left := ^i & (Block - 1); left != 0; left &= left - 1 {
			size := 2 * (left & -left)
			rows := l.llr[size : 2*size]
			for r := range rows {
				rows[r][q] = rows[r][p]
			}
		}
		l.Metric[q], l.State[q], l.x[q], from[q] = l.flip[p], l.State[p]^Taps, l.x[p]^generator[i], from[p]
		l.Paths = max(l.Paths, int(q)+1)
	}
}

// normalize makes the least metric 0. It fails if every path is dead.
func (l *Lanes) normalize() bool {
	metrics := l.Metric[:l.Paths]
	best := slices.Min(metrics)
	for p, m := range metrics {
		if m != Dead {
			metrics[p] = m - best
		}
	}
	return best != Dead
}
