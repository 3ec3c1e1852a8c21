package polar_test

import (
	"bytes"
	"fmt"
	"log"
	"math/rand/v2"

	"github.com/fadekey/fadekey/codes/polar"
)

// Alice discloses her syndrome 32 bits at a time, until Bob has her word.
func ExampleFamily() {
	const n = 1000
	r := rand.New(rand.NewPCG(1, 2))
	alice, llr := make([]byte, n), make([]float32, n)
	for i := range alice {
		alice[i] = byte(r.IntN(2))
		llr[i] = 2.9 * (1 - 2*float32(alice[i]))
		if r.IntN(20) == 0 { // Bob has one bit in twenty wrong
			llr[i] = -llr[i]
		}
	}

	code, err := polar.Family{Hard: true}.Design(n, 0.286)
	if err != nil {
		log.Fatal(err)
	}
	syndrome := code.Syndrome(nil, alice)

	// A real Bob would compare a hash tag that Alice sent.
	confirmed := func(word []byte) bool { return bytes.Equal(word, alice) }
	bob, decoder, disclosed := make([]byte, n), code.NewDecoder(), 256
	for !decoder.Decode(bob, llr, syndrome[:disclosed], confirmed) {
		disclosed = min(disclosed+32, n)
	}
	fmt.Println("agreed after", disclosed, "bits")
	// Output: agreed after 320 bits
}
