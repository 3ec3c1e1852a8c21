package bitstring

import (
	"bytes"
	"math/rand/v2"
	"testing"
)

func TestPackedHoldsWhatWasAppended(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 1))
	var p Packed
	var all []byte
	for n := range 20 {
		more := make([]byte, n)
		for i := range more {
			more[i] = byte(r.IntN(2))
		}
		p.Append(more)
		all = append(all, more...)
		if !bytes.Equal(p.Bytes, Of(all).Bytes) || !bytes.Equal(p.Slice(n/2, p.Len), all[n/2:]) {
			t.Fatalf("%v is held as %v", all, p)
		}
		if first := Take(bytes.Clone(p.Bytes), n); !bytes.Equal(first.Bytes, Pack(all[:n])) {
			t.Fatalf("the first %d of %v are %v", n, all, first)
		}
	}
}
