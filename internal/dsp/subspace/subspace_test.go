package subspace

import (
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/cmplxs"
)

func TestStrongestAgreesWithTheWholeDecomposition(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 1))
	gauss := func(n int, size float64) (x []complex128) {
		for range n {
			x = append(x, complex(size*r.NormFloat64(), size*r.NormFloat64()))
		}
		return x
	}
	for _, noise := range []float64{0, 0.01} {
		directions := [][]complex128{gauss(24, 3), gauss(24, 1), gauss(24, 0.2)}
		var rows [][]complex128
		for range 200 {
			x := gauss(24, noise)
			cmplxs.Add(x, Combine(directions, gauss(3, 1)))
			rows = append(rows, x)
		}
		want, got := Decompose(rows, 3), Strongest(rows, 8)
		for i, u := range want.Vectors {
			if along := Power(cmplxs.Dot(u, got.Vectors[i])); math.Abs(got.Values[i]/want.Values[i]-1) > 1e-6 || math.Abs(along-1) > 1e-6 {
				t.Errorf("noise %g, direction %d: eigenvalue %g, want %g; the vectors overlap by %g", noise, i, got.Values[i], want.Values[i], along)
			}
		}
	}
	if s := Strongest([][]complex128{{0, 0}, {0, 0}}, 1); s.Values != nil {
		t.Errorf("zeros have the eigenvalues %g", s.Values)
	}
}
