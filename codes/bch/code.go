// Package bch reconciles with primitive, narrow-sense binary BCH codes, shortened to any length.
//
// The syndrome is the word's remainder modulo each factor of the generator polynomial in turn, so
// every prefix is the syndrome of a weaker BCH code. Call [New] for one code, or use a [Family]
// for key agreement.
//
// Words have up to 65,535 bits. A flip list holds every word within t + f errors, as flipping up to
// f bits in every way would. The last flip needs no trials: one more Berlekamp–Massey step with an
// unknown discrepancy yields all its candidates at once. So one flip costs little, and two cost n
// decodings. Chase decoding also tries every setting of the least reliable bits; the algebraic
// decoder still sees only signs, so BCH gains far less from soft input than the other families.
//
// The search stops early at a candidate so close that a random syndrome would have one with a
// probability under 2^-40. Otherwise candidates are ranked by likelihood, and at most 16 are
// offered.
package bch

import (
	"cmp"
	"fmt"
	"math/bits"

	"github.com/fadekey/fadekey/codes"
	"github.com/fadekey/fadekey/internal/codes/shortlist"
)

const (
	maxLen     = 1<<maxDegree - 1
	maxEntries = 1 << 28 // of the parity-check matrix
	maxTrials  = 1 << 20 // runs of the algebraic decoder on one word
	maxFlips   = 3
	maxChase   = 16
	familyLen  = 511
)

// Options set the effort of decoding. They do not change the syndrome.
// The zero value corrects up to t errors in the hard decisions.
type Options struct {
	// Flips also tries every way of flipping up to this many bits, which corrects t + Flips errors.
	Flips int
	// Chase also tries every setting of this many least reliable bits (Chase's second algorithm).
	// It has no effect when all bits are equally reliable.
	Chase int
}

// A factor is the minimal polynomial of α^power. The remainder by it starts at bit offset of the syndrome.
type factor struct {
	power, offset, degree int
	polynomial            uint32
}

type code struct {
	*field
	Options
	n, least, most int
	factors        []factor
	columns        shortlist.Pattern // of the parity-check matrix, one after another
	words          int               // in one column
}

// New returns the code that corrects t errors in n bits. It is shortened from the next length of
// the form 2^m − 1. The paper's BCH(511,259,30) is New(511, 30, opt).
func New(n, t int, opt Options) (codes.Code, error) {
	if n < 3 || n > maxLen {
		return nil, fmt.Errorf("a BCH code has 3 to %d bits, not %d", maxLen, n)
	}
	c := plan(n, t, n-1)
	if t < 1 || t > c.radius(c.most) {
		limit := plan(n, n, n-1)
		return nil, fmt.Errorf("a BCH code of %d bits corrects at least 1 and at most %d errors, not %d",
			n, limit.radius(limit.most), t)
	}
	return c.build(c.most, opt)
}

// Radius returns the number of errors that a BCH code of n bits corrects with a syndrome of at
// most the given length, or 0 if there is no such code.
func Radius(n, syndromeBits int) int {
	if n < 1 || n > maxLen {
		return 0
	}
	c := plan(n, n, syndromeBits)
	return c.radius(c.most)
}

// plan chooses the factors that correct t errors, as far as they fit into limit bits.
func plan(n, t, limit int) *code {
	c := &code{field: fieldOf(max(bits.Len(uint(n)), minDegree)), n: n}
	for power := 1; power/2 < t && power < c.order; power += 2 {
		if polynomial := c.minimal(power); polynomial != 0 {
			degree := bits.Len32(polynomial) - 1
			c.factors = append(c.factors, factor{power, c.most, degree, polynomial})
			if c.most+degree > limit {
				break
			}
			c.most += degree
		}
	}
	return c
}

// radius returns the number of errors that a prefix of the syndrome corrects.
func (c *code) radius(prefix int) int {
	next := 1
	for _, f := range c.factors {
		if f.offset+f.degree > prefix {
			return f.power / 2
		}
		next = f.power + 2
	}
	for next < c.order && c.minimal(next) == 0 {
		next += 2
	}
	return next / 2
}

func (c *code) build(least int, opt Options) (codes.Code, error) {
	if opt.Flips < 0 || opt.Flips > maxFlips || opt.Chase < 0 || opt.Chase > maxChase {
		return nil, fmt.Errorf("BCH decoding takes 0 to %d flips and 0 to %d Chase bits, not %d and %d",
			maxFlips, maxChase, opt.Flips, opt.Chase)
	}
	trials := int64(1) << opt.Chase
	for k := 1; k < opt.Flips; k++ {
		trials = trials * int64(c.n) / int64(k)
	}
	if trials > maxTrials {
		return nil, fmt.Errorf("%d flips and %d Chase bits would decode each word %d times; the limit is %d",
			opt.Flips, opt.Chase, trials, maxTrials)
	}
	if c.most > maxEntries/c.n {
		return nil, fmt.Errorf("a BCH code of %d bits may have at most %d syndrome bits, not %d", c.n, maxEntries/c.n, c.most)
	}
	c.Options, c.least, c.words = opt, least, (c.most+63)/64
	c.columns = make(shortlist.Pattern, c.n*c.words)
	for _, f := range c.factors {
		remainder := uint32(1) // of x^i
		for i := 0; i < c.n && f.offset < c.most; i++ {
			for r := remainder; r != 0; r &= r - 1 {
				c.column(i).Flip(f.offset + bits.TrailingZeros32(r))
			}
			remainder <<= 1
			remainder ^= f.polynomial * (remainder >> f.degree)
		}
	}
	return c, nil
}

func (c *code) column(i int) shortlist.Pattern { return c.columns[i*c.words:][:c.words] }

func (c *code) Size() (n, least, most int) { return c.n, c.least, c.most }

func (c *code) Syndrome(dst, word []byte) []byte {
	for w := range c.words {
		packed := c.syndromeWord(word, w)
		for i := range min(64, c.most-64*w) {
			dst = append(dst, byte(packed>>i&1))
		}
	}
	return dst
}

// syndromeWord returns 64 bits of the syndrome.
func (c *code) syndromeWord(word []byte, w int) (packed uint64) {
	for i, bit := range word[:c.n] {
		packed ^= c.columns[i*c.words+w] & -uint64(bit&1)
	}
	return packed
}

// A Family builds BCH codes for key agreement. The zero value is ready to use.
type Family struct {
	// Length is the longest word; 0 means 511.
	Length int
	// T fixes the number of errors to correct. If it is 0 the syndrome grows until decoding succeeds.
	T int
	// Flips and Chase are as in Options.
	Flips, Chase int
}

// MaxLen implements codes.Family.
func (f Family) MaxLen() int { return cmp.Or(f.Length, familyLen) }

// Design implements codes.Family. The code does not depend on the entropy.
func (f Family) Design(n int, _ float64) (codes.Code, error) {
	switch {
	case f.MaxLen() < 1 || f.MaxLen() > maxLen:
		return nil, fmt.Errorf("a BCH family takes words of up to %d bits, not %d", maxLen, f.Length)
	case n < 1 || n > f.MaxLen():
		return nil, fmt.Errorf("this BCH family takes words of 1 to %d bits, not %d", f.MaxLen(), n)
	case f.T < 0:
		return nil, fmt.Errorf("a BCH code cannot correct %d errors", f.T)
	}
	// A syndrome longer than the word is of no use, but the shortest words need one factor.
	c := plan(n, cmp.Or(f.T, n), max(n, minDegree))
	least := c.most
	if f.T == 0 {
		least = c.factors[0].degree
	}
	return c.build(least, Options{Flips: f.Flips, Chase: f.Chase})
}
