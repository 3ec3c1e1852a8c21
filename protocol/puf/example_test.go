package puf_test

import (
	"context"
	"fmt"
	"log"
	"math/rand/v2"

	"github.com/fadekey/fadekey/protocol/puf"
)

// latches is a PUF of one's own: each latch settles to the side that it leans to, most of the time.
type latches struct {
	lean  []float64
	noise *rand.Rand
}

func (l latches) Read(context.Context) ([]byte, error) {
	cells := make([]byte, len(l.lean)/8)
	for i, lean := range l.lean {
		if lean+0.1*l.noise.NormFloat64() > 0 {
			cells[i/8] |= 0x80 >> (i % 8)
		}
	}
	return cells, nil
}

func Example() {
	random := rand.New(rand.NewPCG(1, 2))
	chip := latches{make([]float64, 32768), random}
	for i := range chip.lean {
		chip.lean[i] = random.NormFloat64()
	}

	a, err := puf.Assess(context.Background(), chip, 5)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("allows %.0f%% noise; at least 128 secret bits: %v\n", 100*a.Noise, a.SecretBits >= 128)
	// Output: allows 5% noise; at least 128 secret bits: true
}
