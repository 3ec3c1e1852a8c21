package proximity

import (
	"cmp"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/distuv"
)

// A Test decides whether a transmitter stands at Bob's place. It compares only the differences
// between the levels at Alice's positions, so the transmitter's power does not enter.
type Test struct {
	Model          Model // Sigma is that of filtered levels, and positive; P0 is not used
	Bob            Point
	Tolerance      float64 // a transmitter this far from Bob, or farther, is elsewhere
	FalseReject    float64 // how often Bob himself may be refused
	MaxFalseAccept float64 // a route that would pass an impostor more often is inconclusive
}

// A Refusal is the reason why a Test did not accept.
type Refusal string

// The refusals.
const (
	Elsewhere    Refusal = "another place explains the signal strengths better than Bob's"
	Misfit       Refusal = "the signal strengths vary more than the path-loss model allows"
	Inconclusive Refusal = "these positions cannot tell Bob's place from others; use more, some close to Bob and some far"
)

func (r Refusal) Error() string { return string(r) }

// A Verdict is the outcome of a Test.
type Verdict struct {
	Refusal Refusal // empty if accepted
	// Evidence is the log-likelihood ratio of Bob's place against the likeliest place elsewhere.
	// It must reach Threshold.
	Evidence, Threshold float64
	// FalseAccept bounds how often, under the model, this route passes the impostor whose place
	// suits it best.
	FalseAccept float64
}

const (
	// misfitShare is the part of the false rejects that is spent on the check of the model's fit.
	misfitShare = 0.1
	// sigmaSlack is how far that check lets the true sigma exceed the model's. A survey of a few
	// dozen positions knows it no better, and a long route would refuse Bob for the difference.
	sigmaSlack = 1.25
)

// A Judge is a Test prepared for one route.
type Judge struct {
	test        Test
	bob         []float64 // the pattern of Bob's place
	rivals      []rival
	threshold   float64
	maxMisfit   float64
	falseAccept float64
}

// A rival is a place elsewhere.
type rival struct {
	offset []float64 // its pattern less Bob's
	gap    float64   // the length of offset
}

// Prepare sets the thresholds for a route, before anything is measured.
func (t Test) Prepare(route []Point) *Judge {
	j := &Judge{test: t, falseAccept: 1}
	if len(route) < 2 {
		return j
	}
	j.bob = t.pattern(route, t.Bob)
	for _, place := range t.elsewhere(route) {
		offset := t.pattern(route, place)
		floats.Sub(offset, j.bob)
		j.rivals = append(j.rivals, rival{offset, floats.Norm(offset, 2)})
	}
	slices.SortFunc(j.rivals, func(a, b rival) int { return cmp.Compare(a.gap, b.gap) })
	j.maxMisfit = sigmaSlack * sigmaSlack * distuv.ChiSquared{K: float64(len(route) - 1)}.Quantile(1-misfitShare*t.FalseReject)
	// A threshold above zero would refuse Bob even when his place is the likeliest of all.
	j.threshold = min(0, j.honestQuantile((1-misfitShare)*t.FalseReject))

	// An impostor must at least beat his own place, a ratio that is normal with mean -gap²/2
	// and deviation gap.
	j.falseAccept = 0
	for _, r := range j.rivals {
		gap := max(r.gap, 1e-9)
		j.falseAccept = max(j.falseAccept, distuv.UnitNormal.Survival(j.threshold/gap+gap/2))
	}
	return j
}

// Decide judges the filtered level at each position of the route.
func (j *Judge) Decide(levels []float64) Verdict {
	v := Verdict{Refusal: Inconclusive, Threshold: j.threshold, FalseAccept: j.falseAccept}
	if j.bob == nil {
		return v
	}
	noise := j.test.standardize(slices.Clone(levels))
	floats.Sub(noise, j.bob)
	v.Evidence = j.evidence(noise, math.Inf(1))
	// The comparisons are written so that NaN refuses.
	switch {
	case !(v.Evidence >= j.threshold):
		v.Refusal = Elsewhere
	case !(floats.Dot(noise, noise) <= j.maxMisfit):
		v.Refusal = Misfit
	case j.falseAccept <= j.test.MaxFalseAccept:
		v.Refusal = ""
	}
	return v
}

// evidence is the least log-likelihood ratio of Bob's place against a rival, or ceiling if that
// is less. noise is what Bob's pattern leaves unexplained.
func (j *Judge) evidence(noise []float64, ceiling float64) float64 {
	least, length := ceiling, math.Sqrt(floats.Dot(noise, noise))
	for _, r := range j.rivals {
		if r.gap > length && r.gap*(r.gap/2-length) > least {
			break // by Cauchy-Schwarz, neither this rival nor a more distant one can do better
		}
		least = min(least, r.gap*r.gap/2-floats.Dot(noise, r.offset))
	}
	return least
}

// honestQuantile returns the evidence that Bob falls short of with probability p, or 0 if that
// is less. The least of many correlated normals has no closed form, so it is simulated, with a
// fixed seed: the threshold is no secret, and a verdict can be repeated.
func (j *Judge) honestQuantile(p float64) float64 {
	const tail = 20 // draws below the quantile
	rng := rand.New(rand.NewPCG(1, 1))
	noise := make([]float64, len(j.bob))
	lowest := make([]float64, tail) // ascending
	for range int(tail / p) {
		for i := range noise {
			noise[i] = rng.NormFloat64()
		}
		if e := j.evidence(noise, lowest[tail-1]); e < lowest[tail-1] {
			at, _ := slices.BinarySearch(lowest, e)
			lowest = slices.Insert(lowest[:tail-1], at, e)
		}
	}
	return lowest[tail-1]
}

// pattern is what a transmitter at source gives along the route, whatever its power.
func (t Test) pattern(route []Point, source Point) []float64 {
	levels := make([]float64, len(route))
	for i, p := range route {
		levels[i] = t.Model.Level(p.To(source))
	}
	return t.standardize(levels)
}

// standardize removes the mean of levels, which is the power, and scales them to unit noise.
func (t Test) standardize(levels []float64) []float64 {
	floats.AddConst(-stat.Mean(levels, nil), levels)
	floats.Scale(1/t.Model.Sigma, levels)
	return levels
}

// elsewhere lists the places tried for an impostor: rings around Bob from the tolerance to well
// beyond the route, and one place so distant that it sounds alike everywhere.
func (t Test) elsewhere(route []Point) []Point {
	const bearings, rings = 36, 14
	reach := t.Tolerance
	for _, p := range route {
		reach = max(reach, p.To(t.Bob))
	}
	places := []Point{t.Bob.Step(1e6*reach, 0)}
	for ring := range rings {
		radius := t.Tolerance * math.Pow(4*reach/t.Tolerance, float64(ring)/(rings-1))
		for b := range bearings {
			places = append(places, t.Bob.Step(radius, 2*math.Pi*float64(b)/bearings))
		}
	}
	return places
}
