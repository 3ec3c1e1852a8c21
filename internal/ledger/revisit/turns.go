package revisit

import (
	"math"
	"slices"
	"sort"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/fadekey/fadekey/internal/quantizer/series"
)

// turns are the peaks and dips of a series, in turn.
type turns struct {
	row      []int
	height   []float64
	surprise []float64 // against the nearest turns of the same kind
	spread   []float64 // the local size of those surprises
	blur     float64   // what resolution leaves of a height
}

func findTurns(x []float64, span int, step float64) (t turns) {
	x = series.Smooth(x, span/3)
	change := series.RMS(floats.SubTo(make([]float64, len(x)-span), x[span:], x[:len(x)-span]))
	least, rising, at := max(0.5*change, 2.1*step), true, 0
	for row, v := range x {
		switch swing := v - x[at]; {
		case swing > 0 == rising:
			at = row
		case math.Abs(swing) > least:
			t.row, rising, at = append(t.row, at), !rising, row
		}
	}
	// How deep a fade looks depends on where the probes fell, so extremes are drawn in.
	mean, sd := stat.MeanStdDev(x, nil)
	for _, row := range t.row {
		t.height = append(t.height, math.Tanh((x[row]-mean)/(1.7*sd)))
	}
	t.blur, t.surprise = 0.6*step/(1.7*sd), make([]float64, len(t.row))
	for i := 2; i < len(t.row)-2; i++ {
		t.surprise[i] = (t.height[i] - (t.height[i-2]+t.height[i+2])/2) / math.Sqrt(1.5)
	}
	t.spread = series.Smooth(floats.MulTo(make([]float64, len(t.row)), t.surprise, t.surprise), 24)
	for i, v := range t.spread {
		t.spread[i] = math.Sqrt(max(v, 0)) + 1e-9
	}
	return t
}

// seedTurns is the length of the stretches that are looked up; what follows them is the evidence.
const seedTurns = 8

// shape returns the heights from turn i on in a direction, less their mean.
func (t turns) shape(i, direction int) (out []float32, mean float64) {
	for k := range seedTurns {
		mean += t.height[i+k*direction] / seedTurns
	}
	for k := range seedTurns {
		out = append(out, float32(t.height[i+k*direction]-mean))
	}
	return out, mean
}

// anySpeed compares the heights of peaks and dips.
func (r Run) anySpeed(c int, mark marker) {
	const apart, mostSeeds = 6, 1 << 14
	if r.Columns.Rows() <= 4*r.Span {
		return
	}
	t := findTurns(r.Columns[c], r.Span, r.Steps[c])
	n := len(t.row)
	if n < 4*seedTurns {
		return
	}
	var shapes [][]float32
	for i := 0; i+seedTurns <= n; i += 2 {
		shape, _ := t.shape(i, 1)
		shapes = append(shapes, shape)
	}
	index, first := newTree(shapes), sort.SearchInts(t.row, r.Start)/2*2
	convincing := 18 + math.Log(float64(n)*float64(n-first+1))
	for i, done := first, 0; i < n; i += 2 * (1 + (n-first)/(2*mostSeeds)) {
		for _, direction := range []int{1, -1} {
			if end := i + direction*seedTurns; end < 0 || end >= n || i < done {
				continue
			}
			shape, mean := t.shape(i, direction)
			j := 2 * index.nearest(shape, func(k int) bool {
				return direction == 1 && max(2*k-i, i-2*k) >= apart || direction == -1 && (2*k >= i || 2*k <= i-2*seedTurns)
			})
			if j < 0 {
				continue
			}
			_, other := t.shape(j, 1)
			iBack, jBack, back := t.extend(i, j, -direction, -1, mean-other)
			iOn, jOn, on := t.extend(i+direction*(seedTurns-1), j+seedTurns-1, direction, 1, mean-other)
			if back+on > convincing {
				for _, ends := range [][]int{{iBack, iOn}, {jBack, jOn}} {
					mark(t.row[max(slices.Min(ends)-1, 0)], t.row[min(slices.Max(ends)+1, n-1)]+1)
				}
				done = max(iBack, iOn)
			}
		}
	}
}

// extend compares the turns after i with those after j for as long as they agree. It returns the last
// that did, and the evidence in nats. A small swing may be a pair of turns on one visit and none on the other.
func (t turns) extend(i, j, iStep, jStep int, offset float64) (iEnd, jEnd int, evidence float64) {
	const giveUp, skipCost, worst = 9, 2, -3
	agree := func(i, j int) float64 {
		if i < 0 || j < 0 || i >= len(t.row) || j >= len(t.row) || max(i-j, j-i) < 2 {
			return -giveUp
		}
		tolerance := max(0.25*t.spread[i], t.blur)
		miss, odd := (t.height[i]-t.height[j]-offset)/tolerance, t.surprise[i]/max(t.spread[i], tolerance)
		return max(math.Log(max(t.spread[i]/tolerance, 1))-miss*miss/2+min(odd*odd/2, 1.5), worst)
	}
	iEnd, jEnd = i, j
	for sum := 0.0; sum > evidence-giveUp; {
		best, gain, di, dj := math.Inf(-1), 0.0, 0, 0
		for _, skip := range [][2]int{{1, 1}, {3, 1}, {1, 3}} {
			a, b := i+skip[0]*iStep, j+skip[1]*jStep
			now := agree(a, b) - skipCost*float64(skip[0]+skip[1]-2)/2
			if ahead := now + agree(a+iStep, b+jStep) + agree(a+2*iStep, b+2*jStep); ahead > best {
				best, gain, di, dj = ahead, now, a, b
			}
		}
		if i, j, sum = di, dj, sum+gain-0.1; sum > evidence {
			iEnd, jEnd, evidence = i, j, sum
		}
	}
	return iEnd, jEnd, evidence
}
