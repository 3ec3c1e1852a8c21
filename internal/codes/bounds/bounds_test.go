package bounds

import (
	"math"
	"math/rand/v2"
	"testing"
)

func near(t *testing.T, what string, got, want, tolerance float64) {
	t.Helper()
	if !(math.Abs(got/want-1) <= tolerance) {
		t.Errorf("%s = %.5g, want %.5g", what, got, want)
	}
}

func TestReferenceValues(t *testing.T) {
	for p, want := range map[BSC][4]float64{
		0.04: {1.576e-12, 1.271e-22, 4.29e-11, 1.5623e-2},
		0.05: {6.764e-9, 1.498e-15, 8.92e-8, 0.15725},
		0.06: {2.635e-6, 1.493e-10, 1.72e-5, 0.50095},
		0.07: {1.951e-4, 5.430e-7, 7.21e-4, 0.81863},
	} {
		near(t, "converse at 512", p.Converse(512, 256), want[0], 5e-4)
		near(t, "converse at 1024", p.Converse(1024, 512), want[1], 5e-4)
		near(t, "normal approximation", Normal(p, 512, 256), want[2], 3e-3)
		near(t, "more than 30 errors", p.Exceeds(511, 30), want[3], 1e-4)
	}
}

func TestPerfectCodesMeetTheConverse(t *testing.T) {
	const p = BSC(0.03)
	near(t, "Hamming", p.Converse(7, 3), p.Exceeds(7, 1), 1e-9)
	near(t, "Golay", p.Converse(23, 11), p.Exceeds(23, 3), 1e-9)
}

// On the BSC the quadrature smooths over the steps of whole errors, which costs less than a factor of two.
func TestMetaConverseFollowsTheExactOneIntoTheTail(t *testing.T) {
	for _, p := range []float64{0.02, 0.05, 0.1, 0.13, 0.3} {
		got, exact := metaConverse([]node{{1, -math.Log1p(-p), -math.Log(p)}}, 512, 256), BSC(p).Converse(512, 256)
		if !(got > exact/2 && got <= exact*1.001) {
			t.Errorf("p = %g: %g, and exactly %g", p, got, exact)
		}
	}
}

func TestGaussianAgainstSimulation(t *testing.T) {
	const g, n, m, words = Gaussian(0.13), 64, 32, 20000
	r := rand.New(rand.NewPCG(1, 1))
	information := make([]float64, words)
	var total float64
	for w := range information {
		for range n {
			y := g.Slope() * r.NormFloat64()
			information[w] -= math.Log2(tail(-math.Copysign(1, y+r.NormFloat64()) * y))
		}
		total += information[w]
	}
	entropy, _ := g.Entropy()
	near(t, "entropy", entropy, total/words/n, 0.005)
	var best float64
	for lambda := float64(m); lambda < m+12; lambda += 0.5 {
		sum := -math.Exp2(m - lambda)
		for _, i := range information {
			sum += min(1, math.Exp2(i-lambda)) / words
		}
		best = max(best, sum)
	}
	near(t, "converse", g.Converse(n, m), best, 0.05)
}

func TestSoftValuesOnlyHelp(t *testing.T) {
	for _, n := range []int{8, 8192} {
		for _, p := range []float64{1e-6, 0.1, 0.2, 0.499} {
			soft, hard := Gaussian(p).Converse(n, n/2), BSC(p).Converse(n, n/2)
			if !(soft >= 0 && soft <= hard*1.001) {
				t.Errorf("n = %d, p = %g: soft bound %g, hard bound %g", n, p, soft, hard)
			}
		}
	}
}
