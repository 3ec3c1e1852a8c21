package entropy

import (
	"math/bits"
	"math/rand/v2"
)

// A context is the last 16 samples, the latest in the low byte of recent.
type context struct{ earlier, recent uint64 }

func (c context) push(v byte) context {
	return context{c.earlier<<8 | c.recent>>56, c.recent<<8 | uint64(v)}
}

func (c context) last(n int) context {
	return context{c.earlier & lowBits(8*max(n-8, 0)), c.recent & lowBits(8*min(n, 8))}
}

// A successor is the value that has most often followed a context; a tie goes to the greater.
type successor struct {
	context context
	count   uint32
	others  uint32 // the number of its row of counts; 0 while no other value has followed
	value   byte
}

// successors counts what has followed each context of one order. It has a hash table of its own
// because most look-ups miss, which a byte of the hash settles several times faster than a map.
type successors struct {
	seed    context
	tags    []byte   // by slot: part of the hash, or 0 if free
	slots   []uint32 // by slot: an index of entries
	entries []successor
	counts  map[uint32]uint32 // by row<<8 | value
	rows    uint32
	pairs   int // distinct pairs of context and successor
}

func newSuccessors() *successors {
	t := &successors{seed: context{rand.Uint64(), rand.Uint64()}, counts: map[uint32]uint32{}}
	t.rehash(16)
	return t
}

func (t *successors) hash(key context) (slot int, tag byte) {
	high, low := bits.Mul64(key.earlier^t.seed.earlier, key.recent^t.seed.recent)
	h := (high ^ low) * 0x9e3779b97f4a7c15
	return int(h>>40) & (len(t.tags) - 1), byte(h>>32) | 1
}

// find returns the entry of a context, valid until the next add, or nil.
func (t *successors) find(key context) *successor {
	for slot, tag := t.hash(key); t.tags[slot] != 0; slot = (slot + 1) & (len(t.tags) - 1) {
		if t.tags[slot] == tag && t.entries[t.slots[slot]].context == key {
			return &t.entries[t.slots[slot]]
		}
	}
	return nil
}

// add enters a new context.
func (t *successors) add(key context, v byte) {
	t.entries = append(t.entries, successor{context: key, count: 1, value: v})
	t.pairs++
	if 4*len(t.entries) > len(t.tags) {
		t.rehash(2 * len(t.tags))
	} else {
		t.place(len(t.entries) - 1)
	}
}

func (t *successors) rehash(size int) {
	t.tags, t.slots = make([]byte, size), make([]uint32, size)
	for i := range t.entries {
		t.place(i)
	}
}

func (t *successors) place(entry int) {
	slot, tag := t.hash(t.entries[entry].context)
	for t.tags[slot] != 0 {
		slot = (slot + 1) & (len(t.tags) - 1)
	}
	t.tags[slot], t.slots[slot] = tag, uint32(entry)
}

// count notes that v followed a known context. A new pair is kept only if there is room.
func (t *successors) count(best *successor, v byte, room bool) {
	if best.value == v {
		best.count++ // it enters counts only when it loses the lead
		return
	}
	if best.others == 0 {
		if !room {
			return
		}
		t.rows++
		best.others = t.rows
	}
	pair := best.others<<8 | uint32(v)
	n := t.counts[pair] + 1
	if n == 1 {
		if !room {
			return
		}
		t.pairs++
	}
	t.counts[pair] = n
	if n > best.count || n == best.count && v > best.value {
		t.counts[best.others<<8|uint32(best.value)] = best.count
		best.count, best.value = n, v
	}
}
