package revisit

import (
	"slices"

	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/fadekey/fadekey/internal/quantizer/pairing"
	"github.com/fadekey/fadekey/internal/quantizer/series"
)

// fine leaves out the components that are rounded to a few steps, such as a level that hardly changes.
// No match passes a check on one of those, so it would hide what the others show.
func (r Run) fine() Run {
	const leastSteps = 4 // in a standard deviation
	fine := Run{Start: r.Start, Span: r.Span}
	for c, col := range r.Columns {
		if stat.StdDev(col, nil) >= leastSteps*r.Steps[c] {
			fine.Columns, fine.Steps = append(fine.Columns, col), append(fine.Steps, r.Steps[c])
		}
	}
	return fine
}

// places looks each probe up by some of its components, and checks the others: does the probe that was
// found tell them far better than the previous row does?
func (r Run) places(mark marker) {
	const (
		chance       = 0.03
		window, hits = 32, 13 // chance gives so many once in a billion windows
		apart        = 4      // rows
		mostQueries  = 1 << 13
	)
	n := len(r.Columns)
	if n < 3 {
		return
	}
	thin := max(1, r.Span/6)
	var columns series.Matrix
	var blur []float64
	for c, col := range r.Columns {
		x := pairing.Thin(series.Smooth(col, r.Span/4), thin)
		columns = append(columns, series.Standardize(x))
		blur = append(blur, r.Steps[c]/(stat.StdDev(x, nil)+1e-300))
	}
	series.Orthogonalize(columns)
	checked, least := max(n/3, 1), 0.0
	slices.Reverse(columns) // the first are the least noisy, and so make the sharpest check
	slices.Reverse(blur)
	for c, col := range columns {
		if c >= n-checked {
			least += blur[c] * blur[c] / (2*series.RMS(col)*series.RMS(col) + 1e-300)
		}
		columns[c] = series.Standardize(col)
	}
	points := make([][]float32, columns.Rows())
	for i := range points {
		points[i] = make([]float32, n-checked)
		for c := range points[i] {
			points[i][c] = float32(columns[c][i])
		}
	}
	distance := func(i, j int) (sum float64) {
		for _, col := range columns[n-checked:] {
			sum += (col[i] - col[j]) * (col[i] - col[j])
		}
		return sum
	}
	index, ratio := newTree(points), distuv.F{D1: float64(checked), D2: float64(checked)}.Quantile(chance)
	span, start := (r.Span+thin-1)/thin, r.Start/thin
	stride := max(span, (len(points)-start)/mostQueries)
	type query struct{ at, found int } // found is -1 for a miss
	var queries []query
	count := 0
	for i := max(start, span); i < len(points); i += stride {
		j := index.nearest(points[i], func(j int) bool { return max(i-j, j-i) > apart*span })
		if j >= 0 && distance(i, j)+least < ratio*distance(i, i-span) {
			count++
		} else {
			j = -1
		}
		if queries = append(queries, query{i, j}); len(queries) > window {
			if queries[0].found >= 0 {
				count--
			}
			queries = queries[1:]
		}
		if count >= hits {
			mark((queries[0].at-stride)*thin, (i+stride)*thin)
			for _, q := range queries {
				if q.found >= 0 {
					mark((q.found-stride)*thin, (q.found+stride)*thin)
				}
			}
		}
	}
}
