package quantizer

import (
	"math/rand/v2"
	"slices"
	"testing"
)

var names = []string{"mean", "median", "level-crossing", "asbg", "maq", "differential"}

func must(t *testing.T, name string) Quantizer {
	t.Helper()
	q, err := Baseline(name)
	if err != nil {
		t.Fatal(err)
	}
	return q
}

func keptValues(symbols []Symbol) (values []uint8) {
	for _, s := range symbols {
		if s.Width > 0 {
			values = append(values, s.Value)
		}
	}
	return values
}

func TestBaselinesOnShortSeries(t *testing.T) {
	for name, c := range map[string]struct {
		series []float64
		want   []uint8
	}{
		"mean":           {[]float64{1, 2, 3, 4, 20}, []uint8{0, 0, 0, 0, 1}},
		"median":         {[]float64{1, 2, 3, 4, 20}, []uint8{0, 0, 0, 1, 1}},
		"level-crossing": {[]float64{5, 5, 5, -5, -5, 5, -5, -5, -5, 5}, []uint8{1, 0}},
		"asbg":           {[]float64{0, 3, 5, 8}, []uint8{0b00, 0b01, 0b11, 0b10}},
		"differential":   {[]float64{0, 5, 5.1, 1, 7}, []uint8{1, 0, 1}},
		"maq":            {[]float64{0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15}, []uint8{0, 0, 0, 1, 1, 1, 1, 3, 3, 3, 3, 2, 2, 2, 2, 0}},
	} {
		if got := keptValues(must(t, name).Quantize(c.series)); !slices.Equal(got, c.want) {
			t.Errorf("%s gives %v, want %v", name, got, c.want)
		}
	}
	if _, err := Baseline("best"); err == nil {
		t.Error("an unknown name gives a quantizer")
	}
}

func TestBobMostlyGuessesAlicesBits(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 1))
	alice, bob, v := make([]float64, 3000), make([]float64, 3000), 0.0
	for i := range alice {
		v = 0.7*v + 4*r.NormFloat64()
		alice[i], bob[i] = v+0.2*r.NormFloat64(), v+3+0.2*r.NormFloat64()
	}
	for _, name := range names {
		q := must(t, name)
		if got := q.Quantize(nil); len(got) != 0 {
			t.Errorf("%s quantizes nothing to %v", name, got)
		}
		var marks []Mark
		var bits []uint8
		for _, s := range q.Quantize(alice) {
			marks = append(marks, s.Mark)
			for b := int(s.Width) - 1; b >= 0; b-- {
				bits = append(bits, s.Value>>b&1)
			}
		}
		guesses, right := q.Guess(bob, marks), 0
		for i, bit := range bits {
			if guesses[i]*(1-2*float32(bit)) > 0 {
				right++
			}
		}
		if len(guesses) != len(bits) || len(bits) < 200 || right < len(bits)*95/100 {
			t.Errorf("%s: %d guesses for %d bits, %d right", name, len(guesses), len(bits), right)
		}
	}
}
