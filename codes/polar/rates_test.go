package polar

import (
	"bytes"
	"fmt"
	"math"
	"math/rand/v2"
	"testing"

	"github.com/fadekey/fadekey/internal/codes/polar/kernel"
)

// needVector skips long simulations that would take minutes to give the same bits.
func needVector(t *testing.T) {
	if !kernel.Vector {
		t.Skip("too slow without AVX2")
	}
}

func frameErrors(t *testing.T, p Params, draw source, frames int) (errors int) {
	c, r := fixed(t, p), rand.New(rand.NewPCG(1, 1))
	d, word, got, llr := c.NewDecoder(), make([]byte, p.N), make([]byte, p.N), make([]float32, p.N)
	var syndrome []byte
	for range frames {
		draw(r, word, llr)
		syndrome = c.Syndrome(syndrome[:0], word)
		if !d.Decode(got, llr, syndrome, nil) || !bytes.Equal(got, word) {
			errors++
		}
	}
	return errors
}

// The references are AFF3CT 3.0.2's rates for CRC-11 codes of half rate, designed for p = 0.05.
func TestReferenceErrorRates(t *testing.T) {
	for _, c := range []struct {
		n, list      int
		p, reference float64
	}{
		{512, 1, 0.04, 7.1e-3}, {512, 1, 0.05, 3.7e-2}, {512, 1, 0.06, 0.136}, {512, 1, 0.07, 0.335},
		{512, 8, 0.06, 5.6e-3}, {512, 8, 0.07, 4.0e-2},
		{512, 32, 0.06, 1.3e-3}, {512, 32, 0.07, 1.4e-2}, {512, 128, 0.07, 5.0e-3},
		{1024, 1, 0.04, 1.2e-3}, {1024, 1, 0.05, 1.1e-2}, {1024, 1, 0.06, 6.6e-2}, {1024, 1, 0.07, 0.252},
		{1024, 8, 0.07, 1.2e-2}, {1024, 32, 0.07, 2.8e-3},
	} {
		t.Run(fmt.Sprintf("n=%d/list=%d/p=%g", c.n, c.list, c.p), func(t *testing.T) {
			if c.list > 8 {
				needVector(t)
			}
			frames := int(effort * max(1000, 25/c.reference))
			errors := frameErrors(t, Params{N: c.n, SyndromeBits: c.n / 2, DesignP: 0.05, List: c.list}, hardSource(c.p), frames)
			expected := c.reference * float64(frames)
			t.Logf("FER %.2e (%d errors), %.2f times the reference", float64(errors)/float64(frames), errors, float64(errors)/expected)
			if limit := 1.3 * expected; float64(errors) > limit+2*math.Sqrt(limit) || float64(errors) < expected/3 {
				t.Errorf("%d errors where the reference has %.0f", errors, expected)
			}
		})
	}
}

func TestDynamicFrozenBitsHalveErrors(t *testing.T) {
	if needVector(t); effort == 1 {
		t.Skip("needs -tags long")
	}
	const frames = 200_000
	p := Params{N: 512, SyndromeBits: 256, DesignP: 0.05, List: 32}
	static := frameErrors(t, p, hardSource(0.06), frames)
	p.Dynamic = true
	dynamic := frameErrors(t, p, hardSource(0.06), frames)
	t.Logf("errors in %d frames: %d static, %d dynamic", frames, static, dynamic)
	if 2*dynamic > static {
		t.Error("not halved")
	}
}

func TestSoftDesignSuitsSoftInput(t *testing.T) {
	draw, p := softSource(0.35), Params{N: 1024, SyndromeBits: 512, DesignP: 0.05, List: 1}
	hard := frameErrors(t, p, draw, 2000)
	p.Soft, p.DesignP = true, 0.11
	if soft := frameErrors(t, p, draw, 2000); 3*soft > 2*hard {
		t.Errorf("%d errors, against %d with the hard design", soft, hard)
	}
}

func TestAdaptiveListIsAsGoodAsFixed(t *testing.T) {
	p := Params{N: 512, SyndromeBits: 256, DesignP: 0.05, List: 32}
	full := frameErrors(t, p, hardSource(0.08), 1000)
	p.Adaptive = true
	if adaptive := frameErrors(t, p, hardSource(0.08), 1000); full < 30 || adaptive > full+full/10 {
		t.Errorf("%d errors, against %d with a fixed list", adaptive, full)
	}
}

// reconcile discloses first bits and then step more in each round, until the word is in the list.
// It returns the means of the bits disclosed over n·entropy, and of the rounds.
func reconcile(t *testing.T, f Family, n int, entropy float64, draw source, first, step, frames int) (efficiency, rounds float64) {
	c, r := incremental(t, f, n, entropy), rand.New(rand.NewPCG(1, 1))
	d, word, got, llr := c.NewDecoder(), make([]byte, n), make([]byte, n), make([]float32, n)
	var disclosed, tries int
	for range frames {
		draw(r, word, llr)
		syndrome := c.Syndrome(nil, word)
		for m := first; ; m = min(m+step, n) {
			tries++
			if d.Decode(got, llr, syndrome[:m], func(w []byte) bool { return bytes.Equal(w, word) }) {
				disclosed += m
				break
			}
			if m == n {
				t.Fatal("the whole syndrome did not give the word")
			}
		}
	}
	return float64(disclosed) / float64(frames*n) / entropy, float64(tries) / float64(frames)
}

func TestIncrementalHard(t *testing.T) {
	entropy := binaryEntropy(0.05)
	for _, f := range []Family{{Hard: true}, {Hard: true, List: 32}} {
		efficiency, rounds := reconcile(t, f, 1024, entropy, hardSource(0.05), int(1024*entropy)-32, 32, 100*effort)
		t.Logf("%+v: %.3f in %.1f rounds", f, efficiency, rounds)
		if efficiency > 1.12 || rounds > 4 {
			t.Errorf("%+v: want at most 1.12 in 4 rounds", f)
		}
	}
}

func TestIncrementalSoft(t *testing.T) {
	needVector(t)
	for _, c := range []struct{ entropy, most float64 }{{0.02, 1.4}, {0.1, 1.18}, {0.4, 1.1}, {0.8, 1.05}} {
		draw, line := softSource(c.entropy), fmt.Sprintf("| %g |", c.entropy)
		for _, n := range []int{200, 1024, 2300, 4096, 8192} {
			expected := float64(n) * c.entropy
			step := math.Sqrt(expected)
			efficiency, rounds := reconcile(t, Family{}, n, c.entropy, draw, int(expected-step), int(step), effort*50_000/n)
			line += fmt.Sprintf(" %.2f (%.1f) |", efficiency, rounds)
			if efficiency > c.most {
				t.Errorf("n = %d, entropy %g: efficiency %.3f, want at most %g", n, c.entropy, efficiency, c.most)
			}
		}
		t.Log(line)
	}
}

func TestDefaultFamilyIsBestOnSoftInput(t *testing.T) {
	needVector(t)
	const n, entropy = 2048, 0.3
	draw, best := softSource(entropy), 0.0
	for i, f := range []Family{{}, {List: 32}, {List: 8}, {List: 1}, {Static: true}, {Hard: true}} {
		efficiency, _ := reconcile(t, f, n, entropy, draw, 560, 24, 25*effort)
		t.Logf("%+v: %.3f", f, efficiency)
		if i == 0 {
			best = efficiency
		} else if efficiency <= best {
			t.Errorf("%+v discloses no more than the default", f)
		}
	}
}
