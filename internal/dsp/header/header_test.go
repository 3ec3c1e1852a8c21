package header

import (
	"math"
	"math/rand/v2"
	"testing"
)

// send returns how many of 500 headers arrive, and fails on one that arrives changed.
func send(t *testing.T, snrDB float64, erased func(slot int) bool) (arrived int) {
	t.Helper()
	r := rand.New(rand.NewPCG(1, 2))
	var c Codec
	for range 500 {
		sent := Header{Reply: r.IntN(2) == 1, Seq: r.Uint32()}
		var coded [Bits]uint8
		var soft [Bits]float32
		c.Encode(&coded, sent)
		for slot, b := range coded {
			if !erased(slot) {
				soft[slot] = float32(1 - 2*float64(b) + r.NormFloat64()*math.Pow(10, -snrDB/20))
			}
		}
		if got, ok := c.Decode(&soft); ok && got != sent {
			t.Fatalf("%+v arrived as %+v", sent, got)
		} else if ok {
			arrived++
		}
	}
	return arrived
}

func TestDecoding(t *testing.T) {
	none := func(int) bool { return false }
	for name, c := range map[string]struct {
		snrDB       float64
		erased      func(slot int) bool
		least, most int
	}{
		"clean":              {60, none, 500, 500},
		"below the noise":    {-2, none, 495, 500},
		"half the band lost": {3, func(slot int) bool { return slot%104 < 52 }, 495, 500},
		"a symbol lost":      {3, func(slot int) bool { return slot/104 == 2 }, 495, 500},
		"noise":              {-40, none, 0, 0},
		"silence":            {0, func(int) bool { return true }, 0, 0},
	} {
		if n := send(t, c.snrDB, c.erased); n < c.least || n > c.most {
			t.Errorf("%s: %d of 500 arrived, want %d to %d", name, n, c.least, c.most)
		}
	}
}
