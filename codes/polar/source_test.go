package polar

import (
	"math"
	"math/rand/v2"
	"testing"

	"github.com/fadekey/fadekey/codes"
)

func fixed(t testing.TB, p Params) codes.Code {
	t.Helper()
	c, err := New(p)
	if err != nil {
		t.Fatal(err)
	}
	return c
}

func incremental(t testing.TB, f Family, n int, entropy float64) codes.Code {
	t.Helper()
	c, err := f.Design(n, entropy)
	if err != nil {
		t.Fatal(err)
	}
	return c
}

func binaryEntropy(p float64) float64 { return -p*math.Log2(p) - (1-p)*math.Log2(1-p) }

// A source draws Alice's word and Bob's LLRs.
type source func(r *rand.Rand, word []byte, llr []float32)

func hardSource(p float64) source {
	size, threshold := float32(math.Log((1-p)/p)), uint32(p*(1<<32))
	return func(r *rand.Rand, word []byte, llr []float32) {
		for i := range word {
			x := r.Uint64()
			word[i] = byte(x >> 63)
			llr[i] = size * (1 - 2*float32(word[i]))
			if uint32(x) < threshold {
				llr[i] = -llr[i]
			}
		}
	}
}

// softSource gives Alice the signs of Gaussian values, and Bob values so correlated with hers that
// he lacks the given entropy.
func softSource(entropy float64) source {
	// Alice's value is gain·b plus unit noise, where b is Bob's.
	chanceOfOne := func(gain, b float64) float64 { return min(max(math.Erfc(gain*b/math.Sqrt2)/2, 1e-15), 1-1e-15) }
	gain, high := 0.01, 1000.0
	for range 30 {
		const step = 1.0 / 1024
		mid, sum := math.Sqrt(gain*high), 0.0
		for b := step / 2; b < min(6, 8/mid); b += step {
			sum += binaryEntropy(chanceOfOne(mid, b)) * math.Exp(-b*b/2) * math.Sqrt(2/math.Pi) * step
		}
		if sum > entropy {
			gain = mid
		} else {
			high = mid
		}
	}
	return func(r *rand.Rand, word []byte, llr []float32) {
		for i := range word {
			p := chanceOfOne(gain, r.NormFloat64())
			word[i], llr[i] = 0, float32(math.Log((1-p)/p))
			if r.Float64() < p {
				word[i] = 1
			}
		}
	}
}
