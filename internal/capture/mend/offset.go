package mend

import (
	"math"

	"github.com/fadekey/fadekey/internal/dsp/uneven"
	"github.com/fadekey/fadekey/internal/quantizer/pairing"
)

// fewestRows is the shortest trace in which anything is looked for.
const fewestRows = 24

// spans are the numbers of probes whose means are compared. The longer finds a channel that was
// probed so fast that neighbours differ only by noise.
var spans = []int{1, 8}

// pairs are rows of two sides that belong together, in ascending order.
type pairs struct{ a, b []int }

// A match is how well the changes of two sides agree over some pairs.
type match struct {
	n int
	r float64 // their correlation
	z float64 // in standard deviations of chance
}

// compare sums products in blocks and lets the blocks give their own spread, so that neither
// bursts of movement nor the overlap of the means pass for agreement.
func compare(a, b columns, p pairs, span int) match {
	var sum, block, blocks, powerA, powerB float64
	for i := range p.a {
		for k := range a {
			x, y := a[k][p.a[i]], b[k][p.b[i]]
			block, powerA, powerB = block+x*y, powerA+x*x, powerB+y*y
		}
		if (i+1)%(2*span-1) == 0 || i == len(p.a)-1 {
			sum, blocks, block = sum+block, blocks+block*block, 0
		}
	}
	if blocks == 0 {
		return match{n: len(p.a)}
	}
	return match{len(p.a), sum / math.Sqrt(powerA*powerB), sum / math.Sqrt(blocks)}
}

// convinces reports whether chance would hardly give the match as the best of so many tries.
// Few pairs cannot give a high z however well they agree, so a tight match needs less.
func (m match) convinces(tries float64) bool {
	const least, tight = 12, 0.8
	return m.z > 0 && (m.z*m.z > least+3*math.Log(tries) || m.z*m.z > least && m.r > tight)
}

// bits is the mutual information of Gaussian pairs that match as well.
func (m match) bits() float64 {
	r := min(max(m.r, 0), 0.9999)
	return -float64(m.n) * math.Log2(1-r*r) / 2
}

// A clock places the rows of two sides on one kind of axis.
type clock struct {
	a, b []float64
	tick float64 // between probes
	by   pairing.Method
}

// newClock reports false if the sides have no such axis, or too little of it.
func newClock(a, b *side, by pairing.Method) (clock, bool) {
	c := clock{a: Axis(a.labels, by), b: Axis(b.labels, by), tick: 1, by: by}
	if by == pairing.ByTime {
		c.tick = min(pairing.Period(c.a), pairing.Period(c.b))
	}
	return c, min(len(c.a), len(c.b)) >= fewestRows && c.tick > 0 && !math.IsInf(extent(c.a)+extent(c.b), 0)
}

func extent(at []float64) float64 { return at[len(at)-1] - at[0] }

// nearest returns the second side's row closest to t, searching onwards from row j.
func (c clock) nearest(j int, t float64) int {
	for j+1 < len(c.b) && c.b[j+1]-t < t-c.b[j] {
		j++
	}
	return j
}

// pair takes the second side to be ahead by offset(row of the first).
func (c clock) pair(offset func(row int) float64) pairs {
	most := min(len(c.a), len(c.b))
	p, j, last := pairs{make([]int, 0, most), make([]int, 0, most)}, 0, -1
	for i, t := range c.a {
		t += offset(i)
		if j = c.nearest(j, t); j > last && math.Abs(c.b[j]-t) <= c.tick/2 {
			p.a, p.b, last = append(p.a, i), append(p.b, j), j
		}
	}
	return p
}

// A shift is a constant offset, and what came of it.
type shift struct {
	offset float64
	pairs  pairs
	match  match
	tries  float64 // of which it was the best
}

// bestShift tries every offset at once, by FFT on a regular grid, and then refines the best.
func (c clock) bestShift(a, b columns, span int) shift {
	step := max(c.tick, (extent(c.a)+extent(c.b))/float64(8*(len(c.a)+len(c.b)))) // long pauses make it coarser
	lag := uneven.Pair{A: c.a, B: c.b, Tick: step}.BestLag(a, b, func(r float64) float64 { return r })
	fine, coarse := c.tick, c.b[0]-c.a[0]+math.Round(float64(lag)*step/c.tick)*c.tick
	if c.by == pairing.ByTime {
		fine /= 4
	}
	const farthest = 32
	reach := int(min(math.Ceil(step/fine), farthest))
	best := shift{offset: coarse}
	for k := -reach; k <= reach; k++ {
		offset := coarse + float64(k)*fine
		p := c.pair(func(int) float64 { return offset })
		if m := compare(a, b, p, span); m.bits() > best.match.bits() {
			best = shift{offset: offset, pairs: p, match: m}
		}
	}
	best.tries = (extent(c.a)+extent(c.b))/fine + float64(2*reach+1)
	return best
}
