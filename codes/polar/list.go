package polar

import (
	"math/bits"
	"slices"

	"github.com/fadekey/fadekey/internal/codes/polar/kernel"
)

// A listDecoder walks the decoding tree down to nodes of one block, which kernel.Lanes decodes.
//
// No LLRs are copied when a path forks. Instead each node reports, for every path that leaves it,
// the path that it was on entry, and the parent reads its own buffers through that map.
type listDecoder struct {
	frame   *frame
	lanes   *kernel.Lanes
	levels  []level // levels[k] serves nodes of 2^k blocks
	root    result
	ranking []uint32 // metric<<8 | path, best first
	scratch []uint16
}

// A level holds the input of the current node of one size, and the results of two siblings.
type level struct {
	llr         []int16 // path after path
	left, right result
}

// A result is what a node decided.
type result struct {
	x    []uint16 // the transform of its bits of u, path after path
	from []uint8  // the path that each path was on entry
}

func newListDecoder(f *frame, size int) *listDecoder {
	blocks := len(f.frozen)

	room := kernel.Room(size)
	newResult := func(blocks int) result {
		return result{make([]uint16, blocks*room), make([]uint8, room)}
	}
	d := &listDecoder{
		frame:   f,
		lanes:   new(kernel.Lanes),
		levels:  make([]level, bits.Len(uint(blocks))),
		root:    newResult(blocks),
		ranking: make([]uint32, 0, size),
		scratch: make([]uint16, blocks),
	}
	top := len(d.levels) - 1
	for k := range top {
		d.levels[k] = level{make([]int16, block<<k*room), newResult(1 << k), newResult(1 << k)}
	}
	d.levels[top].llr = f.llr
	return d
}

// decode follows up to size paths and ranks them.
func (d *listDecoder) decode(size int) {
	d.lanes.Reset(size, d.frame.dynamic)
	d.node(len(d.levels)-1, 0, &d.root)
	d.ranking = d.ranking[:0]
	for path, metric := range d.lanes.Metric[:d.lanes.Paths] {
		if metric != kernel.Dead {
			d.ranking = append(d.ranking, uint32(metric)<<8|uint32(path))
		}
	}
	slices.Sort(d.ranking)
}

// found returns the number of words in the list, at least 1.
func (d *listDecoder) found() int { return len(d.ranking) }

// word returns a word of the list; rank 0 is the likeliest.
func (d *listDecoder) word(rank int) []uint16 {
	blocks := len(d.frame.frozen)
	return d.root.x[int(uint8(d.ranking[rank]))*blocks:][:blocks]
}

// node decodes the 2^k blocks of u that start at block first.
func (d *listDecoder) node(k, first int, out *result) {
	f, lanes := d.frame, d.lanes
	llr, blocks := d.levels[k].llr, 1<<k
	switch {
	case first*block >= f.n:
		clear(out.x[:blocks*lanes.Paths])
		copy(out.from, kernel.Identity[:])
	case lanes.Paths == 1 && f.all(first, blocks, 0xffff):
		lanes.State[0] = f.solve(out.x[:blocks], first, lanes.State[0])
		out.from[0] = 0
	case f.all(first, blocks, 0) && lanes.Settle(out.x, llr, blocks):
		d.skipScrambler(out.x, blocks)
		copy(out.from, kernel.Identity[:])
	case k == 0:
		lanes.Decode(out.x, out.from, llr, f.frozen[first], f.values[first], min(block, f.n-first*block))
	default:
		half, child := blocks/2, &d.levels[k-1]
		kernel.F(child.llr, llr, half, lanes.Paths)
		d.node(k-1, first, &child.left)
		kernel.G(child.llr, llr, child.left.x, child.left.from[:lanes.Paths], half)
		d.node(k-1, first+half, &child.right)
		kernel.Combine(out.x, child.left.x, child.right.x, child.right.from[:lanes.Paths], half)
		for path, from := range child.right.from[:lanes.Paths] {
			out.from[path] = child.left.from[from]
		}
	}
}

// skipScrambler takes each path's scrambler past a node that was decided at once.
func (d *listDecoder) skipScrambler(x []uint16, blocks int) {
	if !d.frame.dynamic {
		return
	}
	u := d.scratch[:blocks]
	for path := range d.lanes.Paths {
		copy(u, x[path*blocks:])
		transform(u)
		for _, b := range u {
			d.lanes.State[path] = skip(d.lanes.State[path], b)
		}
	}
}
