package sweep

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"

	"github.com/fadekey/fadekey/internal/experiments/shards"
)

// A Point is the outcome of one run.
type Point struct {
	Run       int64              `json:"run"` // cell·repeats + repeat
	Values    map[string]string  `json:"values"`
	Seed      uint64             `json:"seed"`
	Metrics   map[string]float64 `json:"metrics"`
	LimitedBy string             `json:"limited_by"` // the estimator that gave the least entropy
	Refusal   *string            `json:"refusal"`
}

// A Result holds the runs of a sweep in order.
type Result = shards.File[Settings, Point]

var kind = shards.Kind[Settings, Point]{Format: "fadekey-sweep", Check: check}

func check(r *Result) error {
	if err := r.Settings.check(); err != nil {
		return err
	}
	runs := r.Settings.runs()
	if r.Complete && int64(len(r.Points)) != r.Shard.Share(runs) {
		return errors.New("runs are missing")
	}
	previous := int64(-1)
	for k, pt := range r.Points {
		if pt.Run <= previous || pt.Run >= runs || r.Merged == 0 && pt.Run != r.Shard.Item(int64(k)) {
			return fmt.Errorf("run %d is out of place", pt.Run)
		}
		previous = pt.Run
	}
	return nil
}

// Merge joins the shards of one sweep. See shards.Kind.ReadShards for what it refuses.
func Merge(paths []string, partial bool, warn func(string)) (*Result, error) {
	parts, complete, err := kind.ReadShards(paths, partial, warn)
	if err != nil {
		return nil, err
	}
	r := shards.New[Settings, Point](kind.Format, parts[0].Settings, shards.Whole)
	r.Complete, r.Merged = complete, parts[0].Shard.Count
	for _, shard := range parts {
		r.Points = append(r.Points, shard.Points...)
	}
	slices.SortFunc(r.Points, func(a, b Point) int { return cmp.Compare(a.Run, b.Run) })
	return r, nil
}

// Table returns one row for each run. A metric that is not known is an empty cell.
func Table(r *Result) shards.Table {
	var keys []string
	for _, axis := range r.Settings.Vary {
		keys = append(keys, axis.Key)
	}
	t := shards.Table{slices.Concat([]string{"run"}, keys, []string{"seed"}, metricNames, []string{"limited_by", "refusal"})}
	for _, pt := range r.Points {
		row := []string{fmt.Sprint(pt.Run)}
		for _, key := range keys {
			row = append(row, pt.Values[key])
		}
		row = append(row, fmt.Sprint(pt.Seed))
		for _, name := range metricNames {
			text := ""
			if value, ok := pt.Metrics[name]; ok {
				text = strconv.FormatFloat(value, 'g', 10, 64)
			}
			row = append(row, text)
		}
		t = append(t, append(row, pt.LimitedBy, *cmp.Or(pt.Refusal, new(""))))
	}
	return t
}

// A Cell holds the finished runs of one combination.
type Cell struct {
	Values []string // one for each axis
	Points []Point
}

// Cells returns every combination, with the first axis changing fastest.
func Cells(r *Result) []Cell {
	cells := make([]Cell, r.Settings.cells())
	for i := range cells {
		cells[i].Values = r.Settings.values(i)
	}
	for _, pt := range r.Points {
		cell := &cells[int(pt.Run)/r.Settings.Repeats]
		cell.Points = append(cell.Points, pt)
	}
	return cells
}

// Summary returns the mean and the extremes of a metric over the runs that know it, or NaN.
func (c Cell) Summary(metric string) (mean, low, high float64) {
	var values []float64
	for _, pt := range c.Points {
		if value, ok := pt.Metrics[metric]; ok {
			values = append(values, value)
			mean += value
		}
	}
	if len(values) == 0 {
		return math.NaN(), math.NaN(), math.NaN()
	}
	return mean / float64(len(values)), slices.Min(values), slices.Max(values)
}
