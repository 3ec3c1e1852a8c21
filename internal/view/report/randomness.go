package report

import (
	"fmt"
	"slices"
	"strings"

	"gonum.org/v1/gonum/stat/distuv"

	"github.com/fadekey/fadekey/entropy"
	"github.com/fadekey/fadekey/internal/bitstring"
)

// testedBits bounds the time that the tests take, and is enough for every one of them.
const testedBits = 1 << 20

// A testRow is one test of SP 800-22 on the bits before hashing, and on the key.
type testRow struct {
	Name        string
	Before, Key verdict
}

type verdict struct{ Class, Text string }

func (e *Experiment) tests() (rows []testRow, err error) {
	if e.Bits.Len == 0 {
		return nil, nil
	}
	before, err := entropy.Randomness(e.Bits.Slice(0, min(e.Bits.Len, testedBits)))
	if err != nil {
		return nil, err
	}
	keyBits := bitstring.Unpack(e.Key, min(8*len(e.Key), testedBits))
	defer clear(keyBits)
	hashed, err := entropy.Randomness(keyBits)
	if err != nil {
		return nil, err
	}
	for i, test := range before {
		row := testRow{test.Name, verdictOf(test), verdictOf(hashed[i])}
		// The key gets no p-values: that of the frequency test, for one, gives away its number of ones.
		if test.Skipped == "" {
			row.Before.Text += fmt.Sprintf(", p\u00a0=\u00a0%.2g", slices.Min(test.PValues))
		}
		if len(e.Key) == 0 {
			row.Key.Text = "no key"
		}
		rows = append(rows, row)
	}
	return rows, nil
}

// testLevel is how often a test of entropy.Randomness fails on perfect bits, at most.
const testLevel = 0.01

// failures sets the failed tests of each column beside what perfect bits would give.
func failures(rows []testRow) (texts [2]string) {
	for column := range texts {
		count := map[string]int{}
		for _, row := range rows {
			count[[]verdict{row.Before, row.Key}[column].Class]++
		}
		failed, run := count["bad"], count["bad"]+count["good"]
		if run == 0 {
			continue
		}
		texts[column] = fmt.Sprintf("%d of %d; chance alone gives %.2f", failed, run, testLevel*float64(run))
		if failed > 0 {
			// This takes the tests as independent, which they nearly are.
			odds := distuv.Binomial{N: float64(run), P: testLevel}.Survival(float64(failed - 1))
			if odds < 1e-3 {
				texts[column] += ", and hardly ever so many"
			} else {
				texts[column] += fmt.Sprintf(", and so many in about 1 run of %.0f", 1/odds)
			}
		}
	}
	return texts
}

func verdictOf(test entropy.TestResult) verdict {
	switch {
	case test.Skipped != "":
		why, _, _ := strings.Cut(test.Skipped, ":")
		return verdict{"quiet", why}
	case test.Passed():
		return verdict{"good", "passed"}
	}
	return verdict{"bad", "failed"}
}
