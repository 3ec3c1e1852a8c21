package polar

import (
	"bytes"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/fadekey/fadekey/codes"
	"github.com/fadekey/fadekey/internal/codes/polar/kernel"
)

// eachKernel runs f with the portable kernels, and with the vector ones where they are in use.
func eachKernel(f func(name string)) {
	vector := kernel.Vector
	defer func() { kernel.Vector = vector }()
	if vector {
		f("AVX2")
	}
	kernel.Vector = false
	f("portable")
}

// candidates returns all that a decoder offers.
func candidates(d codes.Decoder, llr []float32, syndrome []byte) (words [][]byte) {
	d.Decode(make([]byte, len(llr)), llr, syndrome, func(word []byte) bool {
		words = append(words, slices.Clone(word))
		return false
	})
	return words
}

func randomWord(r *rand.Rand, n int) []byte {
	word := make([]byte, n)
	for i := range word {
		word[i] = byte(r.IntN(2))
	}
	return word
}

// awkwardFrame returns a word and LLRs of one of several kinds, most of them unkind.
func awkwardFrame(r *rand.Rand, n int) ([]byte, []float32) {
	odd := []float64{0, math.Inf(1), math.NaN(), 30, 1e-40, 1e30, 1.0 / 32, 31.97}
	word, llr, kind := randomWord(r, n), make([]float32, n), r.IntN(6)
	for i, bit := range word {
		var v float64
		switch kind {
		case 0: // hard, so with many ties
			v = math.Copysign(2.9, r.Float64()-0.05)
		case 1:
			v = 4 + 2.8*r.NormFloat64()
		case 2: // heavy-tailed
			v = (1 + r.NormFloat64()) * math.Exp(2*r.NormFloat64())
		case 3:
			v = math.Copysign(odd[r.IntN(len(odd))], r.Float64()-0.1)
		case 4: // certain and often wrong, so that metrics saturate
			v = math.Copysign(math.Inf(1), r.Float64()-0.3)
		case 5: // certain of another word
			v = math.Inf(1 - 2*int(bit))
		}
		llr[i] = float32(v) * (1 - 2*float32(bit))
	}
	return word, llr
}

func TestDecodersMatchOracle(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 1))
	for trial := range 300 * effort {
		list := []int{1, 1, 2, 3, 8, 15, 16, 17, 32, 65, 128}[r.IntN(11)]
		n := 1 + r.IntN(3000/(list+1))
		if trial%3 == 0 {
			n = max(16, 1024>>r.IntN(4)/(1+list/32*3))
		}
		c := incremental(t, Family{List: list, Static: r.IntN(2) == 0}, n, 0.02+0.9*r.Float64()).(*code)
		if trial%7 == 0 { // frozen bits anywhere
			r.Shuffle(n, func(i, j int) { c.order[i], c.order[j] = c.order[j], c.order[i] })
		}
		word, llr := awkwardFrame(r, n)
		syndrome := c.Syndrome(nil, word)[:r.IntN(n+1)]
		want := oracle(c, list, llr, syndrome)

		d := c.NewDecoder()
		eachKernel(func(name string) {
			candidates(d, llr, syndrome[:len(syndrome)/2]) // must leave no trace
			if got := candidates(d, llr, syndrome); !slices.EqualFunc(got, want, bytes.Equal) {
				t.Fatalf("trial %d, n = %d, list %d: the %s decoder and the oracle differ", trial, n, list, name)
			}
		})
	}
}

// With room for every word of the coset, the list is that coset in order of likelihood.
func TestFullListIsMaximumLikelihood(t *testing.T) {
	r := rand.New(rand.NewPCG(2, 2))
	for range 50 {
		n := 7 + r.IntN(60)
		c := incremental(t, Family{List: 128}, n, 0.5)
		llr := make([]float32, n)
		for i := range llr {
			llr[i] = float32(r.IntN(201)-100) / kernel.Scale
		}
		words := candidates(c.NewDecoder(), llr, c.Syndrome(nil, randomWord(r, n))[:n-7])
		var costs []float32
		for _, word := range words {
			var cost float32
			for i, bit := range word {
				cost += float32(bit) * llr[i]
			}
			costs = append(costs, cost)
		}
		slices.SortFunc(words, bytes.Compare)
		if distinct := len(slices.CompactFunc(words, bytes.Equal)); distinct != 128 || !slices.IsSorted(costs) {
			t.Fatalf("n = %d: %d distinct words with costs %v", n, distinct, costs)
		}
	}
}

// anyCode draws a code of either kind, and a source of randomness.
func anyCode(t *rapid.T) (codes.Code, *rand.Rand) {
	n := rapid.IntRange(1, 1200).Draw(t, "n")
	list, dynamic := rapid.IntRange(1, MaxList).Draw(t, "list"), rapid.Bool().Draw(t, "dynamic")
	c, err := Family{List: list, Static: !dynamic, Hard: rapid.Bool().Draw(t, "hard")}.
		Design(n, rapid.Float64Range(1e-9, 1-1e-9).Draw(t, "entropy"))
	if n > crcBits && rapid.Bool().Draw(t, "fixed") {
		c, err = New(Params{
			N: n, SyndromeBits: rapid.IntRange(crcBits+1, n).Draw(t, "syndrome"),
			DesignP: rapid.Float64Range(1e-9, 0.499).Draw(t, "p"),
			List:    list, Adaptive: rapid.Bool().Draw(t, "adaptive"), Dynamic: dynamic,
			Soft: rapid.Bool().Draw(t, "soft"),
		})
	}
	if err != nil {
		t.Fatal(err)
	}
	return c, rand.New(rand.NewPCG(rapid.Uint64().Draw(t, "seed"), 0))
}

func xor(a, b []byte) []byte {
	sum := slices.Clone(a)
	for i := range sum {
		sum[i] ^= b[i]
	}
	return sum
}

func TestSyndromesAreLinear(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		c, r := anyCode(t)
		n, _, most := c.Size()
		a, b := randomWord(r, n), randomWord(r, n)
		sum := c.Syndrome(nil, xor(a, b))
		if len(sum) != most || !bytes.Equal(sum, xor(c.Syndrome(nil, a), c.Syndrome(nil, b))) {
			t.Fatal("the syndrome of a sum is not the sum of the syndromes")
		}
	})
}

func TestCandidatesHaveTheSyndrome(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		c, r := anyCode(t)
		n, least, most := c.Size()
		word, llr := awkwardFrame(r, n)
		syndrome := c.Syndrome(nil, word)[:least+r.IntN(most-least+1)]
		for _, found := range candidates(c.NewDecoder(), llr, syndrome) {
			if !bytes.HasPrefix(c.Syndrome(nil, found), syndrome) {
				t.Fatal("a candidate has another syndrome")
			}
		}
	})
}

func TestWholeSyndromeGivesTheWord(t *testing.T) {
	r := rand.New(rand.NewPCG(3, 3))
	lengths := []int{255, 256, 257, 1000, 4097, maxLen - 1, maxLen}
	for n := range 100 {
		lengths = append(lengths, n+1)
	}
	for _, n := range lengths {
		c := incremental(t, Family{}, n, 0.005+0.99*r.Float64())
		word, llr := awkwardFrame(r, n)
		got := make([]byte, n)
		if !c.NewDecoder().Decode(got, llr, c.Syndrome(nil, word), nil) || !bytes.Equal(got, word) {
			t.Errorf("n = %d: not decoded", n)
		}
	}
}

func TestRefusalLeavesTheBestGuess(t *testing.T) {
	c := incremental(t, Family{}, 300, 0.3)
	word, llr := awkwardFrame(rand.New(rand.NewPCG(4, 4)), 300)
	syndrome, d := c.Syndrome(nil, word)[:100], c.NewDecoder()
	if d.Decode(word, llr, syndrome, func([]byte) bool { return false }) {
		t.Error("success without an accepted word")
	}
	if !bytes.Equal(word, candidates(d, llr, syndrome)[0]) {
		t.Error("the word left is not the first candidate")
	}
}

func TestWrongLengthsDecodeToNothing(t *testing.T) {
	d := fixed(t, Params{N: 512, SyndromeBits: 256, DesignP: 0.05, List: 8}).NewDecoder()
	for _, size := range [][3]int{{511, 512, 256}, {512, 513, 256}, {512, 512, 255}, {512, 512, 257}, {}} {
		if d.Decode(make([]byte, size[0]), make([]float32, size[1]), make([]byte, size[2]), nil) {
			t.Errorf("decoded with lengths %v", size)
		}
	}
}

func TestNoAllocationPerFrame(t *testing.T) {
	adaptive := fixed(t, Params{N: 512, SyndromeBits: 256, DesignP: 0.05, List: 128, Adaptive: true})
	for _, c := range []codes.Code{adaptive, incremental(t, Family{}, 512, 0.3)} {
		word, llr := awkwardFrame(rand.New(rand.NewPCG(5, 5)), 512)
		d, syndrome := c.NewDecoder(), c.Syndrome(nil, word)
		eachKernel(func(name string) {
			if count := testing.AllocsPerRun(3, func() {
				d.Decode(word, llr, c.Syndrome(syndrome[:0], word)[:256], func([]byte) bool { return false })
			}); count > 0 {
				t.Errorf("%s: %v allocations", name, count)
			}
		})
	}
}
