package bch

import (
	"bytes"
	"fmt"
	"math/bits"
	"math/rand/v2"
	"testing"

	"github.com/fadekey/fadekey/codes"
	"github.com/fadekey/fadekey/internal/codes/codetest"
)

func mustNew(tb testing.TB, n, t int, opt Options) codes.Code {
	tb.Helper()
	c, err := New(n, t, opt)
	if err != nil {
		tb.Fatal(err)
	}
	return c
}

func TestPolynomialsArePrimitive(t *testing.T) {
	for m := minDegree; m <= maxDegree; m++ {
		f := fieldOf(m)
		for i, x := range f.exp[:f.order] {
			if int(f.log[x]) != i {
				t.Fatalf("GF(2^%d): α^%d repeats", m, i)
			}
		}
	}
}

func TestTextbookDimensions(t *testing.T) {
	for _, c := range [][3]int{{7, 4, 1}, {15, 5, 3}, {31, 11, 5}, {63, 18, 10}, {127, 64, 10}, {255, 131, 18}, {511, 259, 30}, {1023, 513, 57}} {
		n, k, radius := c[0], c[1], c[2]
		if _, least, most := mustNew(t, n, radius, Options{}).Size(); least != n-k || most != n-k || Radius(n, n-k) != radius {
			t.Errorf("BCH%v: %d to %d syndrome bits, radius %d", c, least, most, Radius(n, n-k))
		}
	}
}

func TestPaperCodeCorrectsExactlyItsRadius(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 1))
	got := make([]byte, 511)
	for flips := range 3 {
		c := mustNew(t, 511, 30, Options{Flips: flips})
		d := c.NewDecoder()
		for weight := range 34 {
			for range 20 / (1 + 3*flips) {
				word := codetest.Word(r, 511)
				ok := d.Decode(got, codetest.Hard(word, 3, r.Perm(511)[:weight]), c.Syndrome(nil, word), nil)
				if ok != (weight <= 30+flips) || ok && !bytes.Equal(got, word) {
					t.Fatalf("%d flips, %d errors: decoded %v", flips, weight, ok)
				}
			}
		}
	}
}

// With f flips the list must hold exactly the patterns of weight up to t+f, here found by enumeration.
func TestFlipListsMatchEnumeration(t *testing.T) {
	for _, size := range [][3]int{{15, 2, 1}, {15, 3, 1}, {15, 3, 2}, {13, 2, 1}, {14, 3, 3}, {7, 1, 1}} {
		n, radius, flips := size[0], size[1], size[2]
		c := mustNew(t, n, radius, Options{Flips: flips})
		want := map[string]int{}
		for pattern := range uint(1) << n {
			word := make([]byte, n)
			for i := range word {
				word[i] = byte(pattern >> i & 1)
			}
			light := 0
			if bits.OnesCount(pattern) <= radius+flips {
				light = 1
			}
			want[string(c.Syndrome(nil, word))] += light
		}
		d, llr := c.NewDecoder(), codetest.Hard(make([]byte, n), 1, nil)
		for syndrome, count := range want {
			offered, lightest := 0, 0
			d.Decode(make([]byte, n), llr, []byte(syndrome), func(word []byte) bool {
				weight := bytes.Count(word, []byte{1})
				if weight < lightest {
					t.Fatalf("%v: a lighter pattern came later", size)
				}
				offered, lightest = offered+1, weight
				return false
			})
			if offered != count {
				t.Fatalf("%v: %d candidates, want %d", size, offered, count)
			}
		}
	}
}

func TestChaseCorrectsWeakErrorsBeyondTheRadius(t *testing.T) {
	r := rand.New(rand.NewPCG(2, 2))
	word, got, errors := codetest.Word(r, 511), make([]byte, 511), r.Perm(511)[:36]
	llr := codetest.Hard(word, 3, errors)
	for _, i := range errors[:6] {
		llr[i] /= 10
	}
	for opt, want := range map[Options]bool{{Chase: 6}: true, {Chase: 5}: false, {Chase: 5, Flips: 1}: true} {
		c := mustNew(t, 511, 30, opt)
		if ok := c.NewDecoder().Decode(got, llr, c.Syndrome(nil, word), nil); ok != want || ok && !bytes.Equal(got, word) {
			t.Errorf("%+v: decoded %v", opt, ok)
		}
	}
}

func TestEveryPrefixCorrectsItsRadius(t *testing.T) {
	r := rand.New(rand.NewPCG(3, 3))
	for _, n := range []int{2, 9, 63, 100, 400} {
		c, err := Family{}.Design(n, 0.3)
		if err != nil {
			t.Fatal(err)
		}
		_, least, most := c.Size()
		d, got := c.NewDecoder(), make([]byte, n)
		for prefix := least; prefix <= most; prefix++ {
			word := codetest.Word(r, n)
			llr := codetest.Hard(word, 3, r.Perm(n)[:Radius(n, prefix)])
			if !d.Decode(got, llr, c.Syndrome(nil, word)[:prefix], nil) || !bytes.Equal(got, word) {
				t.Fatalf("n = %d: %d bits did not correct %d errors", n, prefix, Radius(n, prefix))
			}
		}
	}
}

func TestFamilies(t *testing.T) {
	codetest.Family(t, Family{}, 511)
	codetest.Family(t, Family{T: 30}, 511)
	codetest.Family(t, Family{Flips: 1, Chase: 3}, 140)
}

// Both ends build their own code, so a change here is a change of protocol.
func TestConstructionIsPinned(t *testing.T) {
	if got := codetest.Fingerprint(mustNew(t, 511, 30, Options{})); got != "252:39155e3cd49d" {
		t.Errorf("fingerprint %s", got)
	}
}

func TestImpossibleParameters(t *testing.T) {
	for _, c := range [][4]int{{0, 1}, {1 << 16, 1}, {511, 0}, {511, 256}, {100, 40}, {511, 30, -1}, {511, 30, 4}, {511, 30, 3, 8}, {511, 30, 0, 17}, {65535, 2000}} {
		if _, err := New(c[0], c[1], Options{Flips: c[2], Chase: c[3]}); err == nil {
			t.Errorf("%v was accepted", c)
		}
	}
}

func TestDecodingDoesNotAllocate(t *testing.T) {
	codetest.NoAllocation(t, mustNew(t, 511, 30, Options{Flips: 1}), 0.06)
}

func BenchmarkDecode(b *testing.B) {
	for flips := range 3 {
		b.Run(fmt.Sprint("flips=", flips), func(b *testing.B) { codetest.Benchmark(b, mustNew(b, 511, 30, Options{Flips: flips})) })
	}
}
