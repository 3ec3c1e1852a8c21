package polar

import (
	"github.com/fadekey/fadekey/codes"
	"github.com/fadekey/fadekey/internal/codes/polar/kernel"
)

// A frame is one decoding problem.
type frame struct {
	n       int
	dynamic bool
	llr     []int16  // of the padded word
	frozen  []uint16 // which bits of u are disclosed
	values  []uint16 // what was disclosed for them
}

// all reports whether the given blocks have the given pattern of frozen bits and no padding.
func (f *frame) all(first, count int, pattern uint16) bool {
	for _, frozen := range f.frozen[first : first+count] {
		if frozen != pattern {
			return false
		}
	}
	return (first+count)*block <= f.n
}

// solve fills x for a node, starting at block first, whose bits are all frozen.
// It takes and returns the scrambler's state.
func (f *frame) solve(x []uint16, first int, state uint16) uint16 {
	copy(x, f.values[first:])
	if f.dynamic {
		for i, v := range x {
			x[i], state = unscramble(state, v)
		}
	}
	transform(x)
	return state
}

type decoder struct {
	code  *code
	frame frame
	list  *listDecoder
}

func (c *code) NewDecoder() codes.Decoder {
	blocks := c.blocks()
	d := &decoder{code: c, frame: frame{
		n:       c.n,
		dynamic: c.dynamic,
		llr:     make([]int16, blocks*block),
		frozen:  make([]uint16, blocks),
		values:  make([]uint16, blocks),
	}}
	for i := range d.frame.llr {
		d.frame.llr[i] = kernel.Certain // Decode overwrites all but the padding
	}
	d.list = newListDecoder(&d.frame, c.lists[len(c.lists)-1])
	return d
}

// Decode implements [codes.Decoder]. Arguments of the wrong length decode to nothing.
func (d *decoder) Decode(word []byte, llr []float32, syndrome []byte, accept func([]byte) bool) bool {
	n, least, most := d.code.Size()
	if len(word) != n || len(llr) != n || len(syndrome) < least || len(syndrome) > most {
		return false
	}
	var check [1]uint16
	if d.code.crc {
		pack(check[:], syndrome[most-crcBits:])
		syndrome = syndrome[:most-crcBits]
	}
	d.load(llr, syndrome)

	for _, size := range d.code.lists {
		d.list.decode(size)
		for rank := range d.list.found() {
			x := d.list.word(rank)
			if d.code.crc && crc(x, n) != check[0] {
				continue
			}
			unpack(word, x)
			if accept == nil || accept(word) {
				return true
			}
		}
	}
	unpack(word, d.list.word(0))
	return false
}

func (d *decoder) load(llr []float32, syndrome []byte) {
	f := &d.frame
	kernel.Quantize(f.llr, llr)
	clear(f.frozen)
	clear(f.values)
	order := d.code.order[:len(syndrome)]
	for k := 0; k < len(order); {
		// Codes of fixed rate disclose in rising order, so that one store serves a whole block.
		b := order[k] / block
		var frozen, values uint16
		for ; k < len(order) && order[k]/block == b; k++ {
			frozen |= 1 << (order[k] % block)
			values |= uint16(syndrome[k]&1) << (order[k] % block)
		}
		f.frozen[b] |= frozen
		f.values[b] |= values
	}
}
