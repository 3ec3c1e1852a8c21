package fuzzy

import (
	"encoding/binary"
	"fmt"
	"io"

	"github.com/fadekey/fadekey/internal/bitstring"
)

const pairSize = 4

// A Layout says which cells make the word. It is helper data: the Account assumes that it is known.
type Layout struct {
	Code  Code
	Cells int // in one reading
	// Pairs lists the pairs of cells that vote for the first bit, then those for the second, and so
	// on. Each is a big-endian uint32: the index of its first cell, plus 1 if it votes inverted.
	Pairs []byte
}

func (l Layout) votes() int { return len(l.Pairs) / pairSize / l.Code.N }

// Valid reports whether Condense can use l.
func (l Layout) Valid() bool {
	if !l.Code.Valid() || l.Cells%8 != 0 || len(l.Pairs) == 0 || len(l.Pairs)%(pairSize*l.Code.N) != 0 {
		return false
	}
	for p := l.Pairs; len(p) > 0; p = p[pairSize:] {
		if int64(binary.BigEndian.Uint32(p)) >= int64(l.Cells) {
			return false
		}
	}
	return true
}

// Condense turns a raw reading into the word W. A coin settles each tied vote: any fixed rule would
// make errors likelier for one value of the bit, and helper data reveals the errors.
func (l Layout) Condense(reading []byte, random io.Reader) ([]byte, error) {
	if 8*len(reading) != l.Cells {
		return nil, fmt.Errorf("the PUF gives %d cells, but the enrolled one gave %d", 8*len(reading), l.Cells)
	}
	word := make([]byte, l.Code.ResponseSize())
	coins := make([]byte, len(word))
	if _, err := io.ReadFull(random, coins); err != nil {
		return nil, fmt.Errorf("random source: %w", err)
	}
	pairs, votes := l.Pairs, l.votes()
	for i := range l.Code.N {
		sum := int32(bitstring.At(coins, i)) // half a vote
		for range votes {
			p := binary.BigEndian.Uint32(pairs)
			pairs = pairs[pairSize:]
			cells := int32(reading[p>>3] >> (6 - p&6))
			sum += (cells>>1&1 - cells&1) * (2 - 4*int32(p&1))
		}
		word[i>>3] |= byte(uint32(-sum)>>31) << (7 - i&7)
	}
	return word, nil
}
