package adaptive

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/fadekey/fadekey/internal/quantizer/pairing"
	"github.com/fadekey/fadekey/internal/quantizer/series"
)

func TestPartsSayNothingAboutValues(t *testing.T) {
	for id, l := range layouts[1:] {
		mass, next := map[uint8][]int{}, 0
		for _, c := range l.cells {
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
		if id, _ := valuationFor(1e5).best(1e-3, step, 0); id != 0 && layouts[id].narrowest() < step || id == 0 && step < 1 {
			t.Errorf("step %.2f gets layout %d", step, id)
		}
	}
}

func inputOf(columns ...[]float64) Input {
	return InputOf(&series.Measured{Arranged: columns, White: columns, Decimation: 1}, series.NewFrame(pairing.Labels{Count: len(columns[0])}))
}

// pair returns white series of which Bob cannot know a share of Alice's variance.
func pair(r *rand.Rand, rows int, share float64) (alice, bob []float64) {
	for range rows {
		b := r.NormFloat64()
		alice, bob = append(alice, math.Sqrt(1-share)*b+math.Sqrt(share)*r.NormFloat64()), append(bob, 3*b)
	}
	return alice, bob
}

func TestPartsAloneTellTheNoise(t *testing.T) {
	for _, share := range []float64{1, 0.3, 0.03, 0.002} {
		alice, bob := pair(rand.New(rand.NewPCG(2, 1)), 6000, share)
		n := Report(series.Matrix{bob}, bob, inputOf(alice).Lead())[0]
		if got := n.At(n.Class); got < share/2.5 || got > share*2.5 || share == 1 && n.Level != 0 {
			t.Errorf("a noise of %g was reported as %g", share, got)
		}
	}
}

// Otherwise the two would tell more together than the predictor is shown.
func TestTheMaskRepeatsTheLeadAndKeepsToTheLimits(t *testing.T) {
	r := rand.New(rand.NewPCG(3, 1))
	var alice, bob series.Matrix
	for range 4 {
		a, b := pair(r, 900, 0.01)
		alice, bob = append(alice, a), append(bob, b)
	}
	in, foreseen := inputOf(alice...), append(make([]bool, 600), slices.Repeat([]bool{true}, 300)...)
	lead := in.Lead()
	mask := in.Quantize(lead, Report(bob, bob[0], lead), Limits{Columns: 3, Rows: foreseen}).Word.Mask
	for row := range 900 {
		withBits := 0
		for c, col := range mask {
			if col == nil {
				continue
			}
			if was, now := lead[c][row], col[row]; was.Layout != 0 && (was.Part != now.Part || layouts[was.Layout].lead != layouts[now.Layout].lead) {
				t.Fatalf("row %d was led as %+v, and then marked %+v", row, was, now)
			}
			withBits += min(int(col[row].Width), 1)
		}
		if withBits > 3 || foreseen[row] && withBits > 0 || row == 100 && withBits != 3 {
			t.Fatalf("row %d has bits in %d columns", row, withBits)
		}
	}
}

// A row whose part changed between the two would tell more than either.
func TestALongerLeadKeepsTheFirst(t *testing.T) {
	alice, bob := pair(rand.New(rand.NewPCG(3, 2)), 6000, 0.15)
	in := inputOf(alice)
	first := in.Lead()
	longer := in.LongerLead(first, Report(series.Matrix{bob}, bob, first))
	if longer == nil {
		t.Fatal("a noisy channel gets no longer lead")
	}
	mask := in.Quantize(longer, Report(series.Matrix{bob}, bob, longer), Limits{Columns: 1}).Word.Mask
	added := 0
	for row, led := range longer[0] {
		if was := first[0][row]; was.Layout != 0 && was != led || led.Layout != 0 && (led.Part != mask[0][row].Part || !hasBits(mask[0][row])) {
			t.Fatalf("row %d was led as %+v, then as %+v, and marked %+v", row, was, led, mask[0][row])
		} else if was != led {
			added++
		}
	}
	if added < 400 {
		t.Errorf("%d rows were added", added)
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
		in := inputOf(alice)
		lead := in.Lead()
		noise := Report(series.Matrix{bob}, bob, lead)
		out := in.Quantize(lead, noise, Limits{Columns: 1})
		m := NewModel(series.Matrix{bob}, bob, out.Word.Mask, noise)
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
