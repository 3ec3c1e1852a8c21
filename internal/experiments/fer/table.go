package fer

import (
	"bytes"
	"encoding/csv"
	"fmt"
	"math"
	"slices"
	"strconv"

	"github.com/fadekey/fadekey/internal/experiments/shards"
	"github.com/fadekey/fadekey/internal/textfile"
)

var columns = []string{
	"curve", "code", "n", "syndrome_bits", "source", "seed", "p", "entropy", "frames", "errors", "undetected",
	"fer", "fer_low", "fer_high", "bound", "normal_approximation", "decode_us",
}

// Table returns one row for each point of each curve.
func Table(curves ...*Result) shards.Table {
	t := shards.Table{columns}
	for _, r := range curves {
		s := &r.Settings
		for _, pt := range r.Points {
			var row []string
			for _, cell := range []any{
				s.Name(), s.Code, s.N, s.SyndromeBits, s.Source, s.Seed, pt.P, pt.Entropy, pt.Frames, pt.Errors, pt.Undetected,
				pt.FER, pt.FERLow, pt.FERHigh, pt.Bound, pt.Normal, math.Round(pt.DecodeUS*100) / 100,
			} {
				row = append(row, fmt.Sprint(cell))
			}
			t = append(t, row)
		}
	}
	return t
}

// ReadCurves loads the JSON of a run, or the curves of a CSV that Table wrote. Those have enough of
// their settings to be plotted, and their rates and bounds are computed again from the counts.
func ReadCurves(path string) ([]*Result, error) {
	if shards.Ext(path) != ".csv" {
		r, err := Read(path)
		return []*Result{r}, err
	}
	text, err := textfile.ReadFile(path, textfile.Options{})
	if err != nil {
		return nil, err
	}
	rows, err := csv.NewReader(bytes.NewReader(text)).ReadAll()
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	if len(rows) < 2 || !slices.Equal(rows[0], columns) {
		return nil, fmt.Errorf("%s is not a table of points as fadekey fer writes it", path)
	}
	var curves []*Result
	for i, row := range rows[1:] {
		r, err := readRow(row)
		if err != nil {
			return nil, fmt.Errorf("%s: row %d: %w", path, i+2, err)
		}
		if k := slices.IndexFunc(curves, func(c *Result) bool { return continues(&r.Settings, &c.Settings) }); k >= 0 {
			curves[k].Settings.P, curves[k].Points = append(curves[k].Settings.P, r.Settings.P...), append(curves[k].Points, r.Points...)
		} else {
			curves = append(curves, r)
		}
	}
	return curves, nil
}

// readRow returns a curve of one point.
func readRow(row []string) (_ *Result, err error) {
	cell := func(name string) string { return row[slices.Index(columns, name)] }
	number := func(name string, whole bool) float64 {
		v, bad := strconv.ParseFloat(cell(name), 64)
		if bad != nil || !(v >= 0 && v < 1<<62) || whole && v != math.Trunc(v) {
			err = fmt.Errorf("%s cannot be %q", name, cell(name))
		}
		return v
	}
	count := func(name string) int64 { return int64(number(name, true)) }
	s := Settings{
		name: cell("curve"), Code: cell("code"), N: int(count("n")), SyndromeBits: int(count("syndrome_bits")),
		Source: cell("source"), P: []float64{number("p", false)}, Frames: MaxFrames,
	}
	pt := Point{P: s.P[0], Frames: count("frames"), Errors: count("errors"), Undetected: count("undetected"), DecodeUS: number("decode_us", false)}
	if err != nil {
		return nil, err
	}
	if s.Seed, err = strconv.ParseUint(cell("seed"), 10, 64); err != nil {
		return nil, fmt.Errorf("seed cannot be %q", cell("seed"))
	}
	stated := shards.New[Settings, Point](kind.Format, s, shards.Whole)
	stated.Points = []Point{pt}
	if err := check(stated); err != nil {
		return nil, err
	}
	r := newResult(s, shards.Whole)
	r.Points[0].add(pt.Frames, pt.Errors, pt.Undetected, pt.DecodeUS*float64(pt.Frames))
	r.Points[0].setInterval()
	return r, nil
}

// continues reports whether the one point of row is a further point of curve.
func continues(row, curve *Settings) bool {
	return row.name == curve.name && row.Seed == curve.Seed && row.N == curve.N && row.SyndromeBits == curve.SyndromeBits &&
		row.Source == curve.Source && !slices.Contains(curve.P, row.P[0])
}
