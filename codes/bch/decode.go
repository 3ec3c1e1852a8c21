package bch

import (
	"math"
	"math/bits"
	"slices"

	"github.com/fadekey/fadekey/codes"
	"github.com/fadekey/fadekey/internal/codes/shortlist"
)

const (
	maxReliability = 1e6
	// sureBits: a pattern is offered without further search if a random syndrome would have one as
	// light with a probability below 2^−sureBits.
	sureBits = 40
)

type decoder struct {
	*code
	locator
	hard        []byte
	reliability []float32
	weakest     []int

	prefix     int               // syndrome bits received
	t          int               // errors that they correct
	sureWeight int               // see sureBits
	target     shortlist.Pattern // the syndrome of the errors
	sums       []uint16          // sums[j] is Σ α^(ij) over the errors i, trial flips included
	flipped    shortlist.Pattern // the trial flips

	pattern, residue shortlist.Pattern
	list             *shortlist.List
	word             []byte
	taken            bool
}

func (c *code) NewDecoder() codes.Decoder {
	t := c.radius(c.most)
	return &decoder{
		code: c, locator: newLocator(c.field, c.n, t), prefix: -1,
		hard: make([]byte, c.n), reliability: make([]float32, c.n), weakest: make([]int, 0, c.Chase+1),
		target: shortlist.NewPattern(c.most), residue: shortlist.NewPattern(c.most), sums: make([]uint16, 2*t+1),
		flipped: shortlist.NewPattern(c.n), pattern: shortlist.NewPattern(c.n), list: shortlist.New(c.n),
	}
}

func (d *decoder) Decode(word []byte, llr []float32, syndrome []byte, accept func([]byte) bool) bool {
	soft := d.load(llr)
	copy(word, d.hard)
	if len(syndrome) > d.most {
		return false
	}
	d.aim(syndrome)
	d.word, d.taken = word, false
	d.list.Reset(accept)
	clear(d.flipped)

	// The locator reaches one error beyond t by itself, so the last flip needs no trials.
	for flips := 0; flips < max(d.Flips, 1) && !d.taken; flips++ {
		d.flipAny(flips, 0)
	}
	if soft && !d.taken {
		d.chase()
	}
	return d.taken || d.list.Offer(word, d.hard)
}

// load takes the hard decisions and reports whether their reliabilities differ.
func (d *decoder) load(llr []float32) (soft bool) {
	for i, x := range llr[:d.n] {
		raw := math.Float32bits(x)
		size := math.Float32frombits(raw &^ (1 << 31))
		d.hard[i] = byte(raw >> 31)
		if size > maxReliability {
			size = maxReliability
		} else if !(size > 0) {
			size, d.hard[i] = 0, 0
		}
		d.reliability[i] = size
		soft = soft || size != d.reliability[0]
	}
	return soft
}

// aim finds the syndrome of the errors, and its power sums.
func (d *decoder) aim(syndrome []byte) {
	if len(syndrome) != d.prefix {
		d.prefix, d.t, d.sureWeight = len(syndrome), d.radius(len(syndrome)), -1
		for w, logCount := 0, 0.0; w <= d.n/2 && logCount+sureBits < float64(d.prefix); w++ {
			d.sureWeight = w
			logCount += math.Log2(float64(d.n-w) / float64(w+1))
		}
	}
	for w := range d.target {
		d.target[w] = d.syndromeWord(d.hard, w)
	}
	for i, bit := range syndrome {
		d.target[i>>6] ^= uint64(bit&1) << (i & 63)
	}
	f := d.field
	for _, factor := range d.factors {
		if factor.power > 2*d.t {
			break
		}
		var sum uint16
		for i := range factor.degree {
			if d.target.Has(factor.offset + i) {
				sum ^= f.exp[i*factor.power%f.order]
			}
		}
		for j, k := factor.power, 0; k < factor.degree; j, k = 2*j%f.order, k+1 {
			if j <= 2*d.t {
				d.sums[j] = sum
			}
			sum = f.mul(sum, sum)
		}
	}
}

func (d *decoder) flip(i int) {
	d.flipped.Flip(i)
	f := d.field
	for j, at := 1, 0; j <= 2*d.t; j++ {
		if at += i; at >= f.order {
			at -= f.order
		}
		d.sums[j] ^= f.exp[at]
	}
}

// flipAny decodes under every choice of count more flips at or after position from.
func (d *decoder) flipAny(count, from int) {
	if count == 0 {
		d.locate(d.sums[:2*d.t+1], d.Flips > 0, d)
		return
	}
	for i := from; i < d.n && !d.taken; i++ {
		d.flip(i)
		d.flipAny(count-1, i+1)
		d.flip(i)
	}
}

// chase walks through the settings of the least reliable bits in Gray-code order.
func (d *decoder) chase() {
	d.weakest = d.weakest[:0]
	for i, r := range d.reliability {
		at := len(d.weakest)
		for at > 0 && d.reliability[d.weakest[at-1]] > r {
			at--
		}
		d.weakest = slices.Insert(d.weakest, at, i)
		d.weakest = d.weakest[:min(len(d.weakest), d.Chase)]
	}
	for step := uint(1); step < 1<<len(d.weakest) && !d.taken; step++ {
		d.flip(d.weakest[bits.TrailingZeros(step)])
		for flips := range max(d.Flips, 1) {
			d.flipAny(flips, 0)
		}
	}
}

// found takes error positions from the locator and reports whether the search is over.
func (d *decoder) found(positions []int) bool {
	copy(d.pattern, d.flipped)
	for _, i := range positions {
		d.pattern.Flip(i)
	}
	// The locator sees whole factors only, and the syndrome may end within one.
	copy(d.residue, d.target)
	cost, weight := 0.0, 0
	for i := range d.pattern.Ones {
		d.residue.Add(d.column(i))
		cost += float64(d.reliability[i])
		weight++
	}
	for i := range d.residue.Ones {
		if i < d.prefix {
			return d.taken
		}
	}
	if !d.taken {
		d.list.Add(d.pattern, cost)
		d.taken = weight <= d.sureWeight && d.list.Offer(d.word, d.hard)
	}
	return d.taken
}
