package grid

import (
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"slices"
)

// MaxCells limits a table that is held in memory.
const MaxCells = 1 << 26

// A Table is a whole file of numbers.
type Table struct {
	Names []string    // normalised; nil if there is no header
	Units []string    // one for each name, often empty
	Rows  [][]float64 // all of one length; NaN where a cell holds no finite number or timestamp
	Lines []int       // the line of each row

	path   string
	faults []error // the first of each column
}

// ReadFile reads a table that has at least one row. Its errors and warnings name the file.
func ReadFile(path string, opt Options) (*Table, error) {
	f, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer func() { _ = f.Close() }()
	if warn := opt.Warn; warn != nil {
		opt.Warn = func(text string) { warn(path + ": " + text) }
	}
	t, err := readAll(f, opt)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	t.path = path
	return t, nil
}

func readAll(src io.Reader, opt Options) (*Table, error) {
	r, err := NewReader(src, opt)
	if err != nil {
		return nil, err
	}
	t := &Table{Names: r.Names, Units: r.Units, faults: make([]error, r.Width)}
	for err = r.Next(); err == nil; err = r.Next() {
		if err := r.Check(0); err != nil {
			return nil, err
		}
		if (len(t.Rows)+1)*r.Width > MaxCells {
			return nil, fmt.Errorf("more than the limit of %d cells", MaxCells)
		}
		values := make([]float64, r.Width)
		for i := range values {
			v, err := r.Seconds(i)
			if t.faults[i] == nil {
				t.faults[i] = err
			}
			if math.IsInf(v, 0) {
				v = math.NaN()
			}
			values[i] = v
		}
		t.Rows, t.Lines = append(t.Rows, values), append(t.Lines, r.Line())
	}
	if !errors.Is(err, io.EOF) {
		return nil, err
	}
	if len(t.Rows) == 0 {
		return nil, errors.New("no rows of numbers")
	}
	return t, nil
}

// Index returns the column of the first of the normalised names that the table has, or -1.
func (t *Table) Index(names ...string) int {
	for _, name := range names {
		if i := slices.Index(t.Names, name); i >= 0 {
			return i
		}
	}
	return -1
}

// Column returns column i, with NaN for empty cells. A cell of text is an error that names the
// file and the line.
func (t *Table) Column(i int) ([]float64, error) {
	if t.faults[i] != nil {
		return nil, fmt.Errorf("%s: %w", t.path, t.faults[i])
	}
	column := make([]float64, len(t.Rows))
	for k, values := range t.Rows {
		column[k] = values[i]
	}
	return column, nil
}
