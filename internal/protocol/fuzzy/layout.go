package fuzzy

import (
	"encoding/binary"
	"fmt"
	"io"

	"github.com/fadekey/fadekey/internal/bitstring"
)

const voterSize = 4

// A Form says what votes in a Layout, and for which bit. Its values are stored.
type Form uint8

const (
	// Listed is the first release's form: the pairs of cells that vote for the first bit, then as many
	// for the second, and so on. A voter is the index of its first cell, plus 1 if it votes inverted.
	Listed Form = iota
	// PairVotes has pairs of cells, each of which votes for the bit of its group. A voter is twice the
	// index of its first cell, plus 1 if it votes inverted.
	PairVotes
	// CellVotes is PairVotes with single cells.
	CellVotes
)

// width returns the number of cells in a voter.
func (f Form) width() int {
	if f == CellVotes {
		return 1
	}
	return 2
}

// ballot returns +1 or −1 for what the voter at a cell reads, or 0 for a pair that reads 00 or 11.
func (f Form) ballot(reading []byte, cell int) int {
	if f == CellVotes {
		return 2*int(bitstring.At(reading, cell)) - 1
	}
	return int(bitstring.At(reading, cell)) - int(bitstring.At(reading, cell+1))
}

// A Layout says which cells make the word. It is helper data: the Account assumes that it is known.
type Layout struct {
	Code   Code
	Cells  int // in one reading
	Form   Form
	Voters []byte // big-endian uint32s
}

func (l Layout) count() int { return len(l.Voters) / voterSize }

// voter returns the first cell of voter k, the bit that it votes for, and −1 if inverted or else +1.
func (l Layout) voter(k int) (cell, bit, sign int) {
	v := binary.BigEndian.Uint32(l.Voters[k*voterSize:])
	sign = 1 - 2*int(v&1)
	if l.Form == Listed {
		return int(v &^ 1), k / (l.count() / l.Code.N), sign
	}
	return int(v >> 1), groupOf(int(v >> 1)), sign
}

// Valid reports whether Condense can use l.
func (l Layout) Valid() bool {
	if !l.Code.Valid() || l.Cells%8 != 0 || len(l.Voters) == 0 || len(l.Voters)%voterSize != 0 {
		return false
	}
	if l.Form > CellVotes || l.Form == Listed && l.count()%l.Code.N != 0 || l.Form != Listed && l.Code.N != groups {
		return false
	}
	for k := range l.count() {
		if cell, _, _ := l.voter(k); cell < 0 || cell >= l.Cells || cell%l.Form.width() != 0 {
			return false
		}
	}
	return true
}

// tally adds the votes of a reading to the sum of each bit.
func (l Layout) tally(sums []int, reading []byte) {
	for k := range l.count() {
		cell, bit, sign := l.voter(k)
		sums[bit] += sign * l.Form.ballot(reading, cell)
	}
}

// decide overwrites each bit of word with the sign of its sum, and leaves it as it is on a tie.
func decide(word []byte, sums []int) {
	for i, sum := range sums {
		tie := bitstring.At(word, i) // half a vote
		word[i>>3] ^= (tie ^ byte(uint32(-sum-int(tie))>>31)) << (7 - i&7)
	}
}

// Condense turns a raw reading into the word W. A coin settles each tied vote, and each bit without
// a voter: any fixed rule would make errors likelier for one value of the bit, and helper data
// reveals the errors.
func (l Layout) Condense(reading []byte, random io.Reader) ([]byte, error) {
	if 8*len(reading) != l.Cells {
		return nil, fmt.Errorf("the PUF gives %d cells, but the enrolled one gave %d", 8*len(reading), l.Cells)
	}
	word := make([]byte, l.Code.ResponseSize())
	if _, err := io.ReadFull(random, word); err != nil {
		return nil, fmt.Errorf("random source: %w", err)
	}
	word[len(word)-1] &= 0xff << (8*len(word) - l.Code.N)
	sums := make([]int, l.Code.N)
	defer clear(sums)
	l.tally(sums, reading)
	decide(word, sums)
	return word, nil
}
