package entropy

import (
	"math"

	"gonum.org/v1/gonum/stat/distuv"
)

// The tests of SP 800-22 on the balance of ones and zeros, their runs and their running sum.

// frequency is the test of section 2.1.
func frequency(bits []byte) []float64 {
	return []float64{normalTails(float64(2*ones(bits)-len(bits)) / math.Sqrt(float64(len(bits))))}
}

const frequencyBlock = 128

// blockFrequency is the test of section 2.2.
func blockFrequency(bits []byte) []float64 {
	var chi2 float64
	for block := range blocks(bits, frequencyBlock) {
		chi2 += square(float64(2*ones(block)-frequencyBlock)) / frequencyBlock
	}
	return []float64{chiSquareTail(chi2, len(bits)/frequencyBlock)}
}

// runs is the test of section 2.3.
func runs(bits []byte) []float64 {
	n := float64(len(bits))
	share := float64(ones(bits)) / n
	if math.Abs(share-0.5) >= 2/math.Sqrt(n) {
		return []float64{0} // the standard's result when the frequency is already off
	}
	count := 1
	for i, b := range bits[1:] {
		count += int(b ^ bits[i])
	}
	change := 2 * share * (1 - share)
	return []float64{normalTails((float64(count) - n*change) / (change * math.Sqrt(n)))}
}

// longestRun is the test of section 2.4. The probabilities for the longest blocks are the
// standard's, rounded as it prints them, so that p-values agree with its software.
func longestRun(bits []byte) []float64 {
	size, shortest, classes := 10_000, 10, []float64{0.0882, 0.2092, 0.2483, 0.1933, 0.1208, 0.0675, 0.0727}
	if len(bits) < 6272 {
		size, shortest, classes = 8, 1, []float64{0.21484375, 0.3671875, 0.23046875, 0.1875}
	} else if len(bits) < 750_000 {
		size, shortest, classes = 128, 4, []float64{0.1174035788, 0.242955959, 0.249363483, 0.17517706, 0.102701071, 0.112398847}
	}
	counts := make([]int, len(classes))
	for block := range blocks(bits, size) {
		run, longest := 0, shortest
		for _, b := range block {
			run = (run + 1) * int(b)
			longest = max(longest, run)
		}
		counts[min(longest-shortest, len(counts)-1)]++
	}
	return []float64{goodnessOfFit(counts, classes)}
}

// cumulativeSums is the test of section 2.13.
func cumulativeSums(bits []byte) []float64 {
	var sum, low, high int
	for _, b := range bits {
		sum += 2*int(b) - 1
		low, high = min(low, sum), max(high, sum)
	}
	return []float64{strayTail(max(high, -low), len(bits)), strayTail(max(high-sum, sum-low), len(bits))}
}

// strayTail is the probability that a walk of n steps gets z away from its start.
func strayTail(z, n int) float64 {
	step := float64(z) / math.Sqrt(float64(n))
	between := func(k int) float64 {
		return distuv.UnitNormal.CDF(float64(k+2)*step) - distuv.UnitNormal.CDF(float64(k)*step)
	}
	p := 1.0
	for k := (-n/z + 1) / 4; k <= (n/z-1)/4; k++ {
		p -= between(4*k - 1)
	}
	for k := (-n/z - 3) / 4; k <= (n/z-1)/4; k++ {
		p += between(4*k + 1)
	}
	return min(max(p, 0), 1)
}

func minCycles(n int) int { return max(500, int(math.Ceil(0.005*math.Sqrt(float64(n))))) }

// farthestState is the greatest distance from zero that an excursion test looks at.
const farthestState = 9

// visits counts, for each state from -farthestState up, how often a walk stood there.
type visits [2*farthestState + 1]int

// eachCycle passes on the visits between successive returns of the walk to zero, and reports
// whether there were enough such cycles.
func eachCycle(bits []byte, cycle func(*visits)) (cycles int, enough bool) {
	var v visits
	sum := 0
	for i, b := range bits {
		if sum += 2*int(b) - 1; sum >= -farthestState && sum <= farthestState {
			v[sum+farthestState]++
		}
		if sum == 0 || i == len(bits)-1 {
			cycle(&v)
			v = visits{}
			cycles++
		}
	}
	return cycles, cycles >= minCycles(len(bits))
}

// randomExcursions is the test of section 2.14.
func randomExcursions(bits []byte) []float64 {
	states := []int{-4, -3, -2, -1, 1, 2, 3, 4}
	const classes = 6
	counts := make([][classes]int, len(states))
	if _, enough := eachCycle(bits, func(v *visits) {
		for i, x := range states {
			counts[i][min(v[x+farthestState], classes-1)]++
		}
	}); !enough {
		return nil
	}
	var p []float64
	for i, x := range states {
		// A cycle reaches x with this probability, and each visit is its last with the same.
		leave := 1 / math.Abs(float64(2*x))
		expected, rest := make([]float64, classes), leave
		expected[0] = 1 - leave
		for k := 1; k < classes-1; k++ {
			expected[k], rest = rest*leave, rest*(1-leave)
		}
		expected[classes-1] = rest
		p = append(p, goodnessOfFit(counts[i][:], expected))
	}
	return p
}

// randomExcursionsVariant is the test of section 2.15.
func randomExcursionsVariant(bits []byte) []float64 {
	var total visits
	cycles, enough := eachCycle(bits, func(v *visits) {
		for i, count := range v {
			total[i] += count
		}
	})
	if !enough {
		return nil
	}
	var p []float64
	for i, count := range total {
		if x := math.Abs(float64(i - farthestState)); x != 0 {
			p = append(p, normalTails(float64(count-cycles)/math.Sqrt(float64(cycles)*(4*x-2))))
		}
	}
	return p
}
