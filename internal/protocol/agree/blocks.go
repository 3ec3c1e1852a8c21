package agree

import (
	"math"
	"math/bits"
	"math/rand/v2"
	"slices"

	"github.com/fadekey/fadekey/codes"
	"github.com/fadekey/fadekey/internal/protocol/toeplitz"
	"github.com/fadekey/fadekey/internal/quantizer/word"
	"github.com/fadekey/fadekey/quantizer"
)

// A block is a set of symbols that is reconciled as one word. All of it is public. Its sizes are
// worked out in integers, so that both sides get the same on any processor.
type block struct {
	cells    []word.Cell
	bits     int
	code     codes.Code // nil until requested, and for a block that Bob declined
	expected int        // syndrome bits that Bob expects to need
	first    int        // and those of the first round
	untried  bool       // Bob asks for it before he has learnt from any other
	rounds   int
	tag      uint64
	syndrome []byte // as far as disclosed
	found    bool
}

// cut shuffles the symbols, so that every block is a fair sample of good and bad ones, and deals
// them into stages of blocks. Bob learns from each stage before he asks for the next.
func cut(mask word.Mask, seed [32]byte, s Settings, staged bool) [][]*block {
	cells, left := mask.Cells()
	random := rand.NewChaCha8(seed)
	for i := len(cells) - 1; i > 0; i-- {
		j := random.Uint64() % uint64(i+1)
		cells[i], cells[j] = cells[j], cells[i]
	}
	quotas := []int{left}
	// Below this, the tag and the weaker code of one more block cost more than learning gains.
	// Parts tell him less of wide symbols than of signs, so there it gains sooner.
	if staged && (left >= 4096 || left >= 1536 && 4*left > 5*len(cells)) {
		first := 1 << (bits.Len(uint(min(max(left/8, 512), 8192))) - 1)
		quotas = []int{first, left}
		if left >= 12*first {
			quotas = []int{first, 4 * first, left}
		}
	}
	var stages [][]*block
	for i, quota := range quotas {
		quota = min(quota, left)
		var stage []*block
		for len(cells) > 0 && (quota >= quantizer.MaxWidth || i == len(quotas)-1) {
			limit := min(s.Code.MaxLen(), max(quota, quantizer.MaxWidth))
			if stub := left - limit; stub > 0 && stub < limit/4 && !s.WholeBlocks {
				limit = max(left/2, min(limit, 2*quantizer.MaxWidth)) // a stub would not pay for its tag
			}
			b, n := &block{untried: staged && i == 0}, 0
			for ; n < len(cells) && b.bits+int(mask.At(cells[n]).Width) <= limit; n++ {
				b.bits += int(mask.At(cells[n]).Width)
			}
			b.cells, cells, quota, left = cells[:n], cells[n:], quota-b.bits, left-b.bits
			stage = append(stage, b)
		}
		stages = append(stages, stage)
	}
	return stages
}

// A doubt d stands for (d/256)² bits of uncertainty per bit, which is finest where it is small.
func doubtOf(llr []float32) uint8 {
	nats := 0.0
	for _, l := range llr {
		size := math.Abs(float64(l))
		wrong := math.Exp(-size)
		nats += math.Log1p(wrong) + size*wrong/(1+wrong)
	}
	return uint8(min(max(math.Round(256*math.Sqrt(nats/math.Ln2/float64(len(llr)))), 16), 255))
}

func expectedBits(n int, doubt uint8) int { return n * int(doubt) * int(doubt) >> 16 }

// worthwhile reports whether a block can be expected to hold more than it costs.
func worthwhile(n int, doubt uint8) bool { return expectedBits(n, doubt)+2*toeplitz.TagBits < n*17/20 }

func (b *block) design(family codes.Family, doubt uint8) (err error) {
	b.expected = expectedBits(b.bits, doubt)
	b.code, err = family.Design(b.bits, float64(int(doubt)*int(doubt))/(1<<16))
	return err
}

// open reports whether more of the block's syndrome is due.
func (b *block) open() bool {
	if b.code == nil || b.found {
		return false
	}
	_, _, most := b.code.Size()
	return b.rounds == 0 || len(b.syndrome) < most
}

// A record compares the syndrome bits that Bob needed for some blocks with those that he expected.
type record struct{ expected, needed int64 }

// step is about half a standard deviation of the syndrome bits that the block needs.
func (b *block) step() int { return int(math.Sqrt(float64(b.expected)))*5/8 + 3 }

// begin sizes the first syndrome. Each round costs Bob a search and each bit too many costs the key one,
// so it falls a little short of what such blocks have needed, and further while he may be far out.
func (b *block) begin(earlier record) {
	switch {
	case b.untried:
		b.first = b.expected * 7 / 8
	case earlier.expected > 0:
		b.first = int(int64(b.expected)*min(earlier.needed, 2*earlier.expected)/earlier.expected) - 2*b.step()
	default:
		b.first = b.expected - b.expected/25
	}
}

// due returns how long the disclosed syndrome is after the next round. Steps grow if Bob was far out.
func (b *block) due() int {
	const evenRounds = 7
	_, least, most := b.code.Size()
	n := b.first
	if b.rounds > 0 {
		n = len(b.syndrome) + b.step()<<min(max(b.rounds-evenRounds+3, 0)/4, 16)
	}
	return min(max(n, least), most)
}

// decode looks for a word with the block's syndrome and tag.
func (b *block) decode(llr []float32, tagger toeplitz.Tagger) ([]byte, bool) {
	bits := make([]byte, b.bits)
	matches := func(w []byte) bool { return tagger.Tag(w) == b.tag }
	return bits, b.code.NewDecoder().Decode(bits, llr, b.syndrome, matches) && matches(bits) // a plugged-in code may not ask
}

func openBlocks(stage []*block) []*block {
	return slices.DeleteFunc(slices.Clone(stage), func(b *block) bool { return !b.open() })
}

// foundCells returns the symbols of the reconciled blocks.
func foundCells(stages [][]*block) []word.Cell {
	var cells []word.Cell
	for _, b := range slices.Concat(stages...) {
		if b.found {
			cells = append(cells, b.cells...)
		}
	}
	return cells
}

// inOrder returns the given cells of a mask in order of time, and a test for membership.
func inOrder(mask word.Mask, cells []word.Cell) ([]word.Cell, func(word.Cell) bool) {
	member := word.New(mask).Values
	for _, c := range cells {
		member[c.Col][c.Row] = 1
	}
	has := func(c word.Cell) bool { return member[c.Col][c.Row] == 1 }
	all, _ := mask.Cells()
	return slices.DeleteFunc(all, func(c word.Cell) bool { return !has(c) }), has
}

func hardBits(llr []float32) []byte {
	out := make([]byte, len(llr))
	for i, l := range llr {
		if l < 0 {
			out[i] = 1
		}
	}
	return out
}
