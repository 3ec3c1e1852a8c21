package fer

import (
	"math"
	"math/rand/v2"
	"sync"

	"github.com/fadekey/fadekey/internal/codes/bounds"
	"github.com/fadekey/fadekey/internal/experiments/shards"
)

// A source draws Alice's words and Bob's LLRs. A frame depends on the seed, p and its number alone,
// so shards, threads and different decoders all see the same frames.
type source struct {
	pcg    *rand.PCG
	random *rand.Rand
	soft   bool
	p      float64
	seed   uint64
}

func newSource(s *Settings, p float64) *source {
	pcg := new(rand.PCG)
	return &source{pcg, rand.New(pcg), s.Source == Soft, p, shards.Seed(s.Seed, math.Float64bits(p))}
}

func (s *source) draw(frame int64, word []byte, llr []float32) {
	s.pcg.Seed(s.seed, shards.Seed(s.seed, uint64(frame)))
	if s.soft {
		s.drawSoft(word, llr)
		return
	}
	randomWord(s.pcg, word)
	size := float32(math.Log((1 - s.p) / s.p))
	levels := [2]float32{size, -size}
	for i, bit := range word {
		llr[i] = levels[bit&1]
	}
	// The gaps between errors are geometric.
	rate := -math.Log1p(-s.p)
	for at := -1.0; ; {
		if at += 1 + math.Floor(s.random.ExpFloat64()/rate); at >= float64(len(word)) {
			return
		}
		llr[int(at)] *= -1
	}
}

func (s *source) drawSoft(word []byte, llr []float32) {
	slope, table := bounds.Gaussian(s.p).Slope(), llrTable()
	for i := range word {
		// In units of the noise, Alice's value is z plus a standard normal one.
		z := slope * s.random.NormFloat64()
		word[i] = byte(math.Float64bits(z+s.random.NormFloat64()) >> 63)
		x := min(math.Abs(z), llrRange) * llrSteps
		k := int(x)
		llr[i] = float32(math.Copysign(table[k]+(x-float64(k))*(table[k+1]-table[k]), z))
	}
}

const (
	llrRange = 12
	llrSteps = 64 // to the unit
)

// llrTable holds ln(Φ(z)/Φ(−z)), which is slower to compute than a frame is to decode.
var llrTable = sync.OnceValue(func() []float64 {
	table := make([]float64, llrRange*llrSteps+2)
	for k := range table {
		x := float64(k) / llrSteps / math.Sqrt2
		table[k] = math.Log(math.Erfc(-x) / math.Erfc(x))
	}
	return table
})

func randomWord(random *rand.PCG, word []byte) {
	var bits uint64
	for i := range word {
		if i%64 == 0 {
			bits = random.Uint64()
		}
		word[i] = byte(bits & 1)
		bits >>= 1
	}
}
