package adaptive

import (
	"math"
	"math/rand/v2"
	"testing"

	"github.com/fadekey/fadekey/internal/quantizer/series"
	"github.com/fadekey/fadekey/internal/quantizer/word"
)

// In a short series the rows that give bits have a mean of their own, which is large beside a small noise.
func TestBobReadsHisValueOnTheRulerOfTheCells(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 1))
	white, marks := make([]float64, 100), make([]word.Mark, 100)
	for row := range white {
		white[row], marks[row] = 0.1+r.NormFloat64(), word.Mark{Layout: 1}
	}
	col := newColumns(series.Matrix{white}, white, word.Mask{marks})[0]
	for row, want := range col.normal {
		if got := col.inputs(row)[0]; math.Abs(got-want) > 1e-9 {
			t.Fatalf("row %d reads %.3f, and lies at %.3f", row, got, want)
		}
	}
}
