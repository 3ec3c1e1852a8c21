//go:build long

package entropy

import (
	"math/rand/v2"
	"testing"
)

// These inputs are long enough to fill the dictionaries.
func TestFullDictionariesMatchTheStandardsWording(t *testing.T) {
	rng := rand.New(rand.NewPCG(5, 6))
	checkPredictors(t, echoing(rng, 300_000, 2, 0.2), MultiMMC, LZ78Y)
	// A repeat at the end rewards exactly those contexts that found room.
	samples := echoing(rng, 120_000, 12, 0.2)
	checkPredictors(t, append(samples, samples[60_000:]...), MultiMMC, LZ78Y)
}
