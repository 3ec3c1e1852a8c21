package table

import (
	"errors"
	"fmt"
	"io"
	"maps"
	"math"
	"slices"
	"strconv"
	"strings"
	"unicode"

	"github.com/fadekey/fadekey/csi"
	"github.com/fadekey/fadekey/internal/csi/schema"
	"github.com/fadekey/fadekey/internal/textfile/grid"
)

const (
	labelPrefix = "label_"
	binsPrefix  = "bins"
	localSeq    = "local_seq" // the heading of numbers that cannot pair two traces
	textMark    = "'"         // keeps a spreadsheet from taking a cell for a formula, a number or a date
)

// A side is the columns of one part.
type side struct {
	schema.Part
	scalars  []*schema.Scalar
	names    []string
	constant []byte // the last cells, which are the same in every row
	done     bool
}

// Write writes the parts side by side as CSV. A missing value is an empty cell.
func Write(w io.Writer, parts []schema.Part) error {
	var sides []*side
	var names []string
	for _, part := range parts {
		s := newSide(part)
		sides, names = append(sides, s), append(names, s.names...)
	}
	if len(names) > grid.MaxColumns {
		return fmt.Errorf("more than the limit of %d columns; write .npz instead", grid.MaxColumns)
	}
	row := []byte(strings.Join(names, ",") + ",")
	var p csi.Probe
	for {
		row[len(row)-1] = '\n'
		if _, err := w.Write(row); err != nil {
			return err
		}
		row = row[:0]
		for _, s := range sides {
			if !s.done {
				err := s.Read(&p)
				if s.done = errors.Is(err, io.EOF); err != nil && !s.done {
					return err
				}
			}
			row = s.appendRow(row, &p)
		}
		if !slices.ContainsFunc(sides, func(s *side) bool { return !s.done }) {
			return nil
		}
	}
}

func newSide(part schema.Part) *side {
	l := part.Layout()
	s := &side{Part: part, scalars: schema.ScalarsOf(l.Fields)}
	add := func(format string, args ...any) {
		s.names = append(s.names, part.Prefix()+fmt.Sprintf(format, args...))
	}
	for _, scalar := range s.scalars {
		if scalar.Field == csi.HasSeq && part.Meta.LocalSeq {
			add(localSeq)
		} else {
			add("%s", scalar.Name)
		}
	}
	for i := range l.RSSIs {
		if l.RSSIs == 1 {
			add("rssi")
		} else {
			add("rssi_%d", i)
		}
	}
	for path := range l.Paths {
		for _, bin := range l.Subcarriers {
			index := strconv.Itoa(bin)
			if l.Paths > 1 {
				index = fmt.Sprintf("%d_%d", path, bin)
			}
			add("re_%s", index)
			add("im_%s", index)
		}
	}
	if l.SpacingHz > 0 {
		add("spacing_hz")
		s.constant = appendNumber(s.constant, l.SpacingHz)
	}
	if slices.Contains(l.Unusable, true) {
		add("unusable")
		s.constant = append(s.constant, formatBins(l)+","...)
	}
	for _, name := range slices.Sorted(maps.Keys(part.Meta.Labels)) {
		heading, _ := grid.Normalize(labelPrefix + name)
		add("%s", heading)
		s.constant = append(s.constant, textCell(part.Meta.Labels[name])+","...)
	}
	return s
}

// appendRow ends every cell with a comma.
func (s *side) appendRow(row []byte, p *csi.Probe) []byte {
	if s.done {
		return append(row, strings.Repeat(",", len(s.names))...)
	}
	for _, scalar := range s.scalars {
		if scalar.Field == csi.HasAddress {
			row = append(append(row, p.Address.String()...), ',')
		} else {
			row = appendNumber(row, scalar.Get(p))
		}
	}
	for _, v := range p.RSSI {
		row = appendNumber(row, v)
	}
	for _, v := range p.CSI {
		row = appendNumber(appendNumber(row, real(v)), imag(v))
	}
	return append(row, s.constant...)
}

// appendNumber writes the shortest form that reads back exactly.
func appendNumber(row []byte, v float64) []byte {
	switch size := math.Abs(v); {
	case math.IsNaN(v):
	case size > 1e16 || size < 1e-4:
		row = strconv.AppendFloat(row, v, 'g', -1, 64)
	case v == math.Trunc(v):
		row = strconv.AppendInt(row, int64(v), 10)
	default:
		row = strconv.AppendFloat(row, v, 'f', -1, 64)
	}
	return append(row, ',')
}

func formatBins(l csi.Layout) string {
	text := binsPrefix
	for i := 0; i < len(l.Subcarriers); i++ {
		if !l.Unusable[i] {
			continue
		}
		first := i
		for i+1 < len(l.Subcarriers) && l.Unusable[i+1] && l.Subcarriers[i+1] == l.Subcarriers[i]+1 {
			i++
		}
		if text += fmt.Sprintf(" %d", l.Subcarriers[first]); i > first {
			text += fmt.Sprintf("..%d", l.Subcarriers[i])
		}
	}
	return text
}

// textCell marks text that does not start with a letter, and quotes what needs it.
func textCell(text string) string {
	if text != "" && strings.IndexFunc(text, unicode.IsLetter) != 0 {
		text = textMark + text
	}
	if strings.ContainsAny(text, ",;|\"\t\r\n") {
		return `"` + strings.ReplaceAll(text, `"`, `""`) + `"`
	}
	return text
}
