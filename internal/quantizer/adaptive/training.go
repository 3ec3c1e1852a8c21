package adaptive

import (
	"maps"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/fadekey/fadekey/internal/quantizer/series"
)

// TrainingRows returns the rows whose residuals are published, and which give no bits.
func TrainingRows(rows int) []int {
	first := series.Order(rows)
	count := min(max(rows/10, 16), 200+rows/100, max(0, rows-first))
	out := make([]int, count)
	for i := range out {
		out[i] = first + (2*i+1)*(rows-first)/(2*count)
	}
	return out
}

// Training holds one side's values in the training rows, per column. An unused column is nil.
type Training [][]float32

// Disclose returns the training rows of m.
func Disclose(m series.Matrix) Training {
	rows, out := TrainingRows(m.Rows()), make(Training, len(m))
	for c, col := range m {
		for _, row := range rows {
			out[c] = append(out[c], float32(min(max(col[row], -1e30), 1e30)))
		}
	}
	return out
}

// Spread puts disclosed values back in their rows.
func Spread(values []float32, rows int) []float64 {
	x := make([]float64, rows)
	for i, row := range TrainingRows(rows) {
		x[row] = float64(values[i])
	}
	return x
}

// Noise says which share of a component's variance the other side cannot know, where the
// component has the scale s: Floor/s² + Relative.
type Noise struct{ Floor, Relative float32 }

var unrelated = Noise{Relative: 1}

func (n Noise) at(scale float64) float64 {
	return float64(n.Floor)/(scale*scale) + float64(n.Relative)
}

// A link is what the training rows show about one component.
type link struct {
	correlation float64 // 0 unless it is significant
	noise       Noise
}

// measure compares own with the peer's values in the training rows.
func measure(own []float64, s scaling, peer32 []float32) link {
	rows, power := TrainingRows(len(own)), math.Pow(series.RMS(own), 2)
	peer, weight := make([]float64, len(rows)), make([]float64, len(rows))
	for i, row := range rows {
		rms := s.rms[s.class[row]]
		peer[i], weight[i] = float64(peer32[i]), 1/(rms*rms+power)
	}
	aligned, taps := interpolate(own, rows, peer, weight)
	var aa, ab, bb float64
	for i, a := range aligned {
		aa, ab, bb = aa+weight[i]*a*a, ab+weight[i]*a*peer[i], bb+weight[i]*peer[i]*peer[i]
	}
	r2, free := ab*ab/(aa*bb), float64(len(rows)-taps)
	if !(ab > 0 && free*r2 >= (1-r2)*float64(7+2*taps)) {
		return link{noise: unrelated}
	}
	miss, scales := make([]float64, len(rows)), make([]float64, len(rows))
	for i, row := range rows {
		miss[i], scales[i] = math.Abs(aligned[i]-ab/bb*peer[i]), s.rms[s.class[row]]
	}
	return link{math.Sqrt(r2), fitNoise(miss, scales, free)}
}

// interpolate moves own to the instants at which the peer measured, if the training rows are
// enough to fit a filter for that.
func interpolate(own []float64, rows []int, peer, weight []float64) (aligned []float64, taps int) {
	reach := min(len(rows)/32, 2)
	taps = 2*reach + 1
	window := func(row int) []float64 {
		x := make([]float64, taps)
		for k := range x {
			x[k] = series.At(own, row+k-reach)
		}
		return x
	}
	gram, moment := mat.NewSymDense(taps, nil), make([]float64, taps)
	for i, row := range rows {
		x := window(row)
		gram.SymRankOne(gram, weight[i], mat.NewVecDense(taps, x))
		floats.AddScaled(moment, weight[i]*peer[i], x)
	}
	filter := series.Solve(gram, moment)
	aligned = make([]float64, len(rows))
	if floats.Sum(filter) > 0 {
		for i, row := range rows {
			aligned[i] = floats.Dot(filter, window(row)) / floats.Norm(filter, 2)
		}
	}
	return aligned, taps
}

// fitNoise finds the split between a floor and a relative part under which the misses are most
// likely. It takes them to be Laplacian, so that one outlier does not decide.
func fitNoise(miss, scales []float64, free float64) Noise {
	best, bestCost := unrelated, math.Inf(1)
	for knee := slices.Min(scales) / 4; knee <= 4*slices.Max(scales); knee *= math.Sqrt2 {
		var mean, logs float64
		for i, s := range scales {
			shape := math.Hypot(knee, s)
			mean += miss[i] / shape / float64(len(miss))
			logs += math.Log(shape) / float64(len(miss))
		}
		if cost := logs + math.Log(mean+1e-9); cost < bestCost {
			// π/2 turns a squared mean magnitude into a variance; the rest allows for few rows.
			variance := math.Pi / 2 * mean * mean * float64(len(miss)) / free * (1 + 0.7/math.Sqrt(free))
			best, bestCost = Noise{float32(variance * knee * knee), float32(variance)}, cost
		}
	}
	return best
}

// Decimation returns how many probes to average into one row. Probing faster than the channel
// changes leaves residuals that are mostly noise, and averaging trades their number for quality.
// It takes the noise seen in the training rows of the undecimated series to be white.
// The result may leave too few rows, if the channel is slow.
func Decimation(frame *series.Frame, arranged series.Matrix, steps []float64, peer Training) int {
	least := frame.LeastDecimation(arranged)
	arranged = arranged[:min(len(arranged), 8)]
	white, gain := frame.Whiten(arranged, 1)
	noisePower, worth := make([]float64, len(white)), valuationFor(float64(white.Rows()*len(white)))
	best, bestYield := 1, 0.0
	for c, col := range white {
		s := classify(col, steps[c])
		l := measure(col, s, peer[c])
		noisePower[c] = (1 - l.correlation) * math.Pow(series.RMS(col), 2) / gain[c]
		// Without averaging the forecast can go by segments, which finds the lively parts of a still trace.
		rows := map[int8]int{}
		for _, k := range s.class {
			rows[k]++
		}
		for _, k := range slices.Sorted(maps.Keys(rows)) {
			_, yield := worth.best(l.noise.at(s.rms[k]), steps[c]/s.rms[k])
			bestYield += yield * float64(rows[k]) * untrained(len(col))
		}
	}
	if least > 1 {
		best, bestYield = least, 0
	}
	// This forecast takes a series to be steady, and flatters one that is not. So it is made without
	// averaging too, to compare like with like.
	for d := least; frame.Rows(d) >= 2*series.MinRows; d += max(1, d/3) {
		if d > 1 {
			white, gain = frame.Whiten(arranged, d)
		}
		worth, total := valuationFor(float64(white.Rows()*len(white))), 0.0
		for c, col := range white {
			rms := series.RMS(col)
			rho := max(0, 1-noisePower[c]/float64(d)*gain[c]/(rms*rms))
			_, yield := worth.best(1-rho*rho, Resolution(steps[c], d)/rms)
			total += yield * float64(len(col)) * untrained(len(col))
		}
		// A forecast must beat a finer series clearly, since it rests on the noise being white.
		if total > 1.05*bestYield {
			best, bestYield = d, total
		}
	}
	return best
}

// Resolution returns how fine a mean of several measurements in whole steps is. Its values lie closer
// together than that, but its rounding error falls only as noise does.
func Resolution(step float64, decimation int) float64 { return step / math.Sqrt(float64(decimation)) }

// untrained returns the share of rows that is left for bits.
func untrained(rows int) float64 { return 1 - float64(len(TrainingRows(rows)))/float64(rows) }
