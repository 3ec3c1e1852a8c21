package walk

import (
	"fmt"
	"math"
	"slices"

	"github.com/fadekey/fadekey/internal/protocol/proximity"
	"github.com/fadekey/fadekey/internal/textfile/grid"
)

// A quantity is a column that a table must have.
type quantity struct {
	names    []string           // the first is the documented one
	units    map[string]float64 // factor for each unit a heading may state
	valid    func(float64) bool
	expected string
}

var (
	lengthUnits = map[string]float64{
		"": 1, "m": 1, "meters": 1, "metres": 1, "meter": 1, "metre": 1,
		"cm": 0.01, "mm": 0.001, "km": 1000, "ft": 0.3048, "feet": 0.3048, "in": 0.0254,
	}
	xColumn        = quantity{[]string{"x", "x_m"}, lengthUnits, onMap, "a position in metres"}
	yColumn        = quantity{[]string{"y", "y_m"}, lengthUnits, onMap, "a position in metres"}
	distanceColumn = quantity{
		[]string{"distance", "distance_m", "dist", "d", "range"}, lengthUnits,
		func(d float64) bool { return d > 0 && onMap(d) }, "a distance above zero",
	}
	rssiColumn = quantity{
		[]string{"rssi", "rssi_dbm", "rssi_db", "rss"}, map[string]float64{"": 1, "db": 1, "dbm": 1, "dbfs": 1},
		func(level float64) bool { return math.Abs(level) <= 300 }, "a level in dB",
	}
)

func onMap(metres float64) bool { return math.Abs(metres) <= 1e6 }

// readColumns returns the rows of a table as the wanted quantities. A table without a header
// must have just those, in order. Rows without an RSSI are lost packets and are left out.
func readColumns(path string, opt grid.Options, wanted ...quantity) ([][]float64, error) {
	opt.Known = func(name string) bool {
		return slices.ContainsFunc(wanted, func(q quantity) bool { return slices.Contains(q.names, name) })
	}
	table, err := grid.ReadFile(path, opt)
	if err != nil {
		return nil, err
	}
	columns := make([][]float64, len(wanted))
	for i, q := range wanted {
		if columns[i], err = q.read(table, path, i, len(wanted)); err != nil {
			return nil, err
		}
	}
	var rows [][]float64
	for r, line := range table.Lines {
		if last := len(wanted) - 1; wanted[last].names[0] == "rssi" && math.IsNaN(columns[last][r]) {
			continue
		}
		row := make([]float64, len(wanted))
		for i, q := range wanted {
			if row[i] = columns[i][r]; math.IsNaN(row[i]) {
				return nil, fmt.Errorf("%s: line %d: %s is missing", path, line, q.names[0])
			} else if !q.valid(row[i]) {
				return nil, fmt.Errorf("%s: line %d: %g is not %s", path, line, row[i], q.expected)
			}
		}
		rows = append(rows, row)
	}
	if lost := len(table.Lines) - len(rows); len(rows) == 0 {
		return nil, fmt.Errorf("%s: no row has an RSSI", path)
	} else if lost > 0 && opt.Warn != nil {
		opt.Warn(fmt.Sprintf("%s: rows without an RSSI left out: %d", path, lost))
	}
	return rows, nil
}

// read finds the quantity by name, or else as column place of a bare table of that width.
func (q quantity) read(table *grid.Table, path string, place, width int) ([]float64, error) {
	if table.Names == nil && len(table.Rows[0]) == width {
		return table.Column(place)
	}
	i := table.Index(q.names...)
	if i < 0 {
		return nil, fmt.Errorf("%s: no column is headed %q", path, q.names[0])
	}
	factor, ok := q.units[table.Units[i]]
	if !ok {
		return nil, fmt.Errorf("%s: column %q is in %q; it must be %s", path, table.Names[i], table.Units[i], q.expected)
	}
	values, err := table.Column(i)
	for r := range values {
		values[r] *= factor
	}
	return values, err
}

// ReadRoute reads a table of positions, with columns x and y.
func ReadRoute(path string, opt grid.Options) ([]proximity.Point, error) {
	rows, err := readColumns(path, opt, xColumn, yColumn)
	if len(rows) > proximity.MaxPositions {
		return nil, fmt.Errorf("%s: more than %d positions", path, proximity.MaxPositions)
	}
	var route []proximity.Point
	for _, row := range rows {
		route = append(route, proximity.Point{X: row[0], Y: row[1]})
	}
	return route, err
}

// ReadStops reads a table with columns x, y and rssi, one reading a row, and adds offset to each.
// Rows at one position make one stop wherever they stand, since they share its shadowing.
func ReadStops(path string, offset float64, opt grid.Options) ([]Stop, error) {
	rows, err := readColumns(path, opt, xColumn, yColumn, rssiColumn)
	var stops []Stop
	index := map[proximity.Point]int{}
	for _, row := range rows {
		at := proximity.Point{X: row[0], Y: row[1]}
		if _, seen := index[at]; !seen {
			index[at] = len(stops)
			stops = append(stops, Stop{Point: at})
		}
		stop := &stops[index[at]]
		stop.Readings = append(stop.Readings, row[2]+offset)
	}
	return stops, err
}

// ReadByDistance reads a table with columns distance and rssi, one reading a row, and adds offset to each.
func ReadByDistance(path string, offset float64, opt grid.Options) (map[float64][]float64, error) {
	rows, err := readColumns(path, opt, distanceColumn, rssiColumn)
	readings := map[float64][]float64{}
	for _, row := range rows {
		readings[row[0]] = append(readings[row[0]], row[1]+offset)
	}
	return readings, err
}
