package ledger

import (
	"math/rand/v2"
	"testing"

	"github.com/fadekey/fadekey/internal/bitstring"
	"github.com/fadekey/fadekey/internal/quantizer/series"
)

func randomBits(n int) []byte {
	packed := make([]byte, n)
	_, _ = rand.NewChaCha8([32]byte{}).Read(packed)
	return bitstring.Unpack(packed, n)
}

func assess(t *testing.T, a *Audit, bits []byte, last bool) {
	risk := a.nextRisk(last)
	standard, err := a.standard(bitstring.Of(bits), risk)
	if err != nil {
		t.Fatal(err)
	}
	a.conclude(standard, len(bits), 0, risk)
}

func TestTheCeilingCapsPerfectBits(t *testing.T) {
	a := Audit{information: 1000, eveValues: 100}
	a.alone.Guessed, a.alone.Bits = 5000, 10000
	if assess(t, &a, randomBits(10000), true); a.EntropyBits(10000) != 750 || Least(a.estimates).Name != NameCeiling || a.Cause(CauseBalance) != CauseCeiling {
		t.Errorf("%d bits, by %v", a.EntropyBits(10000), Least(a.estimates))
	}
}

func TestMemoryKeepsToItsBound(t *testing.T) {
	var m Memory
	batch := series.Matrix{make([]float64, memoryValues/5), make([]float64, memoryValues/5)}
	for i := range 4 {
		batch[1][0] = float64(i + 1)
		all, start := m.extend(batch, []int{1})
		if start != min(i*batch.Rows(), memoryValues/2) || all[0][start] != float64(i+1) || i > 0 && all[0][start-batch.Rows()] != float64(i) {
			t.Fatalf("batch %d starts at row %d", i, start)
		}
	}
}

func TestLaterLooksAreCharged(t *testing.T) {
	bits := randomBits(5000)
	var a Audit
	mostCommon := func(last bool) float64 {
		assess(t, &a, bits, last)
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
	usual.information = 1e6
	strict = usual
	strict.Strict = true
	assess(t, &usual, bits, true)
	assess(t, &strict, bits, true)
	if len(usual.estimates) != 12 || usual.EntropyBits(10000) < 8000 || strict.EntropyBits(10000) > 7800 {
		t.Errorf("usual: %v; strict: %v", usual.estimates, strict.estimates)
	}
}
