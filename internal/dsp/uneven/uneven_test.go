package uneven

import (
	"math"
	"math/rand/v2"
	"testing"
)

func TestBestLagAcrossGaps(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 1))
	values := make([]float64, 600)
	for i := range values {
		values[i] = r.NormFloat64()
	}
	record := func(from, to int) (times, x []float64) {
		for i := from; i < to; i++ {
			if i == from || r.IntN(4) > 0 {
				times, x = append(times, 0.5*float64(i-from)), append(x, values[i])
			}
		}
		return times, x
	}
	for _, lag := range []int{-90, 0, 130} {
		timesA, a := record(200, 500)
		timesB, b := record(200-lag, 600)
		if got := (Pair{timesA, timesB, 0.5}).BestLag([][]float64{a}, [][]float64{b}, math.Abs); got != lag {
			t.Errorf("got %d, want %d", got, lag)
		}
	}
}
