package revisit

import (
	"math/rand/v2"
	"testing"

	"github.com/fadekey/fadekey/internal/quantizer/series"
)

func TestACoarseComponentHidesNoRevisit(t *testing.T) {
	const rows, columns, states = 1000, 7, 12
	rng := rand.New(rand.NewPCG(1, 2))
	var responses [states][columns]float64
	for s := range responses {
		for c := range columns {
			responses[s][c] = rng.NormFloat64()
		}
	}
	run := Run{Columns: make(series.Matrix, columns), Steps: make([]float64, columns), Span: 1}
	run.Steps[0] = 2
	for range rows {
		for c, value := range responses[rng.IntN(states)] {
			run.Columns[c] = append(run.Columns[c], value+0.01*rng.NormFloat64())
		}
	}
	marked := 0
	for _, twice := range run.Twice() {
		if twice {
			marked++
		}
	}
	if marked < rows*9/10 {
		t.Errorf("%d of %d rows are marked, though all repeat", marked, rows)
	}
}
