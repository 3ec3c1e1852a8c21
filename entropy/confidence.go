package entropy

import (
	"math"

	"gonum.org/v1/gonum/mathext"
)

// A level holds the constants that follow from a confidence.
type level struct {
	alpha    float64 // 1 - confidence
	z        float64 // two-sided normal quantile
	logNoRun float64 // the longest-run bound solves log P(no longer run) = logNoRun
}

func newLevel(confidence float64) level {
	alpha := 1 - confidence
	// The standard takes the p at which a run longer than the longest seen has probability 1%.
	// Putting a smaller alpha there would lower p and so claim more entropy. Instead alpha is
	// read as a share of the standard's 1% among several tries, and the 1% becomes the
	// probability that even the luckiest of them has such a run.
	const standardAlpha = 1 - standardConfidence
	tries := standardAlpha / alpha
	return level{
		alpha:    alpha,
		z:        -mathext.NormalQuantile(alpha / 2),
		logNoRun: math.Log(-math.Expm1(math.Log(standardAlpha) / tries)),
	}
}

// upper bounds a proportion p seen in n ≥ 2 trials.
func (l level) upper(p float64, n int) float64 {
	return min(1, p+l.z*math.Sqrt(p*(1-p)/float64(n-1)))
}

// predictability turns a predictor's record into the greatest of its global rate of success,
// the rate that its longest run suggests, and blind guessing (6.3.7, steps 5 to 8).
func (l level) predictability(t tally, alphabet int) guess {
	p := 1 - math.Pow(l.alpha, 1/float64(t.trials))
	if t.correct > 0 {
		p = l.upper(float64(t.correct)/float64(t.trials), t.trials)
	}
	p = max(p, 1/float64(alphabet))
	tooLow := func(p float64) bool { return logNoRun(p, t.longest+1, t.trials) > l.logNoRun }
	if p < 1 && tooLow(p) {
		p = bisect(p, 1, tooLow)
	}
	return guess{p: p}
}

// logNoRun is Feller's approximation to the log probability that n trials of success
// probability p hold no run of r successes.
func logNoRun(p float64, r, n int) float64 {
	q, run := 1-p, float64(r)
	if p >= run/(run+1) {
		return math.Inf(-1) // the root below is the spurious 1/p; runs this long are the rule
	}
	// Solve x = 1 + q·pʳ·xʳ⁺¹ for y = x-1, which is often too small to add to 1.
	var y float64
	for range 1000 {
		next := q * math.Exp(run*math.Log(p)+(run+1)*math.Log1p(y))
		if next <= y {
			break
		}
		y = next
	}
	return math.Log1p(-p*y/q) - math.Log1p(-run*y) - float64(n+1)*math.Log1p(y)
}

// bisect returns the point in (low, high] where tooLow turns false.
func bisect(low, high float64, tooLow func(float64) bool) float64 {
	for high-low > 1e-13 {
		if mid := (low + high) / 2; tooLow(mid) {
			low = mid
		} else {
			high = mid
		}
	}
	return high
}
