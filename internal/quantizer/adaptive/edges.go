package adaptive

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/fadekey/fadekey/internal/parallel"
	"github.com/fadekey/fadekey/internal/quantizer/series"
	"github.com/fadekey/fadekey/internal/quantizer/word"
)

// edges holds the value at each quantile, from -Inf to +Inf.
type edges [quantiles + 1]float64

var normalEdges = func() (e edges) {
	for i := range e {
		e[i] = distuv.UnitNormal.Quantile(float64(i) / quantiles)
	}
	return e
}()

// knots are the quantiles that are estimated. The others lie smoothly between them.
var knots = func() []int {
	at := []int{1, 3, 6}
	for q := 12; q < quantiles; q += 12 {
		at = append(at, q)
	}
	return append(at, quantiles-6, quantiles-3, quantiles-1)
}()

// blend draws e towards the quantiles of x, which it sorts. Few samples move it little: exact sample
// quantiles would fix how often each symbol occurs, which takes entropy away unseen.
func (e edges) blend(priorWeight float64, x []float64) edges {
	if len(x) == 0 {
		return e
	}
	slices.Sort(x)
	w := float64(len(x)) / (float64(len(x)) + priorWeight)
	for k, q := range knots {
		if e[q] += w * (x[q*len(x)/quantiles] - e[q]); k == 0 {
			continue
		}
		from := knots[k-1]
		for i := from + 1; i < q; i++ {
			e[i] = e[from] + (e[q]-e[from])*(normalEdges[i]-normalEdges[from])/(normalEdges[q]-normalEdges[from])
		}
	}
	return e
}

// A ruler is one column in the units of its cells. Each side makes its own, and they agree as the
// channel does.
type ruler struct {
	normal    []float64 // each residual over its public scale, then brought to mean 0 and variance 1
	deviation float64   // what that divided by
	offset    float64   // and what it took off, after dividing
	main      edges
	lead      [leadRounds]edges // each from its own rows alone, which were quantized before the others were chosen
}

func (r *ruler) edgesFor(m word.Mark) *edges {
	if l := &layouts[m.Layout]; l.lead > 0 {
		return &r.lead[l.round]
	}
	return &r.main
}

// split returns the values of x in the rows that have a layout.
func split(x []float64, marks []word.Mark) (main []float64, lead [leadRounds][]float64) {
	for row, m := range marks {
		if l := &layouts[m.Layout]; l.lead > 0 {
			lead[l.round] = append(lead[l.round], x[row])
		} else if m.Layout != 0 {
			main = append(main, x[row])
		}
	}
	return main, lead
}

func standardize(x []float64) (mean, sd float64) {
	if mean, sd = stat.MeanStdDev(x, nil); !(sd > 0) {
		mean, sd = 0, 1
	}
	for i, v := range x {
		x[i] = (v - mean) / sd
	}
	return mean, sd
}

// rulers measures out every column that the mask uses; the others are nil.
func rulers(white series.Matrix, mask word.Mask) []*ruler {
	const mostPooled = 1 << 16
	out, values := make([]*ruler, len(mask)), make([][]float64, len(mask))
	parallel.For(len(mask), func(c int) {
		if mask[c] == nil {
			return
		}
		x := Scales(mask[c])
		for row, s := range x {
			x[row] = white[c][row] / s
		}
		main, leads := split(x, mask[c])
		lead := slices.Concat(leads[:]...)
		mean, sd := standardize(lead)
		if len(main) > len(lead) {
			mean, sd = stat.MeanStdDev(main, nil)
			sd = math.Max(sd, 1e-9)
		}
		for _, part := range [][]float64{x, main} {
			for i, v := range part {
				part[i] = (v - mean) / sd
			}
		}
		r := &ruler{normal: x, deviation: sd, offset: mean / sd}
		for round, lead := range leads {
			leadMean, leadSD := standardize(lead)
			for q, e := range normalEdges.blend(200, lead) {
				r.lead[round][q] = (e*leadSD + leadMean - mean) / sd
			}
		}
		out[c], values[c] = r, main
	})
	var all []float64
	for _, x := range values {
		for i := 0; i < len(x); i += 1 + len(x)*len(values)/mostPooled {
			all = append(all, x[i])
		}
	}
	pooled := normalEdges.blend(200, all)
	parallel.For(len(mask), func(c int) {
		if out[c] != nil {
			out[c].main = pooled.blend(500, values[c])
		}
	})
	return out
}
