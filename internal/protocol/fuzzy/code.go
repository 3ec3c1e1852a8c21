// Package fuzzy is a reverse fuzzy extractor for PUFs made of cells, such as SRAM: the device only
// votes and encodes, and the server decodes. docs/puf.md gives the design and its calculations.
//
// Readings, words and helper data are packed, most significant bit first.
package fuzzy

import (
	"fmt"
	"math/bits"
	"sync"

	"github.com/fadekey/fadekey/codes"
	"github.com/fadekey/fadekey/codes/bch"
	"github.com/fadekey/fadekey/internal/bitstring"
)

const (
	minWordBits = 15
	maxWordBits = 2047
)

// A Code is the BCH code that corrects T errors in a word of N bits.
type Code struct{ N, T int }

// Valid reports whether the extractor could have chosen c.
func (c Code) Valid() bool {
	return c.N >= minWordBits && c.N <= maxWordBits && c.T >= 1 && c.maxHelperBits() < c.N
}

func (c Code) maxHelperBits() int { return c.T * bits.Len(uint(c.N)) }

// ResponseSize returns the length in bytes of a word.
func (c Code) ResponseSize() int { return (c.N + 7) / 8 }

// A codec is a built Code, with decoders to reuse.
type codec struct {
	codes.Code
	helperBits int
	decoders   sync.Pool
}

type decoder struct {
	codes.Decoder
	llr  []float32
	word []byte
}

var codecs sync.Map // Code to *codec

func (c Code) build() (*codec, error) {
	if built, ok := codecs.Load(c); ok {
		return built.(*codec), nil
	}
	code, err := bch.New(c.N, c.T, bch.Options{})
	if err != nil {
		return nil, err
	}
	built := &codec{Code: code}
	_, _, built.helperBits = code.Size()
	built.decoders.New = func() any { return &decoder{code.NewDecoder(), make([]float32, c.N), make([]byte, c.N)} }
	codecs.Store(c, built)
	return built, nil
}

// Helper is the paper's Gen: it returns the syndrome of a response.
func (c Code) Helper(response []byte) ([]byte, error) {
	built, err := c.build()
	if err != nil {
		return nil, err
	}
	if len(response) != c.ResponseSize() {
		return nil, fmt.Errorf("a response has %d bytes, not %d", c.ResponseSize(), len(response))
	}
	word := bitstring.Unpack(response, c.N)
	defer clear(word)
	helper := make([]byte, (built.helperBits+7)/8)
	bitstring.PackInto(helper, built.Syndrome(make([]byte, 0, built.helperBits), word))
	return helper, nil
}

// Reproduce is the paper's Rep: it returns the response within T bits of reference that has the
// given helper data. A wrong one is possible, so the caller must check a tag.
func (c Code) Reproduce(reference, helper []byte) (response []byte, ok bool) {
	built, err := c.build()
	if err != nil || len(reference) != c.ResponseSize() || len(helper) != (built.helperBits+7)/8 {
		return nil, false
	}
	d := built.decoders.Get().(*decoder)
	defer built.decoders.Put(d)
	defer clear(d.llr)
	defer clear(d.word)
	for i := range d.llr {
		d.llr[i] = float32(1 - 2*int(bitstring.At(reference, i)))
	}
	if !d.Decode(d.word, d.llr, bitstring.Unpack(helper, built.helperBits), nil) {
		return nil, false
	}
	response = make([]byte, len(reference))
	bitstring.PackInto(response, d.word)
	if spare := c.N % 8; spare != 0 { // bits beyond the word have no noise
		response[len(response)-1] |= reference[len(reference)-1] & (0xff >> spare)
	}
	return response, true
}
