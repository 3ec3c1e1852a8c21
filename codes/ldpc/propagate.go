package ldpc

import (
	"math"
	"sync"

	"github.com/fadekey/fadekey/codes"
	"github.com/fadekey/fadekey/internal/codes/shortlist"
)

// LLRs are integers in units of 1/llrScale. A check adds phi(x) = −ln tanh(x/2) over its bits, in
// units of 1/phiScale: in integers, taking one bit's own term out again is exact.
const (
	llrScale   = 32
	phiScale   = 1 << 32
	maxMessage = 20 * llrScale
	maxChannel = 1000 * llrScale // more than the checks on a bit outweigh
	// sumShift keeps the exponent and five bits of the mantissa of a float32.
	sumShift = 18
)

type tables struct {
	phi     [maxMessage + 1]int64
	inverse [1 << (32 - sumShift)]int16 // indexed by the leading bits of the sum as a float32
}

var sharedTables = sync.OnceValue(func() *tables {
	phi := func(x float64) float64 { return -math.Log(math.Tanh(x / 2)) }
	t := new(tables)
	for i := range t.phi {
		t.phi[i] = int64(min(phi(float64(i)/llrScale), 16) * phiScale)
	}
	for i := range t.inverse {
		if sum := float64(math.Float32frombits(uint32(i)<<sumShift | 1<<(sumShift-1))); sum > 0 {
			t.inverse[i] = int16(math.Round(min(phi(sum/phiScale)*llrScale, maxMessage))) // phi is its own inverse
		}
	}
	return t
})

// An edge holds what a bit tells the check that is being updated.
type edge struct {
	llr int32
	phi int64
}

type decoder struct {
	*code
	tables    *tables
	channel   []int32
	hard      []byte
	posterior []int32
	history   []int64 // the posteriors, summed over the iterations
	messages  []int32 // from checks to bits, row after row
	edges     []edge
	pattern   shortlist.Pattern
	list      *shortlist.List
	osd       *osd
}

func (c *code) NewDecoder() codes.Decoder {
	edges, widest := 0, 0
	for _, row := range c.rows {
		edges, widest = edges+len(row), max(widest, len(row))
	}
	d := &decoder{
		code: c, tables: sharedTables(),
		channel: make([]int32, c.n), hard: make([]byte, c.n), posterior: make([]int32, c.n), history: make([]int64, c.n),
		messages: make([]int32, edges), edges: make([]edge, widest),
		pattern: shortlist.NewPattern(c.n), list: shortlist.New(c.n),
	}
	if c.Order != NoOSD {
		d.osd = newOSD(c)
	}
	return d
}

func (d *decoder) Decode(word []byte, llr []float32, syndrome []byte, accept func([]byte) bool) bool {
	d.load(llr)
	if len(syndrome) > len(d.rows) {
		copy(word, d.hard)
		return false
	}
	converged := d.propagate(syndrome)
	for i, p := range d.posterior {
		word[i] = byte(uint32(p) >> 31)
	}
	if converged && accept == nil {
		return true
	}
	d.list.Reset(accept)
	if converged {
		d.enlist(word)
		if d.list.Offer(word, d.hard) {
			return true
		}
	}
	if d.osd == nil {
		return false
	}
	d.osd.search(d, syndrome)
	return d.list.Offer(word, d.hard)
}

func (d *decoder) load(llr []float32) {
	llr = llr[:d.n]
	channel, hard := d.channel[:len(llr)], d.hard[:len(llr)]
	for i, x := range llr {
		bits := math.Float32bits(x)
		size := math.Float32frombits(bits&^(1<<31))*llrScale + 0.5
		q := int32(0) // for NaN
		if size < maxChannel {
			q = int32(size)
		} else if size >= maxChannel {
			q = maxChannel
		}
		sign := int32(bits) >> 31
		channel[i] = q ^ sign - sign
		hard[i] = byte(uint32(channel[i]) >> 31)
	}
}

// enlist puts word on the list.
func (d *decoder) enlist(word []byte) {
	clear(d.pattern)
	cost := 0
	for i, h := range d.hard {
		if word[i] != h {
			d.pattern.Flip(i)
			cost += int(abs(d.channel[i]))
		}
	}
	d.list.Add(d.pattern, float64(cost))
}

// propagate runs layered sum-product decoding and reports whether the signs of the posteriors
// came to have the syndrome.
func (d *decoder) propagate(syndrome []byte) bool {
	copy(d.posterior, d.channel)
	clear(d.messages)
	for i, x := range d.channel {
		d.history[i] = int64(x)
	}
	for range d.Iterations {
		if d.satisfied(syndrome) {
			return true
		}
		messages := d.messages
		for r, parity := range syndrome {
			row := d.rows[r]
			d.tables.update(row, parity, d.posterior, messages, d.edges)
			messages = messages[len(row):]
		}
		if d.osd != nil {
			for i, p := range d.posterior {
				d.history[i] += int64(p)
			}
		}
	}
	return d.satisfied(syndrome)
}

// update renews the messages of one check, and the posteriors of its bits.
func (t *tables) update(row []int32, parity byte, posterior, messages []int32, edges []edge) {
	messages, edges = messages[:len(row)], edges[:len(row)]
	signs, sum := -int32(parity&1), int64(0)
	for i, bit := range row {
		llr := posterior[bit] - messages[i]
		phi := t.phi[min(uint32(abs(llr)), maxMessage)]
		edges[i] = edge{llr, phi}
		signs ^= llr
		sum += phi
	}
	for i, e := range edges {
		size := int32(t.inverse[math.Float32bits(float32(sum-e.phi))>>sumShift])
		sign := (signs ^ e.llr) >> 31
		message := size ^ sign - sign
		messages[i] = message
		posterior[row[i]] = e.llr + message
	}
}

func (d *decoder) satisfied(syndrome []byte) bool {
	posterior := d.posterior
	for r, parity := range syndrome {
		signs := -int32(parity & 1)
		for _, bit := range d.rows[r] {
			signs ^= posterior[bit]
		}
		if signs < 0 {
			return false
		}
	}
	return true
}

func abs(x int32) int32 {
	sign := x >> 31
	return x ^ sign - sign
}
