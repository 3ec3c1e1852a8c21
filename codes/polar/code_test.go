package polar

import (
	"bytes"
	"crypto/sha256"
	"encoding/binary"
	"flag"
	"fmt"
	"math"
	"math/bits"
	"math/rand/v2"
	"slices"
	"strings"
	"sync"
	"testing"
)

// Property tests repeat themselves unless -rapid.seed says otherwise.
func TestMain(m *testing.M) {
	if err := flag.Set("rapid.seed", "1"); err != nil {
		panic(err)
	}
	m.Run()
}

// Alice and Bob each build the code, so a change to any of these hashes is a change of protocol.
// The error rates are hashed too, because a slip in their last bit would change an order only rarely.
func TestGoldenCodes(t *testing.T) {
	evolved, syndromes, words := sha256.New(), sha256.New(), sha256.New()
	for _, family := range []func(float64) *channel{symmetric, spread} {
		for step := 1; step < entropySteps; step++ {
			rates := make([]float64, 200)
			evolve(rates, 256, len(rates), withEntropy(design{step: step}.entropy(), family), nil)
			if err := binary.Write(evolved, binary.LittleEndian, rates); err != nil {
				t.Fatal(err)
			}
		}
	}
	r := rand.New(rand.NewPCG(1, 1))
	for _, n := range []int{1, 17, 200, 512, 1024, 3001, 8192} {
		for _, f := range []Family{{List: 8}, {List: 8, Hard: true, Static: true}} {
			for _, entropy := range []float64{0.005, 0.2864, 0.95} {
				c, word, llr := incremental(t, f, n, entropy), randomWord(r, n), make([]float32, n)
				for i := range llr {
					llr[i] = float32(r.IntN(256)-128) / 16
				}
				syndrome := c.Syndrome(nil, word)
				syndromes.Write(syndrome)
				words.Write(bytes.Join(candidates(c.NewDecoder(), llr, syndrome[:n/2]), nil))
			}
		}
		if n > 100 {
			c := fixed(t, Params{N: n, SyndromeBits: n / 2, DesignP: 0.05, List: 1, Soft: n > 1024})
			syndromes.Write(c.Syndrome(nil, randomWord(r, n)))
		}
	}
	got := fmt.Sprintf("rates %.8x, syndromes %.8x, words %.8x", evolved.Sum(nil), syndromes.Sum(nil), words.Sum(nil))
	if want := "rates 4c01e922d17aa529, syndromes 2fdae45d31d2d594, words 0158976a6c951944"; got != want {
		t.Errorf("got  %s\nwant %s", got, want)
	}
}

func TestCRC(t *testing.T) {
	// A known answer for 5G NR's CRC-11, mirrored because bit 0 is sent first.
	if got := crc([]uint16{bits.Reverse16(0b1100001001 << 6)}, 10); got != bits.Reverse16(0b00111011000<<5) {
		t.Errorf("got %011b", got)
	}
	r := rand.New(rand.NewPCG(1, 1))
	for n := crcBits + 1; n < 100; n++ {
		word := randomWord(r, n)
		rest := append(slices.Clone(word), make([]byte, crcBits)...)
		for i := range n { // long division
			for j, lead := 0, rest[i]; j <= crcBits; j++ {
				rest[i+j] ^= lead & byte(uint(0xe21)>>(crcBits-j)&1)
			}
		}
		c := fixed(t, Params{N: n, SyndromeBits: crcBits + 1, DesignP: 0.1, List: 1})
		if got := c.Syndrome(nil, word)[1:]; !bytes.Equal(got, rest[n:]) {
			t.Fatalf("n = %d: got %v, want %v", n, got, rest[n:])
		}
	}
}

// Density evolution is exact for the erasure channel, whose erasure rates follow 2z-z² and z².
func TestEvolutionOfErasures(t *testing.T) {
	const size = 64
	for n := size/2 + 1; n <= size; n++ {
		c := channel{0: {0.2, 0.2}, 1: {0.6, 0}}
		got := make([]float64, n)
		evolve(got, size, n, &c, nil)

		z := append(slices.Repeat([]float64{0.4}, n), make([]float64, size-n)...)
		for half := size / 2; half > 0; half /= 2 {
			for i := range z {
				if i&half == 0 {
					z[i], z[i+half] = z[i]+z[i+half]-z[i]*z[i+half], z[i]*z[i+half]
				}
			}
		}
		for i := range got {
			if math.Abs(got[i]/(z[i]/2)-1) > 1e-9 {
				t.Fatalf("n = %d, bit %d: error rate %g, want %g", n, i, got[i], z[i]/2)
			}
		}
	}
}

func TestChannelsHaveTheEntropyAskedFor(t *testing.T) {
	if got, want := symmetric(0.05).entropy(), binaryEntropy(0.05); math.Abs(got-want) > 1e-8 {
		t.Errorf("h(0.05) = %g, want %g", got, want)
	}
	for step := 1; step < entropySteps; step++ {
		want := design{step: step}.entropy()
		for _, family := range []func(float64) *channel{symmetric, spread} {
			if got := withEntropy(want, family).entropy(); math.Abs(got/want-1) > 0.01 {
				t.Errorf("entropy %g, want %g", got, want)
			}
		}
	}
}

func TestImpossibleParameters(t *testing.T) {
	expect := func(err error, want string) {
		t.Helper()
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want an error about %q", err, want)
		}
	}
	for want, change := range map[string]func(*Params){
		"length 0":             func(p *Params) { p.N = 0 },
		"length 8193":          func(p *Params) { p.N = 8193 },
		"syndrome of 11 bits":  func(p *Params) { p.SyndromeBits = 11 },
		"syndrome of 513 bits": func(p *Params) { p.SyndromeBits = 513 },
		"probability 0.5":      func(p *Params) { p.DesignP = 0.5 },
		"probability NaN":      func(p *Params) { p.DesignP = math.NaN() },
		"list size 0":          func(p *Params) { p.List = 0 },
		"list size 129":        func(p *Params) { p.List = 129 },
		"needs the CRC":        func(p *Params) { p.Adaptive, p.NoCRC = true, true },
	} {
		p := Params{N: 512, SyndromeBits: 256, DesignP: 0.05, List: 8}
		change(&p)
		_, err := New(p)
		expect(err, want)
	}
	for _, c := range []struct {
		list, n int
		entropy float64
		want    string
	}{
		{0, 0, 0.5, "length 0"}, {0, 8193, 0.5, "length 8193"}, {-1, 9, 0.5, "list size -1"},
		{0, 9, 0, "entropy 0"}, {0, 9, 1, "entropy 1"}, {0, 9, math.NaN(), "entropy NaN"},
	} {
		_, err := Family{List: c.list}.Design(c.n, c.entropy)
		expect(err, c.want)
	}
}

func TestCacheIsBoundedAndShared(t *testing.T) {
	var cache orderCache
	var group sync.WaitGroup
	for worker := range 4 {
		group.Go(func() {
			for n := 1; n <= 80; n++ {
				if d := (design{n: n, step: 10 + worker, hard: true}); !slices.Equal(cache.get(d), d.order()) {
					t.Errorf("wrong order for %+v", d)
				}
			}
		})
	}
	group.Wait()
	if len(cache.orders) > cachedOrders {
		t.Errorf("%d orders kept", len(cache.orders))
	}
}
