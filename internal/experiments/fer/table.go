package fer

import (
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"slices"
	"strconv"
	"strings"

	"github.com/fadekey/fadekey/internal/experiments/shards"
	"github.com/fadekey/fadekey/internal/textfile"
	"github.com/fadekey/fadekey/internal/textfile/grid"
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
func ReadCurves(path string, warn func(string)) ([]*Result, error) {
	if shards.Ext(path) != ".csv" {
		r, err := Read(path)
		return []*Result{r}, err
	}
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer func() { _ = file.Close() }()
	curves, err := readTable(file, func(text string) { warn(path + ": " + text) })
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return curves, nil
}

func readTable(src io.Reader, warn func(string)) (curves []*Result, err error) {
	known := func(name string) bool {
		return slices.ContainsFunc(columns, func(c string) bool { return heading(c) == name })
	}
	rows, err := grid.NewReader(src, grid.Options{Options: textfile.Options{Warn: warn}, Known: known})
	if err != nil {
		return nil, err
	}
	for _, name := range columns {
		if !slices.Contains(rows.Names, heading(name)) {
			return nil, fmt.Errorf("no column %q: not a table of points as fadekey fer writes it", name)
		}
	}
	for err = rows.Next(); err == nil; err = rows.Next() {
		if err := rows.Check(0); err != nil {
			return nil, err
		}
		r, err := readRow(rows)
		if err != nil {
			return nil, fmt.Errorf("line %d: %w", rows.Line(), err)
		}
		if k := slices.IndexFunc(curves, func(c *Result) bool { return continues(&r.Settings, &c.Settings) }); k >= 0 {
			curves[k].Settings.P, curves[k].Points = append(curves[k].Settings.P, r.Settings.P...), append(curves[k].Points, r.Points...)
		} else {
			curves = append(curves, r)
		}
	}
	if !errors.Is(err, io.EOF) {
		return nil, err
	} else if curves == nil {
		return nil, errors.New("the table has no points")
	}
	return curves, nil
}

func heading(column string) string {
	name, _ := grid.Normalize(column)
	return name
}

// readRow returns a curve of one point.
func readRow(row *grid.Reader) (_ *Result, err error) {
	at := func(name string) int { return slices.Index(row.Names, heading(name)) }
	cell := func(name string) string { return string(row.Cell(at(name))) }
	number := func(name string, whole bool) float64 {
		v, bad := row.Float(at(name))
		if bad != nil || !(v >= 0 && v < 1<<62) || whole && v != math.Trunc(v) {
			err = fmt.Errorf("%s cannot be %q", name, cell(name))
		}
		return v
	}
	count := func(name string) int64 { return int64(number(name, true)) }
	s := Settings{
		name: cell("curve"), Code: strings.ToLower(cell("code")), N: int(count("n")), SyndromeBits: int(count("syndrome_bits")),
		Source: strings.ToLower(cell("source")), P: []float64{number("p", false)}, Frames: MaxFrames,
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
