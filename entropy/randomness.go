package entropy

import (
	"errors"
	"fmt"
	"iter"
	"math"
	"slices"

	"gonum.org/v1/gonum/mathext"
)

// significance is the level of SP 800-22.
const significance = 0.01

// A TestResult is the outcome of one test of SP 800-22.
type TestResult struct {
	Name string
	// PValues has one entry for most tests. Cumulative sums gives forward and reverse, serial its
	// two statistics, the non-overlapping template test 148 templates from 000000001 upwards,
	// and the excursion tests the states -4 … 4 and -9 … 9 without 0. It is nil if Skipped.
	PValues []float64
	Skipped string // why the test does not apply; empty if it ran
}

// Passed reports whether the test ran and found nothing at the 1% level. Several p-values share
// that level equally, as otherwise perfect bits would fail some template three times in four.
func (r TestResult) Passed() bool {
	return len(r.PValues) > 0 && slices.Min(r.PValues) >= significance/float64(len(r.PValues))
}

// suite lists the tests in the standard's order, each with the length that it asks for.
var suite = []struct {
	name    string
	minBits int
	run     func(bits []byte) []float64 // nil if the bits have too few cycles
}{
	{"frequency", 100, frequency},
	{"block frequency", frequencyBlock, blockFrequency},
	{"runs", 100, runs},
	{"longest run", 128, longestRun},
	{"rank", 38 * rankSize * rankSize, rank},
	{"spectral", 1000, spectral},
	{"non-overlapping template", minTemplateBits, nonOverlappingTemplate},
	{"overlapping template", 1_000_000, overlappingTemplate},
	{"universal", 387_840, universal},
	{"linear complexity", 1_000_000, linearComplexity},
	{"serial", 100, serial},
	{"approximate entropy", 128, approximateEntropy},
	{"cumulative sums", 100, cumulativeSums},
	{"random excursions", 1_000_000, randomExcursions},
	{"random excursions variant", 1_000_000, randomExcursionsVariant},
}

// Randomness runs the fifteen tests of SP 800-22 on one sequence, a bit (0 or 1) per byte.
// A test that needs more bits is marked Skipped.
func Randomness(bits []byte) ([]TestResult, error) {
	if len(bits) > maxSamples {
		return nil, errors.New("more than 2³¹ bits")
	}
	if i := slices.IndexFunc(bits, func(b byte) bool { return b > 1 }); i >= 0 {
		return nil, fmt.Errorf("bit %d is %d, not 0 or 1", i+1, bits[i])
	}
	results := make([]TestResult, len(suite))
	var jobs []func()
	for i, test := range suite {
		r := &results[i]
		if r.Name = test.name; len(bits) < test.minBits {
			r.Skipped = fmt.Sprintf("too few bits: needs %d", test.minBits)
			continue
		}
		jobs = append(jobs, func() {
			if r.PValues = test.run(bits); r.PValues == nil {
				r.Skipped = fmt.Sprintf("too few cycles: the walk returns to zero under %d times", minCycles(len(bits)))
			}
		})
	}
	runAll(jobs)
	return results, nil
}

// chiSquareTail is the probability that a χ² variable exceeds x.
func chiSquareTail(x float64, degrees int) float64 {
	return mathext.GammaIncRegComp(float64(degrees)/2, max(x, 0)/2)
}

// goodnessOfFit is Pearson's test of counts against the probabilities of their classes.
func goodnessOfFit(counts []int, probabilities []float64) float64 {
	total := 0
	for _, c := range counts {
		total += c
	}
	var chi2 float64
	for i, c := range counts {
		expected := float64(total) * probabilities[i]
		chi2 += square(float64(c)-expected) / expected
	}
	return chiSquareTail(chi2, len(counts)-1)
}

// normalTails is the probability that a standard normal variable is farther from zero than z.
func normalTails(z float64) float64 { return math.Erfc(math.Abs(z) / math.Sqrt2) }

func square(x float64) float64 { return x * x }

func ones(bits []byte) int {
	n := 0
	for _, b := range bits {
		n += int(b)
	}
	return n
}

// blocks yields the whole blocks of a size, and drops the rest.
func blocks(bits []byte, size int) iter.Seq[[]byte] {
	return slices.Chunk(bits[:len(bits)-len(bits)%size], size)
}
