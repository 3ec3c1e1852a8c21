package table

import (
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/fadekey/fadekey/csi"
	"github.com/fadekey/fadekey/internal/csi/array"
	"github.com/fadekey/fadekey/internal/csi/schema"
	"github.com/fadekey/fadekey/internal/textfile/grid"
)

// maxHeldValues limits the tables that cannot be read a probe at a time.
const maxHeldValues = 1 << 24

var errTooLarge = fmt.Errorf("a table without a row for each probe is limited to %d values", maxHeldValues)

// isOnItsSide recognises a few long rows of RSSI. The sample holds all of so short a table.
func isOnItsSide(rows *grid.Reader, s sample, im *schema.Import) bool {
	const fewestProbes = 16
	if rows.Names != nil || im.ProbeAxis != 0 || im.Columns != nil || im.Parts != nil || len(s) > schema.MaxRSSIColumns || rows.Width < fewestProbes {
		return false
	}
	return slices.ContainsFunc(s, func(w sampleRow) bool {
		return len(w.numbers) > 1 && w.numbers[1] < 0 && !slices.ContainsFunc(w.numbers, func(v float64) bool { return v > 0 && v < 100 })
	})
}

// readMatrix reads the whole table as one array, or as an array for each row if those start with a name.
func readMatrix(rows *grid.Reader, s sample, im *schema.Import) (csi.Reader, error) {
	first := 0
	if rows.Indexed || len(s.numbers(0)) == 0 && len(s[0].cell(0)) > 0 && rows.Width > 1 {
		first = 1
	}
	var labels []string
	var values []float64
	err := rows.Next()
	for ; err == nil; err = rows.Next() {
		if err := rows.Check(0); err != nil {
			return nil, err
		} else if len(values)+rows.Width > maxHeldValues {
			return nil, errTooLarge
		}
		labels = append(labels, string(rows.Cell(0)))
		for i := first; i < rows.Width; i++ {
			v, err := rows.Seconds(i)
			if errors.Is(err, grid.ErrAmbiguous) {
				return nil, withAdvice(err)
			} else if values = append(values, v); err != nil {
				im.Skip(err)
			}
		}
	}
	if !errors.Is(err, io.EOF) {
		return nil, err
	}
	width := rows.Width - first
	known := func(label string) bool {
		name, _ := grid.Normalize(label)
		return im.Knows(name)
	}
	if first == 0 || im.SideAxis != 0 || len(labels) > array.MaxArrays || !slices.ContainsFunc(labels, known) {
		return array.NewReader([]*array.Array{array.Of("", values, len(labels), width)}, nil, im)
	}
	var arrays []*array.Array
	for i, label := range labels {
		arrays = append(arrays, array.Of(label, values[i*width:][:width], 1, width))
	}
	return array.NewReader(arrays, nil, im)
}
