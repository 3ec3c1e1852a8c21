package ledger

import (
	"math"
	"math/rand/v2"
	"testing"

	"github.com/fadekey/fadekey/internal/quantizer/series"
)

func TestUncorrelatedColumnsMayFollowFromOthers(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 1))
	var a, b, product, root, own []float64
	for range 1500 {
		x, y := r.NormFloat64(), r.NormFloat64()
		a, b, own = append(a, x), append(b, y), append(own, 3*x+r.NormFloat64())
		product, root = append(product, x*y), append(root, math.Copysign(math.Abs(x), r.NormFloat64()))
	}
	if !follows(product, series.Matrix{a, b}) || !follows(root, series.Matrix{a}) {
		t.Error("a function of other columns passes for new")
	}
	if follows(own, series.Matrix{a, b}) || follows(b, series.Matrix{a}) {
		t.Error("a column with a part of its own is taken to follow")
	}
}
