package ldpc

import (
	"math/bits"
	"slices"

	"github.com/fadekey/fadekey/internal/codes/shortlist"
)

// An osd decodes by ordered statistics (Fossorier and Lin). It solves the checks for the least
// reliable independent bits, the pivots, and tries up to two flips among the others.
//
// Bits are ranked by their posteriors summed over all iterations, because those of a failing
// decoder oscillate. Candidates are scored by the channel LLRs.
type osd struct {
	ranked    []uint64            // reliability above position, sorted
	transform []shortlist.Pattern // by column: the row operations so far
	pivot     []int32             // the bit that each row solves for, or −1
	open      shortlist.Pattern   // rows without a pivot
	free      []int32             // bits that are not pivots
	effect    []shortlist.Pattern // for each free bit, the pivots that flip with it
	guess     shortlist.Pattern   // the decisions on the free bits, as an error pattern
	byteCost  [][256]int32        // of the errors on each group of eight pivots

	// Errors on the pivots with no, one and two flips.
	solved, once, twice shortlist.Pattern
}

const positionBits = 16 // holds maxOSDSize

func newOSD(c *code) *osd {
	checks := len(c.rows)
	vector := func() shortlist.Pattern { return shortlist.NewPattern(checks) }
	o := &osd{
		ranked: make([]uint64, c.n), transform: vectors(checks, checks), pivot: make([]int32, checks), open: vector(),
		free: make([]int32, 0, c.n), guess: shortlist.NewPattern(c.n), solved: vector(), once: vector(), twice: vector(),
	}
	o.byteCost = make([][256]int32, 8*len(o.open))
	if c.Order > 0 {
		o.effect = vectors(c.n, checks)
	}
	return o
}

// vectors allocates count vectors of n bits, side by side.
func vectors(count, n int) []shortlist.Pattern {
	words := (n + 63) / 64
	memory := make(shortlist.Pattern, count*words)
	list := make([]shortlist.Pattern, count)
	for i := range list {
		list[i] = memory[i*words : (i+1)*words]
	}
	return list
}

// search adds its candidates to d.list.
func (o *osd) search(d *decoder, syndrome []byte) {
	o.eliminate(d, len(syndrome))
	cost, ok := o.solve(d, syndrome)
	if !ok {
		return
	}
	o.tabulate(d)
	o.try(d, o.solved, cost)
	if d.Order == 0 {
		return
	}
	for i, bit := range o.free {
		o.transformed(o.effect[i], d.columns[bit], len(syndrome))
	}
	for i, first := range o.free {
		copy(o.once, o.solved)
		o.once.Add(o.effect[i])
		costOnce := cost + o.flipCost(d, first)
		o.try(d, o.once, costOnce, first)
		if d.Order == 1 {
			continue
		}
		for j, second := range o.free[:i] {
			for w, x := range o.effect[j] {
				o.twice[w] = o.once[w] ^ x
			}
			o.try(d, o.twice, costOnce+o.flipCost(d, second), first, second)
		}
	}
}

// eliminate chooses the pivots of the first checks rows, least reliable bits first.
func (o *osd) eliminate(d *decoder, checks int) {
	for bit, sum := range d.history {
		o.ranked[bit] = uint64(max(sum, -sum))<<positionBits | uint64(bit)
	}
	slices.Sort(o.ranked)
	clear(o.open)
	for r := range o.pivot {
		o.pivot[r] = -1
	}
	for r, column := range o.transform[:checks] {
		clear(column)
		column.Flip(r)
		o.open.Flip(r)
	}
	o.free = o.free[:0]
	column := o.once
	for _, key := range o.ranked {
		bit := int32(key & (1<<positionBits - 1))
		o.transformed(column, d.columns[bit], checks)
		r := firstCommon(column, o.open)
		if r < 0 {
			o.free = append(o.free, bit)
			continue
		}
		o.pivot[r] = bit
		o.open.Flip(r)
		column.Flip(r)
		for _, t := range o.transform[:checks] {
			if t.Has(r) {
				t.Add(column)
			}
		}
	}
}

// transformed applies the row operations to a column of the matrix.
func (o *osd) transformed(dst shortlist.Pattern, column []int32, checks int) {
	clear(dst)
	for _, r := range column {
		if int(r) < checks {
			dst.Add(o.transform[r])
		}
	}
}

func firstCommon(a, b shortlist.Pattern) int {
	for w := range a {
		if both := a[w] & b[w]; both != 0 {
			return w<<6 + bits.TrailingZeros64(both)
		}
	}
	return -1
}

// solve decides the free bits and finds the errors on the pivots that follow. It returns the cost
// of the free bits, and false if dependent checks contradict each other.
func (o *osd) solve(d *decoder, syndrome []byte) (cost int32, ok bool) {
	clear(o.guess)
	for _, bit := range o.free {
		if (d.history[bit] < 0) != (d.hard[bit] == 1) {
			o.guess.Flip(int(bit))
			cost += abs(d.channel[bit])
		}
	}
	clear(o.solved)
	for r, parity := range syndrome {
		for _, bit := range d.rows[r] {
			parity ^= d.hard[bit]
			if o.guess.Has(int(bit)) {
				parity ^= 1
			}
		}
		if parity&1 != 0 {
			o.solved.Add(o.transform[r])
		}
	}
	return cost, firstCommon(o.solved, o.open) < 0
}

func (o *osd) tabulate(d *decoder) {
	for r, bit := range o.pivot {
		table, weight := &o.byteCost[r/8], int32(0)
		if bit >= 0 {
			weight = abs(d.channel[bit])
		}
		for low, high := 0, 1<<(r%8); low < high; low++ {
			table[high|low] = table[low] + weight
		}
	}
}

func (o *osd) flipCost(d *decoder, bit int32) int32 {
	if o.guess.Has(int(bit)) {
		return -abs(d.channel[bit])
	}
	return abs(d.channel[bit])
}

// try scores the candidate with these errors on the pivots and these free bits flipped.
func (o *osd) try(d *decoder, pivots shortlist.Pattern, cost int32, flipped ...int32) {
	threshold := d.list.Threshold()
	for w, x := range pivots {
		t := o.byteCost[8*w:][:8]
		cost += t[0][byte(x)] + t[1][byte(x>>8)] + t[2][byte(x>>16)] + t[3][byte(x>>24)] +
			t[4][byte(x>>32)] + t[5][byte(x>>40)] + t[6][byte(x>>48)] + t[7][x>>56]
		if float64(cost) >= threshold {
			return
		}
	}
	copy(d.pattern, o.guess)
	for _, bit := range flipped {
		d.pattern.Flip(int(bit))
	}
	for r := range pivots.Ones {
		d.pattern.Flip(int(o.pivot[r]))
	}
	d.list.Add(d.pattern, float64(cost))
}
