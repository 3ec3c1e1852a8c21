// Package shortlist keeps the likeliest error patterns that a list decoder has found.
package shortlist

import (
	"math"
	"math/bits"
	"slices"
)

// capacity bounds the candidates of one decoding. Each is one more chance for a wrong word to pass the tag.
const capacity = 16

// A Pattern marks the bits in which a word differs from the hard decisions.
type Pattern []uint64

// NewPattern returns an empty pattern of n bits.
func NewPattern(n int) Pattern { return make(Pattern, (n+63)/64) }

// Flip inverts bit i.
func (p Pattern) Flip(i int) { p[i>>6] ^= 1 << (i & 63) }

// Has reports whether bit i is set.
func (p Pattern) Has(i int) bool { return p[i>>6]>>(i&63)&1 != 0 }

// Add adds q to p, bit by bit.
func (p Pattern) Add(q Pattern) {
	q = q[:len(p)]
	for i := range p {
		p[i] ^= q[i]
	}
}

// Ones yields the positions of the set bits in rising order.
func (p Pattern) Ones(yield func(int) bool) {
	for i, w := range p {
		for ; w != 0; w &= w - 1 {
			if !yield(i<<6 + bits.TrailingZeros64(w)) {
				return
			}
		}
	}
}

type entry struct {
	cost    float64
	pattern Pattern
	offered bool
}

// A List holds distinct patterns in order of cost.
type List struct {
	entries [capacity]entry
	held    int
	limit   int
	offers  int
	accept  func([]byte) bool
}

// New returns a list for words of n bits.
func New(n int) *List {
	l := new(List)
	for i := range l.entries {
		l.entries[i].pattern = NewPattern(n)
	}
	return l
}

// Reset empties the list for a new word. The meaning of accept is that in codes.Decoder.
func (l *List) Reset(accept func([]byte) bool) {
	l.held, l.offers, l.limit, l.accept = 0, 0, capacity, accept
	if accept == nil {
		l.limit = 1
	}
}

// Threshold is the cost that a pattern must stay below to enter the list.
func (l *List) Threshold() float64 {
	if l.held < l.limit {
		return math.Inf(1)
	}
	return l.entries[l.held-1].cost
}

// Add copies p into the list, unless it is there already or too costly.
func (l *List) Add(p Pattern, cost float64) {
	known := func(e entry) bool { return slices.Equal(e.pattern, p) }
	if cost >= l.Threshold() || slices.ContainsFunc(l.entries[:l.held], known) {
		return
	}
	l.held = min(l.held+1, l.limit)
	i := l.held - 1
	spare := l.entries[i].pattern
	for ; i > 0 && l.entries[i-1].cost > cost; i-- {
		l.entries[i] = l.entries[i-1]
	}
	copy(spare, p)
	l.entries[i] = entry{cost: cost, pattern: spare}
}

// Offer presents each pattern that is new since the last call, added to hard, and reports whether
// one was taken. That one, or else the cheapest, is left in word. An empty list leaves word alone.
func (l *List) Offer(word, hard []byte) bool {
	for i := range l.entries[:l.held] {
		if e := &l.entries[i]; !e.offered && l.offers < capacity {
			e.offered = true
			l.offers++
			e.write(word, hard)
			if l.accept == nil || l.accept(word) {
				return true
			}
		}
	}
	if l.held > 0 {
		l.entries[0].write(word, hard)
	}
	return false
}

func (e *entry) write(word, hard []byte) {
	copy(word, hard)
	for i := range e.pattern.Ones {
		word[i] ^= 1
	}
}
