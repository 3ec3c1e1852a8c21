package fuzzy_test

import (
	"bytes"
	"errors"
	"math/bits"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/fadekey/fadekey/internal/protocol/authtest"
	"github.com/fadekey/fadekey/internal/protocol/fuzzy"
)

func enroll(t *testing.T, readings [][]byte, opt fuzzy.Options) *fuzzy.Enrolment {
	t.Helper()
	e, err := fuzzy.Enroll(readings, opt)
	if err != nil {
		t.Fatal(err)
	}
	if a := e.Account; !e.Layout.Valid() || a.SecretBits < 128 || a.SecretBits != a.EntropyBits-a.LeakedBits || a.FailureRate >= 1e-6 {
		t.Fatalf("bad layout or account: %+v", a)
	}
	return e
}

func weight(word []byte) (n int) {
	for _, b := range word {
		n += bits.OnesCount8(b)
	}
	return n
}

func TestCodeCorrectsUpToT(t *testing.T) {
	random := rand.New(authtest.Random("code"))
	for _, code := range []fuzzy.Code{{N: 255, T: 7}, {N: 100, T: 3}, {N: 1023, T: 30}} {
		for errs := range code.T + 2 {
			reference := make([]byte, code.ResponseSize())
			for i := range reference {
				reference[i] = byte(random.Uint32())
			}
			noisy := slices.Clone(reference)
			for _, i := range random.Perm(code.N)[:errs] {
				noisy[i/8] ^= 0x80 >> (i % 8)
			}
			helper, err := code.Helper(noisy)
			if err != nil {
				t.Fatal(err)
			}
			if got, ok := code.Reproduce(reference, helper); (ok && bytes.Equal(got, noisy)) != (errs <= code.T) {
				t.Errorf("%+v with %d errors: decoded %v", code, errs, ok)
			}
			if _, ok := code.Reproduce(reference, helper[1:]); ok {
				t.Error("short helper data was taken")
			}
		}
	}
}

func TestDebiasing(t *testing.T) {
	readings := authtest.Readings(t, "sim:1?ones=0.75&noise=0.07", 5)
	e := enroll(t, readings, fuzzy.Options{})
	if ones := float64(weight(e.Word)) / float64(e.Layout.Code.N); ones < 0.4 || ones > 0.6 || e.Account.Noise < 0.065 {
		t.Errorf("the word is %.2f ones, and designed for %.3f noise", ones, e.Account.Noise)
	}
}

// The noise here is the design's own model, on every cell and at a rate where errors can be counted.
// Errors must be as likely for 0 as for 1, since helper data reveals them.
func TestErrorsMatchTheModelAndAreSymmetric(t *testing.T) {
	const noise, trials = 0.2, 50
	enrolled := authtest.Readings(t, "sim:1?ones=0.7&cells=32768", 1)
	e := enroll(t, enrolled, fuzzy.Options{Noise: 0.05})
	random := authtest.Random("noise")
	var wrong, total [2]float64
	for range trials {
		reading, r := slices.Clone(enrolled[0]), rand.New(random)
		for i := range 8 * len(reading) {
			if share := [2]float64{0.3, 0.7}[reading[i/8]>>(i%8)&1]; r.Float64() < noise/(2*share) {
				reading[i/8] ^= 1 << (i % 8)
			}
		}
		word, err := e.Layout.Condense(reading, random)
		if err != nil {
			t.Fatal(err)
		}
		for i := range e.Layout.Code.N {
			want := e.Word[i/8] >> (7 - i%8) & 1
			total[want]++
			wrong[want] += float64(word[i/8]>>(7-i%8)&1 ^ want)
		}
	}
	want := fuzzy.BitError(noise, 0.7, e.Account.Votes)
	for value := range 2 {
		if got := wrong[value] / total[value]; got < 0.85*want || got > 1.15*want {
			t.Errorf("a %d is wrong %.4f of the time; the model says %.4f", value, got, want)
		}
	}
}

// The figures of docs/puf.md, which gives the arithmetic.
func TestDesignAtFivePercent(t *testing.T) {
	a := enroll(t, authtest.Readings(t, "sim:1?noise=0.04", 5), fuzzy.Options{}).Account
	if a.Noise != 0.05 || a.Votes != 3 || a.WordBits != 819 || a.Corrects != 16 || a.LeakedBits != 160 || a.FailureRate < 2e-11 || a.FailureRate > 3e-11 {
		t.Errorf("got %+v", a)
	}
}

// Small chips vote with single cells, and hard ones in a later bank.
func TestRangeOfChips(t *testing.T) {
	for _, query := range []string{
		"cells=6144", "cells=8192&noise=0.1", "cells=8192&ones=0.58", "cells=24576&ones=0.72", "noise=0.15",
		"cells=200000&noise=0.2", "cells=200000&ones=0.85",
	} {
		readings := authtest.Readings(t, "sim:1?"+query, 8)
		e, random := enroll(t, readings[:5], fuzzy.Options{}), authtest.Random(query)
		for i, reading := range append(readings[5:], authtest.Readings(t, "sim:2?"+query, 1)...) {
			word, _ := e.Layout.Condense(reading, random)
			helper, err := e.Layout.Code.Helper(word)
			if got, _ := e.Layout.Code.Reproduce(e.Word, helper); err != nil || bytes.Equal(got, word) != (i < 3) {
				t.Errorf("%s, reading %d: wrongly judged; %v", query, i, err)
			}
		}
	}
}

func TestCopiesEarnNothing(t *testing.T) {
	small := authtest.Readings(t, "sim:1?cells=1024", 1)[0]
	var overlapping []byte // 32 bytes read from every address
	for i := range len(small) - 32 {
		overlapping = append(overlapping, small[i:i+32]...)
	}
	for name, reading := range map[string][]byte{
		"small":       small,
		"repeated":    bytes.Repeat(small, 64),
		"overlapping": overlapping,
		"cleared":     make([]byte, 8192),
		"a pattern":   bytes.Repeat([]byte{0x55}, 8192),
	} {
		_, err := fuzzy.Enroll([][]byte{reading}, fuzzy.Options{})
		if short, ok := errors.AsType[*fuzzy.Shortfall](err); !ok || short.Missing() < 100 || short.Pairs > 1100 {
			t.Errorf("%s: got %v", name, err)
		}
	}
}

func TestPredictableCellsAreRefused(t *testing.T) {
	reading := authtest.Readings(t, "sim:1", 1)[0]
	for i := range reading {
		reading[i] |= 0xa8 // three pairs in four can only be 10
	}
	if _, err := fuzzy.Enroll([][]byte{reading}, fuzzy.Options{}); !errors.As(err, new(*fuzzy.Shortfall)) {
		t.Errorf("got %v", err)
	}
}

func TestRepeatedReadingCountsOnce(t *testing.T) {
	r := authtest.Readings(t, "sim:1", 1)[0]
	if a := enroll(t, [][]byte{r, r, r}, fuzzy.Options{}).Account; a.Readings != 1 || a.Noise != 0.1 {
		t.Errorf("got %+v", a)
	}
	if _, err := fuzzy.Enroll([][]byte{r, r[1:]}, fuzzy.Options{}); err == nil {
		t.Error("readings of two lengths were taken")
	}
}

func TestMeasure(t *testing.T) {
	a, b := [][]byte{{0b11110000}, {0b11110001}, {0b11110001}}, [][]byte{{0b11000000}}
	want := fuzzy.Quality{Ones: 14.0 / 24, Intra: 2.0 / 3 / 8, FromMajority: 1.0 / 24}
	if got := fuzzy.Measure(a); got != want {
		t.Errorf("got %+v, want %+v", got, want)
	}
	if got := fuzzy.Distance(a, b); got != 8.0/24 {
		t.Errorf("distance %v, want 1/3", got)
	}
}
