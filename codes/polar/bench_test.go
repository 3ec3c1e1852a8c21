package polar

import (
	"fmt"
	"math/rand/v2"
	"testing"
)

func BenchmarkDecode(b *testing.B) {
	const frames = 512 // too many for the branch predictor to learn
	for _, n := range []int{512, 1024, 8192} {
		for _, list := range []int{1, 8, 32, 128, 0} {
			p, name := Params{N: n, SyndromeBits: n / 2, DesignP: 0.05, List: list}, fmt.Sprint(list)
			if list == 0 {
				p.List, p.Adaptive, name = MaxList, true, "adaptive"
			}
			b.Run(fmt.Sprintf("n=%d/list=%s", n, name), func(b *testing.B) {
				c, r := fixed(b, p), rand.New(rand.NewPCG(1, 1))
				d, word := c.NewDecoder(), make([]byte, n)
				var llrs [frames][]float32
				var syndromes [frames][]byte
				for i := range frames {
					llrs[i] = make([]float32, n)
					hardSource(0.05)(r, word, llrs[i])
					syndromes[i] = c.Syndrome(nil, word)
				}
				b.ReportAllocs()
				for i := 0; b.Loop(); i++ {
					d.Decode(word, llrs[i%frames], syndromes[i%frames], nil)
				}
			})
		}
	}
}

// BenchmarkRound times a failed round of key agreement, in which the whole list is offered.
func BenchmarkRound(b *testing.B) {
	for _, list := range []int{32, 128} {
		b.Run(fmt.Sprintf("n=%d/list=%d", maxLen, list), func(b *testing.B) {
			c := incremental(b, Family{List: list}, maxLen, 0.4)
			d, word, llr := c.NewDecoder(), make([]byte, maxLen), make([]float32, maxLen)
			softSource(0.4)(rand.New(rand.NewPCG(1, 1)), word, llr)
			syndrome := c.Syndrome(nil, word)[:maxLen*4/10]
			for b.Loop() {
				d.Decode(word, llr, syndrome, func([]byte) bool { return false })
			}
		})
	}
}

// BenchmarkDesign times the construction that Family.Design caches.
func BenchmarkDesign(b *testing.B) {
	for _, n := range []int{1024, maxLen} {
		b.Run(fmt.Sprint("n=", n), func(b *testing.B) {
			for b.Loop() {
				design{n: n, step: 30}.order()
			}
		})
	}
}
