package adaptive

import (
	"math"
	"math/rand/v2"
	"testing"

	"github.com/fadekey/fadekey/internal/quantizer/series"
)

func TestTagsSayNothingAboutValues(t *testing.T) {
	for id, l := range layouts[1:] {
		mass, next := map[uint8][]int{}, 0
		for _, c := range l {
			if c.from != next {
				t.Fatalf("layout %d has a gap at quantile %d", id+1, next)
			}
			if next = c.to; mass[c.part] == nil {
				mass[c.part] = make([]int, 1<<c.width)
			}
			mass[c.part][c.value] += c.to - c.from
		}
		for part, byValue := range mass {
			for _, m := range byValue {
				if m != byValue[0] || next != quantiles {
					t.Errorf("layout %d, part %d: values have the masses %v", id+1, part, byValue)
				}
			}
		}
	}
}

func TestNoCellIsNarrowerThanTheResolution(t *testing.T) {
	for step := 0.01; step < 2; step *= 1.3 {
		if id, _ := valuationFor(1e5).best(1e-3, step); id != 0 && layouts[id].narrowest() < step || id == 0 && step < 1 {
			t.Errorf("step %.2f gets layout %d", step, id)
		}
	}
}

// Bob's LLRs are right if his surprise at the true bits is what they themselves promise.
func TestLLRsAreCalibrated(t *testing.T) {
	for name, miss := range map[string]func(r *rand.Rand) float64{
		"Gaussian noise":     func(r *rand.Rand) float64 { return 0.15 * r.NormFloat64() },
		"heavy-tailed noise": func(r *rand.Rand) float64 { return 0.08 * r.NormFloat64() / math.Sqrt(r.ExpFloat64()) },
	} {
		r := rand.New(rand.NewPCG(1, 1))
		alice, bob := make([]float64, 12000), make([]float64, 12000)
		for i := range alice {
			alice[i] = r.NormFloat64()
		}
		for i := range bob {
			// He measures a little later than she does, and with another gain.
			bob[i] = 7 * (0.95*alice[i] + 0.3*series.At(alice, i+1) + miss(r))
		}
		in := Input{Raw: series.Matrix{alice}, White: series.Matrix{alice}, Steps: []float64{0}}
		out := Quantize(in, Measure(in, Disclose(series.Matrix{bob})))
		m := NewModel(series.Matrix{bob}, bob, out.Word.Mask, out.Disclose())
		cells, _ := out.Word.Mask.Cells()
		m.Learn(out.Word, cells[:2000])

		var surprise, promised float64
		bits := out.Word.AppendBits(nil, cells[2000:])
		for i, llr := range m.AppendLLRs(nil, cells[2000:]) {
			p := 1 / (1 + math.Exp(-float64(llr)*(1-2*float64(bits[i]))))
			surprise, promised = surprise-math.Log2(p), promised-p*math.Log2(p)-(1-p)*math.Log2(1-p)
		}
		if net := (float64(len(bits)) - surprise) / float64(len(cells)-2000); math.Abs(surprise/promised-1) > 0.1 || net < 1.4 {
			t.Errorf("%s: surprise %.0f bits, promised %.0f; %.2f bits a sample are shared", name, surprise, promised, net)
		}
	}
}
