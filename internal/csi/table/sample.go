package table

import (
	"bytes"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/fadekey/fadekey/internal/csi/schema"
	"github.com/fadekey/fadekey/internal/textfile/grid"
)

// A sample is the first rows of a table, by which its columns are judged.
type sample []sampleRow

type sampleRow struct {
	cells   [][]byte
	numbers []float64 // NaN where a cell holds none
}

func (w sampleRow) cell(column int) []byte {
	if column >= len(w.cells) {
		return nil
	}
	return w.cells[column]
}

func readSample(rows *grid.Reader) (s sample) {
	for ahead := rows.Ahead(); ahead.Next() == nil; {
		var w sampleRow
		for i := range min(rows.Width, ahead.Filled()) {
			v, _ := ahead.Float(i) // NaN, and reported when the row is read
			w.cells, w.numbers = append(w.cells, bytes.Clone(ahead.Cell(i))), append(w.numbers, v)
		}
		s = append(s, w)
	}
	return s
}

func (s sample) numbers(column int) (numbers []float64) {
	for _, w := range s {
		if column < len(w.numbers) && !math.IsNaN(w.numbers[column]) {
			numbers = append(numbers, w.numbers[column])
		}
	}
	return numbers
}

// rises reports whether a column looks like times or probe numbers.
func (s sample) rises(column int) bool {
	const enoughRows = 8
	v := s.numbers(column)
	return len(v) >= enoughRows && slices.IsSorted(v) && 2*len(slices.Compact(v)) > len(v)
}

// holdsValues reports whether a column could be a measurement.
func (s sample) holdsValues(column int) bool {
	const manyRows = 100
	v := s.numbers(column)
	startsLater := len(s) >= manyRows && !slices.ContainsFunc(s, func(w sampleRow) bool { return len(w.cell(column)) > 0 })
	return startsLater || len(v) > 0 && (len(s) == 1 || slices.Min(v) < slices.Max(v)) && !s.rises(column) || s.listForm(column).length > 0
}

// oftenNegative tells RSSI and parts from amplitudes, of which those in dB can have a few below 0.
func (s sample) oftenNegative(columns []int) bool {
	var negative, all int
	for _, column := range columns {
		for _, v := range s.numbers(column) {
			if all++; v < 0 {
				negative++
			}
		}
	}
	return 4*negative > all
}

// guessValues finds the values among columns without a telling name.
func (c *columns) guessValues(unknown []int, im *schema.Import) (guessed []schema.Binding, err error) {
	if len(c.names) > 1 && c.names[0] == "" && (c.names[1] != "" || c.indexed) && slices.Contains(unknown, 0) {
		unknown = unknown[1:] // the index that pandas writes
	}
	bare := !slices.ContainsFunc(c.names, func(name string) bool { return name != "" })
	numeric := !slices.ContainsFunc(unknown, func(column int) bool { return c.sample.numbers(column) == nil || c.sample.rises(column) })
	kind := schema.RSSI
	switch n := len(unknown); {
	case n > 0 && !slices.ContainsFunc(unknown, func(column int) bool { return !grid.IsComplex(c.sample[0].cell(column)) }):
		kind = schema.Complex
	case n == 1:
	case n == 0 || !numeric && (n != 2 || !im.Pair || slices.ContainsFunc(unknown, c.sample.rises)):
		return nil, c.errUnnamed(unknown, im)
	case bare && n > schema.MaxRSSIColumns && c.parts != nil:
		kind = schema.Complex
	case bare && n > schema.MaxRSSIColumns && !c.sample.oftenNegative(unknown):
		kind = schema.Amplitude
		im.Warnf("each row is read as the amplitudes of one probe; give --probe-axis 2 if each column is a probe, "+
			"or name the columns, as in --column rssi=1 --column amp=2-%d", len(c.names))
	case n == 2 && im.Pair, im.Side == "eve" && len(im.Sides) == 0:
	default:
		return nil, c.errUnnamed(unknown, im)
	}
	for bin, column := range unknown {
		if guessed = append(guessed, schema.Binding{Column: column, Kind: kind, Bin: bin}); !bare && kind == schema.RSSI && bin < schema.MaxRSSIColumns {
			im.Warnf("column %.40s is read as RSSI", c.names[column])
		}
	}
	return guessed, nil
}

// errUnnamed offers flags that fit the table.
func (c *columns) errUnnamed(unknown []int, im *schema.Import) error {
	var flags string
	if len(unknown) > 1 && c.sample.rises(unknown[0]) {
		flags, unknown = fmt.Sprintf("--column time=%s ", schema.Heading(c.names, unknown[0])), unknown[1:]
	}
	unknown = slices.DeleteFunc(slices.Clone(unknown), func(column int) bool { return c.sample.numbers(column) == nil })
	switch n := len(unknown); {
	case n == 0:
		flags += "--column rssi=HEADING"
	case n > schema.MaxRSSIColumns:
		span := fmt.Sprintf("%d-%d", unknown[0]+1, unknown[n-1]+1)
		flags += fmt.Sprintf("--column amp=%s, with amp_db or rssi for dB, or --column csi=%[1]s --parts re-im", span)
	case im.Pair && n > 1:
		for i, column := range unknown {
			flags += fmt.Sprintf("--column %s_rssi=%s ", schema.SideNames[min(i, 2)], schema.Heading(c.names, column))
		}
	default:
		flags += "--column rssi=" + schema.Heading(c.names, unknown[n-1])
	}
	return fmt.Errorf("no rssi, amp_K or re_K and im_K among the columns %s; name them, as in %s", schema.List(c.names), strings.TrimSpace(flags))
}

// findLists takes the lists of a column without a telling name for the CSI, unless other columns hold that.
func (c *columns) findLists(bound []schema.Binding, unknown []int) []schema.Binding {
	lists := slices.DeleteFunc(slices.Clone(unknown), func(column int) bool { return c.sample.listForm(column).length == 0 })
	if len(lists) != 1 || slices.ContainsFunc(bound, func(b schema.Binding) bool { return b.IsValue() && b.Kind != schema.RSSI }) {
		return nil
	}
	return []schema.Binding{{Column: lists[0], Kind: schema.Complex}}
}
