package entropy

import (
	"bytes"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"regexp"
	"slices"
	"strconv"
	"testing"

	"github.com/fadekey/fadekey/internal/testenv"
)

func randomSamples(seed uint64, n, alphabet int) []byte {
	rng := rand.New(rand.NewPCG(seed, 1))
	s := make([]byte, n)
	for i := range s {
		s[i] = byte(rng.IntN(alphabet))
	}
	return s
}

func readData(t testing.TB, name string) []byte {
	t.Helper()
	data, err := os.ReadFile(testenv.Data(t, name))
	if err != nil {
		t.Fatal(err)
	}
	return data
}

func mustEstimate(t testing.TB, samples []byte, opt Options) []Estimate {
	t.Helper()
	estimates, err := Estimates(samples, opt)
	if err != nil {
		t.Fatal(err)
	}
	return estimates
}

func TestAssessMatchesReferenceTool(t *testing.T) {
	names := map[Estimator]string{
		MostCommon: "Most Common Value", Collision: "Collision", Markov: "Markov", Compression: "Compression",
		TTuple: "t-Tuple", LRS: "LRS", MultiMCW: "MultiMCW Prediction", Lag: "Lag Prediction",
		MultiMMC: "MultiMMC Prediction", LZ78Y: "LZ78Y Prediction",
	}
	line := regexp.MustCompile(`(?m)^(.*?)(?: Estimate: min entropy =| min entropy:) (\S+)$`)
	for file, width := range map[string]int{
		"biased-random-bits": 1, "ringOsc-nist": 1, "truerand_1bit": 1, "rand1_short": 1, "rand4_short": 4, "rand8_short": 8,
	} {
		t.Run(file, func(t *testing.T) {
			a, err := Assess(readData(t, "nist/sp800-90b/"+file+".bin"), width)
			if err != nil {
				t.Fatal(err)
			}
			got := map[string]float64{"Assessed": a.MinEntropy}
			for view, estimates := range map[string][]Estimate{"Literal ": a.Samples, "Bitstring ": a.Bits} {
				for _, e := range estimates {
					if e.Skipped == "" {
						got[view+names[e.Estimator]] = e.MinEntropy
					}
				}
			}
			listed := line.FindAllStringSubmatch(string(readData(t, "nist/sp800-90b/"+file+".res")), -1)
			if len(listed) != len(got) {
				t.Errorf("%d results, the reference has %d", len(got), len(listed))
			}
			worst := 0.0
			for _, m := range listed {
				want, _ := strconv.ParseFloat(m[2], 64)
				off := math.Abs(got[m[1]] - want)
				if worst = max(worst, off); !(off <= 1e-6) {
					t.Errorf("%s = %.9f, want %.9f", m[1], got[m[1]], want)
				}
			}
			t.Logf("%d results, largest difference %.1e", len(listed), worst)
		})
	}
}

func TestShortInputGivesANumberOrAReason(t *testing.T) {
	for n := range 70 {
		for _, alphabet := range []int{1, 2, 3, 256} {
			for _, e := range mustEstimate(t, randomSamples(uint64(n), n, alphabet), Options{}) {
				sane := e.MinEntropy >= 0 && e.MinEntropy <= 8 && !math.Signbit(e.MinEntropy)
				if !sane || e.Skipped != "" && e.MinEntropy != 0 || n < 2 && e.Skipped == "" {
					t.Errorf("%d samples of %d values: %+v", n, alphabet, e)
				}
			}
		}
	}
}

// Quadratic handling of long repeats would not finish.
func TestRepetitiveInputHasNoEntropy(t *testing.T) {
	const n = 200_000
	for name, samples := range repetitive(n) {
		least, _ := Least(mustEstimate(t, samples, Options{}))
		if least.MinEntropy > 0.001 {
			t.Errorf("%s: %+v", name, least)
		}
	}
}

func repetitive(n int) map[string][]byte {
	return map[string][]byte{
		"constant": bytes.Repeat([]byte{1}, n),
		"periodic": bytes.Repeat([]byte{0, 1, 1, 0, 1}, n/5),
		"twice":    bytes.Repeat(randomSamples(1, n/2, 2), 2),
	}
}

func TestMoreConfidenceClaimsLess(t *testing.T) {
	// One still stretch, so that the longest run is what limits the lag predictor.
	samples := randomSamples(2, 20_000, 2)
	copy(samples[9000:], make([]byte, 150))
	previous := mustEstimate(t, samples, Options{})
	if h := previous[slices.Index(allEstimators, Lag)].MinEntropy; h > 0.5 {
		t.Fatalf("the still stretch left the lag estimate at %v", h)
	}
	for _, confidence := range []float64{0.995, 0.999, 1 - 1e-6} {
		current := mustEstimate(t, samples, Options{Confidence: confidence})
		for i, e := range current {
			if e.Estimator != Markov && e.MinEntropy >= previous[i].MinEntropy {
				t.Errorf("%s at %v: %v, not below %v", e.Estimator, confidence, e.MinEntropy, previous[i].MinEntropy)
			}
		}
		previous = current
	}
}

func TestSubsetKeepsOrderAndValues(t *testing.T) {
	samples := randomSamples(3, 7000, 2)
	all := mustEstimate(t, samples, Options{})
	got := mustEstimate(t, samples, Options{Estimators: []Estimator{LRS, MostCommon}})
	if want := []Estimate{all[5], all[0]}; !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}

func TestInvalidArguments(t *testing.T) {
	for _, opt := range []Options{{Confidence: 1}, {Confidence: 0.01}, {Confidence: math.NaN()}, {Estimators: []Estimator{"best"}}} {
		if _, err := Estimates([]byte{0, 1}, opt); err == nil {
			t.Errorf("%+v was accepted", opt)
		}
	}
	for _, width := range []int{0, 1, 9} {
		if _, err := Assess([]byte{0, 1, 2}, width); err == nil {
			t.Errorf("width %d was accepted", width)
		}
	}
}

func BenchmarkAssess(b *testing.B) {
	const n = 1_000_000
	run := func(name string, samples []byte, width int) {
		b.Run(name, func(b *testing.B) {
			b.ReportAllocs()
			for b.Loop() {
				if _, err := Assess(samples, width); err != nil {
					b.Fatal(err)
				}
			}
		})
	}
	for _, width := range []int{1, 4, 8} {
		run(fmt.Sprintf("random-%d-bit", width), randomSamples(1, n, 1<<width), width)
	}
	for _, name := range []string{"constant", "periodic", "twice"} {
		run(name+"-1-bit", repetitive(n)[name], 1)
	}
	run("twice-8-bit", bytes.Repeat(randomSamples(1, n/2, 256), 2), 8)
}

func BenchmarkEstimator(b *testing.B) {
	samples := randomSamples(1, 1_000_000, 2)
	for _, e := range allEstimators {
		b.Run(string(e), func(b *testing.B) {
			for b.Loop() {
				mustEstimate(b, samples, Options{Estimators: []Estimator{e}})
			}
		})
	}
}
