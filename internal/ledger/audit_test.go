package ledger

import (
	"errors"
	"math/rand/v2"
	"testing"

	"github.com/fadekey/fadekey/internal/bitstring"
)

func randomBits(n int) []byte {
	packed := make([]byte, n)
	_, _ = rand.NewChaCha8([32]byte{}).Read(packed)
	return bitstring.Unpack(packed, n)
}

func TestLaterLooksAreCharged(t *testing.T) {
	bits := randomBits(5000)
	var a Audit
	mostCommon := func(last bool) float64 {
		if err := a.assess(bits, false, last); err != nil {
			t.Fatal(err)
		}
		return a.estimates[0].MinEntropy
	}
	only := mostCommon(true)
	a = Audit{}
	if first, second := mostCommon(false), mostCommon(false); !(second < first && first < only) {
		t.Errorf("the same bits hold %.4f at the only look, %.4f at a first, %.4f at a second", only, first, second)
	}
}

func TestStrictModeCountsEveryEstimator(t *testing.T) {
	bits := randomBits(10000)
	var usual, strict Audit
	usual.alone.Guessed, usual.alone.Bits = 5000, 10000
	strict = usual
	if err := errors.Join(usual.assess(bits, false, true), strict.assess(bits, true, true)); err != nil {
		t.Fatal(err)
	}
	if len(usual.estimates) != 11 || usual.EntropyBits(10000) < 8000 || strict.EntropyBits(10000) > 7800 {
		t.Errorf("usual: %v; strict: %v", usual.estimates, strict.estimates)
	}
}
