package predictor

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/fadekey/fadekey/internal/quantizer/word"
)

// successRate attacks the signs of x.
func successRate(x []float64, parts []uint8, sides ...Side) float64 {
	marks := make([]word.Mark, len(x))
	w := word.New(word.Mask{marks})
	for row, v := range x {
		marks[row] = word.Mark{Layout: 1, Width: 1}
		if parts != nil {
			marks[row].Part = parts[row]
		}
		if v > 0 {
			w.Values[0][row] = 1
		}
	}
	s := Attack(w, []Column{{Target: x, Sides: sides}}, func(word.Cell) bool { return true })
	return float64(s.Guessed) / float64(s.Bits)
}

func TestAttackComesCloseToTheBestGuess(t *testing.T) {
	const n = 20000
	r := rand.New(rand.NewPCG(1, 1))
	white := func() []float64 {
		x := make([]float64, n)
		for i := range x {
			x[i] = r.NormFloat64()
		}
		return x
	}
	x, late, parity, parts := white(), white(), white(), make([]uint8, n)
	for i := range n {
		late[i] = 0.8*late[i] + 0.6*x[max(i-3, 0)]
		if i >= 2 { // no linear function of the past says anything about this
			parity[i] = math.Copysign(parity[i], parity[i-1]*parity[i-2])
		}
		if r.IntN(10) == 0 {
			parity[i] = -parity[i]
		}
		if (x[i] > 0) == (r.IntN(5) > 0) {
			parts[i] = 1
		}
	}
	var useless []Side
	for range 20 {
		useless = append(useless, Side{X: white(), Reach: 4})
	}
	for name, c := range map[string]struct{ got, want float64 }{
		"nothing to go by":           {successRate(x, nil, useless...), 0.5},
		"a late copy, among useless": {successRate(x, nil, append(useless, Side{X: late, Reach: 4})...), 0.5 + math.Asin(0.6)/math.Pi},
		"a part that tells":          {successRate(x, parts), 0.8},
		"a parity of earlier bits":   {successRate(parity, nil), 0.9},
		"two stretches, each twice":  {successRate(slices.Concat(x[:n/4], x[:n/4], x[n/2:][:n/4], x[n/2:][:n/4]), nil), 0.75},
	} {
		if math.Abs(c.got-c.want) > 0.012 {
			t.Errorf("%s: guessed %.3f, and the best possible is %.3f", name, c.got, c.want)
		}
	}
}

func TestMinEntropyTakesTheUpperBound(t *testing.T) {
	for score, want := range map[Score]float64{{5000, 10000}: 0.96330, {4000, 10000}: 0.96330, {9000, 10000}: 0.13967, {100, 100}: 0, {0, 0}: 0} {
		if got := score.MinEntropy(2.5758); math.Abs(got-want) > 1e-4 {
			t.Errorf("%+v: %.5f bits, want %.5f", score, got, want)
		}
	}
}
