package predictor

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
)

const (
	maxFitRows    = 40000 // more would sharpen a fit by less than the confidence margin
	maxCandidates = 48
	// The F statistics that admit a regressor: low for a likely one, and high enough for the rest
	// that chance does not bring in many of them, whose noise would blunt the attack.
	likelyEvidence, otherEvidence = 1.5, 7
)

type regressor struct {
	x              []float64
	lag            int
	scaled, likely bool
}

func sideRegressors(sides []Side) []regressor {
	var out []regressor
	for _, s := range sides {
		for lag := -s.Reach; lag <= s.Reach; lag++ {
			out = append(out, regressor{s.X, lag, s.Scaled, s.Likely && lag == 0})
		}
	}
	return out
}

// Clip keeps an outlier from deciding a fit.
func Clip(x float64) float64 { return min(max(x, -5), 5) }

// gather writes the regressor's values in the given rows.
func (r regressor) gather(dst []float64, rows []int, scale []float64) []float64 {
	for i, row := range rows {
		dst[i] = 0
		if at := row + r.lag; at >= 0 && at < len(r.x) {
			dst[i] = r.x[at]
		}
		if r.scaled && scale != nil {
			dst[i] /= scale[row]
		}
		dst[i] = Clip(dst[i])
	}
	return dst[:len(rows)]
}

// regress estimates the target in the given rows, each fold by a fit to the others.
func regress(col Column, rows []int, regressors []regressor) []float64 {
	var byFold [folds][]int
	for _, row := range rows {
		byFold[fold(row)] = append(byFold[fold(row)], row)
	}
	var sample []int
	var start [folds + 1]int
	for f, part := range byFold {
		for i := 0; i < len(part); i += len(rows)/maxFitRows + 1 {
			sample = append(sample, part[i])
		}
		start[f+1] = len(sample)
	}
	target := regressor{x: col.Target}.gather(make([]float64, len(sample)), sample, nil)
	regressors = screen(regressors, sample, col.Scale, target)

	data := make([][]float64, 0, len(regressors)+1)
	for _, r := range regressors {
		data = append(data, r.gather(make([]float64, len(sample)), sample, col.Scale))
	}
	data = append(data, target)
	var grams [folds][]float64
	all := make([]float64, len(data)*len(data))
	for f := range grams {
		grams[f] = gram(data, start[f], start[f+1])
		floats.Add(all, grams[f])
	}

	estimate := make([]float64, len(col.Target))
	for f, part := range byFold {
		floats.SubTo(grams[f], all, grams[f])
		buffer := make([]float64, len(part))
		for k, weight := range stepwise(grams[f], regressors, len(sample)-(start[f+1]-start[f])) {
			if weight == 0 {
				continue
			}
			for i, v := range regressors[k].gather(buffer, part, col.Scale) {
				estimate[part[i]] += weight * v
			}
		}
	}
	return estimate
}

// screen keeps the likely regressors and those that correlate best. It looks at every fold, which
// can only favour the attacker.
func screen(regressors []regressor, rows []int, scale, target []float64) []regressor {
	if len(regressors) <= maxCandidates {
		return regressors
	}
	merit, order, buffer := make([]float64, len(regressors)), make([]int, len(regressors)), make([]float64, len(rows))
	for k, r := range regressors {
		x := r.gather(buffer, rows, scale)
		order[k], merit[k] = k, math.Abs(floats.Dot(x, target))/math.Sqrt(floats.Dot(x, x)+1e-12)
		if r.likely {
			merit[k] = math.Inf(1)
		}
	}
	slices.SortStableFunc(order, func(a, b int) int { return cmp.Compare(merit[b], merit[a]) })
	kept := make([]regressor, maxCandidates)
	for i := range kept {
		kept[i] = regressors[order[i]]
	}
	return kept
}

func gram(data [][]float64, from, to int) []float64 {
	n := len(data)
	g := make([]float64, n*n)
	for i, a := range data {
		for j, b := range data[:i+1] {
			g[i*n+j] = floats.Dot(a[from:to], b[from:to])
			g[j*n+i] = g[i*n+j]
		}
	}
	return g
}

// stepwise adds the best regressor for as long as the evidence suffices, and returns the weights.
// The target is the last variable of the Gram matrix g, which the sweep operator consumes.
func stepwise(g []float64, regressors []regressor, rows int) []float64 {
	y, n := len(regressors), len(regressors)+1
	in := make([]bool, y)
	for free := rows; free > 8; free-- {
		best, bestGain := -1, 0.0
		for k, r := range regressors {
			if in[k] || g[k*n+k] < 1e-7*float64(rows) {
				continue
			}
			gain, evidence := g[k*n+y]*g[k*n+y]/g[k*n+k], float64(otherEvidence)
			if r.likely {
				evidence = likelyEvidence
			}
			if gain > bestGain && gain*float64(free) > evidence*(g[y*n+y]-gain) {
				best, bestGain = k, gain
			}
		}
		if best < 0 {
			break
		}
		in[best] = true
		pivot := g[best*n:][:n]
		floats.Scale(1/pivot[best], pivot)
		for i := range n {
			if i != best {
				floats.AddScaled(g[i*n:][:n], -g[i*n+best], pivot)
			}
		}
	}
	weights := make([]float64, y)
	for k := range weights {
		if in[k] {
			weights[k] = g[k*n+y]
		}
	}
	return weights
}

// Estimate returns the cross-validated regression of a column's target on its sides.
func Estimate(col Column) []float64 {
	rows := make([]int, len(col.Target))
	for i := range rows {
		rows[i] = i
	}
	return regress(col, rows, sideRegressors(col.Sides))
}

// Explained returns the share of target's variance that a cross-validated regression on the sides explains.
func Explained(target []float64, sides []Side) float64 {
	var missed, total float64
	for row, v := range Estimate(Column{Target: target, Sides: sides}) {
		y := Clip(target[row])
		missed, total = missed+(y-v)*(y-v), total+y*y
	}
	if total == 0 {
		return 0
	}
	return max(0, 1-missed/total)
}
