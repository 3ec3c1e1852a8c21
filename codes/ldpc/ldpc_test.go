package ldpc

import (
	"bytes"
	"fmt"
	"math"
	"math/rand/v2"
	"testing"

	"github.com/fadekey/fadekey/codes"
	"github.com/fadekey/fadekey/internal/codes/codetest"
)

func halfRate(tb testing.TB, n int) *Matrix {
	tb.Helper()
	m, err := Regular(n, n/2)
	if err != nil {
		tb.Fatal(err)
	}
	return m
}

func mustNew(tb testing.TB, m *Matrix, opt Options) codes.Code {
	tb.Helper()
	c, err := New(m, opt)
	if err != nil {
		tb.Fatal(err)
	}
	return c
}

func TestRegularHasWeightsThreeAndSixAndNoFourCycle(t *testing.T) {
	for _, n := range []int{64, 130, 512, 1024} {
		m := halfRate(t, n)
		pairs := map[[2]int32]bool{}
		for _, row := range m.rows {
			if len(row) != 6 {
				t.Fatalf("n = %d: a row of weight %d", n, len(row))
			}
			for i, a := range row {
				for _, b := range row[:i] {
					if a == b || pairs[[2]int32{a, b}] {
						t.Fatalf("n = %d: bits %d and %d share two checks", n, a, b)
					}
					pairs[[2]int32{a, b}] = true
				}
			}
		}
		for _, column := range m.columns() {
			if len(column) != 3 {
				t.Fatalf("n = %d: a column of weight %d", n, len(column))
			}
		}
	}
}

// Both ends build their own code, so a change here is a change of protocol.
func TestConstructionIsPinned(t *testing.T) {
	designed, err := Family{}.Design(700, 0.31)
	if err != nil {
		t.Fatal(err)
	}
	got := codetest.Fingerprint(mustNew(t, halfRate(t, 512), Options{})) + " " + codetest.Fingerprint(designed)
	if got != "256:8fb8a22fb0ba 252:288d03e42280" {
		t.Errorf("fingerprints %s", got)
	}
}

func TestCheckUpdateFollowsTheTanhRule(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 1))
	row := []int32{0, 1, 2, 3, 4, 5}
	for trial := range 2000 {
		before, posterior, messages := make([]float64, 6), make([]int32, 6), make([]int32, 6)
		for i := range row {
			posterior[i] = int32(r.NormFloat64() * 6 * llrScale)
			before[i] = float64(posterior[i]) / llrScale
		}
		sharedTables().update(row, byte(trial&1), posterior, messages, make([]edge, 6))
		for i := range row {
			product := float64(1 - 2*(trial&1))
			for j, llr := range before {
				if j != i {
					product *= math.Tanh(llr / 2)
				}
			}
			if got, want := float64(messages[i])/llrScale, 2*math.Atanh(product); math.Abs(got-want) > 0.04 {
				t.Fatalf("%v: message %d is %g, want %g", before, i, got, want)
			}
		}
	}
}

// With two free bits, order 2 tries the whole coset and must find its likeliest word.
func TestOrderTwoIsMaximumLikelihoodOnATinyCode(t *testing.T) {
	m := &Matrix{n: 7, rows: [][]int32{{0, 1, 2, 4}, {0, 1, 3, 5}, {0, 2, 3, 6}, {1, 2, 3}, {0, 4, 5}, {2, 3, 4, 5}}}
	c := mustNew(t, m, Options{Order: 2}) // the last row is the sum of the first two
	d := c.NewDecoder().(*decoder)
	r := rand.New(rand.NewPCG(2, 2))
	for range 300 {
		word := codetest.Word(r, 7)
		syndrome := c.Syndrome(nil, word)
		d.load(codetest.Gaussian(r, word, 1))
		cost := func(word []byte) (sum int32) {
			for i, bit := range word {
				sum += int32(bit^d.hard[i]) * abs(d.channel[i])
			}
			return sum
		}
		best := int32(math.MaxInt32)
		for pattern := range 1 << 7 {
			for i := range word {
				word[i] = byte(pattern >> i & 1)
			}
			if bytes.Equal(c.Syndrome(nil, word), syndrome) {
				best = min(best, cost(word))
			}
		}
		d.propagate(syndrome)
		d.list.Reset(nil)
		d.osd.search(d, syndrome)
		if !d.list.Offer(word, d.hard) || cost(word) != best || !bytes.Equal(c.Syndrome(nil, word), syndrome) {
			t.Fatalf("cost %d, want %d", cost(word), best)
		}
		syndrome[5] ^= 1
		if d.Decode(word, make([]float32, 7), syndrome, nil) {
			t.Fatal("decoded a syndrome that no word has")
		}
	}
}

func TestEachOrderCorrectsMore(t *testing.T) {
	m, previous := halfRate(t, 128), math.MaxInt
	for order := NoOSD; order <= 2; order++ {
		c, r := mustNew(t, m, Options{Order: order}), rand.New(rand.NewPCG(3, 3))
		d, got, failures := c.NewDecoder(), make([]byte, 128), 0
		for range 500 {
			word := codetest.Word(r, 128)
			if !d.Decode(got, codetest.Gaussian(r, word, 2.8), c.Syndrome(nil, word), nil) || !bytes.Equal(got, word) {
				failures++
			}
		}
		if failures >= previous {
			t.Errorf("order %d: %d failures, and %d with the order below", order, failures, previous)
		}
		previous = failures
	}
}

func TestFamilies(t *testing.T) {
	codetest.Family(t, Family{}, 200)
	codetest.Family(t, Family{Order: 2, Iterations: 5}, 80)
	codetest.Family(t, Family{Matrix: halfRate(t, 128), Order: 1}, 128)
}

func TestImpossibleParameters(t *testing.T) {
	for _, size := range [][2]int{{0, 0}, {512, 512}, {512, 2}, {512, 40}, {1 << 20, 1 << 19}} {
		if _, err := Regular(size[0], size[1]); err == nil {
			t.Errorf("Regular%v was accepted", size)
		}
	}
	for _, f := range []Family{{Order: 3}, {Order: -2}, {Iterations: -1}, {Matrix: halfRate(t, 64)}} {
		if _, err := f.Design(100, 0.3); err == nil {
			t.Errorf("%+v was accepted", f)
		}
	}
}

func TestDecodingDoesNotAllocate(t *testing.T) {
	codetest.NoAllocation(t, mustNew(t, halfRate(t, 128), Options{Order: 2}), 0.12)
}

func BenchmarkDecode(b *testing.B) {
	for order := NoOSD; order <= 2; order++ {
		b.Run(fmt.Sprint("order=", order), func(b *testing.B) { codetest.Benchmark(b, mustNew(b, halfRate(b, 512), Options{Order: order})) })
	}
}
