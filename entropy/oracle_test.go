package entropy

import (
	"bytes"
	"math/rand/v2"
	"slices"
	"testing"
)

// This file holds the standard's algorithms as it words them, to test the fast ones against.

const noPrediction = -1

// slowEnsemble scores subpredictors on s[first:]. With pause, no prediction leaves a run open.
func slowEnsemble(s []byte, first, size int, pause bool, predict func(i, d int) int) tally {
	var t tally
	scores, winner := make([]int, size), 0
	for i := first; i < len(s); i++ {
		t.trials++
		before := winner
		for d := range size {
			guess := predict(i, d)
			right := guess == int(s[i])
			if d == before && right {
				t.correct++
				t.run++
				t.longest = max(t.longest, t.run)
			} else if d == before && (guess != noPrediction || !pause) {
				t.run = 0
			}
			if right {
				if scores[d]++; scores[d] >= scores[winner] {
					winner = d
				}
			}
		}
	}
	return t
}

func slowMCW(s []byte) tally {
	return slowEnsemble(s, 63, 4, false, func(i, d int) int {
		if i < mcwWindows[d] {
			return noPrediction
		}
		var counts [256]int
		best := s[i-1]
		for _, v := range s[i-mcwWindows[d] : i] {
			if counts[v]++; counts[v] >= counts[best] {
				best = v
			}
		}
		return int(best)
	})
}

func slowLag(s []byte) tally {
	return slowEnsemble(s, 1, lagDepth, false, func(i, d int) int {
		if d >= i {
			return noPrediction
		}
		return int(s[i-d-1])
	})
}

func likeliest(counts map[byte]int) (value, count int) {
	value = noPrediction
	for v, n := range counts {
		if n > count || n == count && int(v) > value {
			value, count = int(v), n
		}
	}
	return value, count
}

func slowMMC(s []byte) tally {
	seen := map[string]map[byte]int{}
	var entries [maxOrder]int
	return slowEnsemble(s, 2, maxOrder, true, func(i, d int) int {
		if i < d+2 {
			return noPrediction
		}
		before := string(s[i-d-2 : i-1])
		if seen[before][s[i-1]] > 0 {
			seen[before][s[i-1]]++
		} else if entries[d] < mmcEntries {
			if seen[before] == nil {
				seen[before] = map[byte]int{}
			}
			seen[before][s[i-1]] = 1
			entries[d]++
		}
		value, _ := likeliest(seen[string(s[i-d-1:i])])
		return value
	})
}

func slowLZ78Y(s []byte) tally {
	seen := map[string]map[byte]int{}
	return slowEnsemble(s, maxOrder+1, 1, false, func(i, _ int) int {
		for j := maxOrder; j > 0; j-- {
			before := string(s[i-j-1 : i-1])
			if seen[before] == nil && len(seen) < lz78yContexts {
				seen[before] = map[byte]int{}
			}
			if seen[before] != nil {
				seen[before][s[i-1]]++
			}
		}
		guess, most := noPrediction, 0
		for j := maxOrder; j > 0; j-- {
			if value, count := likeliest(seen[string(s[i-j:i])]); count > most {
				guess, most = value, count
			}
		}
		return guess
	})
}

// echoing returns samples that copy an earlier one with a given probability, from a distance that
// changes now and then, so that the lead passes between subpredictors.
func echoing(rng *rand.Rand, n, alphabet int, copying float64) []byte {
	s := make([]byte, n)
	distance := 1
	for i := range s {
		if rng.IntN(400) == 0 {
			distance = 1 + rng.IntN(1<<rng.IntN(8))
		}
		if s[i] = byte(rng.IntN(alphabet)); i >= distance && rng.Float64() < copying {
			s[i] = s[i-distance]
		}
	}
	return s
}

func checkPredictors(t *testing.T, samples []byte, estimators ...Estimator) {
	t.Helper()
	slow := map[Estimator]func([]byte) tally{MultiMCW: slowMCW, Lag: slowLag, MultiMMC: slowMMC, LZ78Y: slowLZ78Y}
	src, lvl := newSource(samples), newLevel(standardConfidence)
	for _, e := range estimators {
		if got, want := e.guess(src, lvl), lvl.predictability(slow[e](src.samples), src.alphabet); got != want {
			t.Errorf("%s on %d samples of %d values: %v, want %v", e, len(samples), src.alphabet, got, want)
		}
	}
}

func TestPredictorsMatchTheStandardsWording(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 2))
	for _, alphabet := range []int{2, 3, 200} {
		for _, copying := range []float64{0, 0.6, 0.97} {
			for _, n := range []int{19, 65, 66, 130, 1500} {
				checkPredictors(t, echoing(rng, n, alphabet, copying), Lag, MultiMMC, LZ78Y)
			}
			checkPredictors(t, echoing(rng, 4500, alphabet, copying), MultiMCW)
		}
	}
}

func TestRepeatsMatchCounting(t *testing.T) {
	rng := rand.New(rand.NewPCG(3, 4))
	for trial := range 120 {
		s := echoing(rng, 1+rng.IntN(250), []int{1, 2, 2, 5, 256}[trial%5], []float64{0, 0.7, 0.99}[trial%3])
		got := countRepeats(commonPrefixes(newSource(s)))
		for length := 1; ; length++ {
			counts := map[string]int32{}
			var commonest int32
			var pairs int64
			for i := 0; i+length <= len(s); i++ {
				tuple := string(s[i : i+length])
				pairs += int64(counts[tuple])
				counts[tuple]++
				commonest = max(commonest, counts[tuple])
			}
			if pairs == 0 && length == len(got.pairs) {
				break
			}
			if length >= len(got.pairs) || got.pairs[length] != pairs || got.commonest[length] != commonest {
				t.Fatalf("%v: length %d has %d pairs and a count of %d, got %+v", s, length, pairs, commonest, got)
			}
		}
	}
}

// The standard library's stored index is not a documented format, so a change must show here.
func TestSortedSuffixes(t *testing.T) {
	s := randomSamples(5, 30_000, 3)
	order := sortedSuffixes(s)
	for i := 1; i < len(order); i++ {
		if bytes.Compare(s[order[i-1]:], s[order[i]:]) >= 0 {
			t.Fatalf("suffixes %d and %d are out of order", i-1, i)
		}
	}
	if short, ok := shortPrefixes(newSource(s[:9000])); len(order) != len(s) || !ok || !slices.Equal(short, longPrefixes(s[:9000])) {
		t.Error("the two ways to sort suffixes differ")
	}
}
