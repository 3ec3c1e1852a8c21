package table

import (
	"bytes"
	"cmp"
	"fmt"
	"math"
	"slices"

	"github.com/fadekey/fadekey/internal/csi/schema"
	"github.com/fadekey/fadekey/internal/textfile/grid"
)

// A list is a column whose cells each hold several numbers, as Python prints them.
type list struct {
	column, length int
	items          [][]byte // of the current row
}

// isList is false for a timestamp or a single word in square brackets.
func isList(cell []byte) bool {
	return len(cell) > 1 && cell[0] == '[' && cell[len(cell)-1] == ']' && bytes.ContainsAny(cell, ", ;") &&
		bytes.ContainsAny(cell, "0123456789") && !bytes.ContainsRune(cell, ':')
}

// splitList also takes apart nested lists and pairs in round brackets.
func splitList(items [][]byte, cell []byte) [][]byte {
	start := -1
	for i, b := range cell {
		switch b {
		case '[', ']', '(', ')', ',', ';', ' ', '\t', '\n', '\'', '"':
			// NumPy pads the real part of a complex number with spaces.
			if start >= 0 && (b != ' ' || !imaginaryFollows(cell[i:])) {
				items, start = append(items, cell[start:i]), -1
			}
		default:
			if start < 0 {
				start = i
			}
		}
	}
	return items
}

func imaginaryFollows(rest []byte) bool {
	rest = bytes.TrimLeft(rest, " ")
	if len(rest) == 0 || rest[0] != '+' && rest[0] != '-' {
		return false
	}
	end := bytes.IndexAny(rest, "j ,])")
	return end > 0 && rest[end] == 'j' && !bytes.ContainsAny(bytes.ReplaceAll(bytes.ReplaceAll(rest[1:end], []byte("e-"), nil), []byte("e+"), nil), "+-")
}

// A listForm is what the first rows show of a column of lists.
type listForm struct {
	length, inner      int // the most frequent number of items, and of lists within
	complex, negatives bool
}

func (s sample) listForm(column int) (form listForm) {
	counts := map[int]int{}
	for _, row := range s {
		if cell := row.cell(column); isList(cell) {
			n := len(splitList(nil, cell))
			if counts[n]++; counts[n] > counts[form.length] {
				form.length, form.inner = n, bytes.Count(cell, []byte("["))-1
			}
			form.complex, form.negatives = form.complex || bytes.ContainsRune(cell, 'j'), form.negatives || bytes.ContainsRune(cell, '-')
		}
	}
	return form
}

// expandLists gives each item of a list a binding of its own.
func (c *columns) expandLists(values []schema.Binding, im *schema.Import) ([]schema.Binding, error) {
	var expanded []schema.Binding
	for _, b := range values {
		form := c.sample.listForm(b.Column)
		if form.length == 0 {
			expanded = append(expanded, b)
			continue
		}
		if len(expanded)+form.length > 2*schema.MaxValues {
			return nil, errTooMany
		}
		c.lists = append(c.lists, &list{column: b.Column, length: form.length})
		if b.Indexed { // csi_0 and csi_1 are then antennas
			b.Path += b.Bin
		}
		perPath := form.length
		if form.inner > 1 && form.length > 2*form.inner && form.length%form.inner == 0 {
			perPath /= form.inner
		}
		for i := range form.length {
			item := b
			item.Item, item.Path, item.Bin = i+1, b.Path*max(form.inner, 1)+i/perPath, i%perPath
			expanded = append(expanded, item)
		}
		if b.Kind == schema.Complex && !form.complex && c.parts == nil {
			c.guessParts(b.Column, form, im)
		}
	}
	return expanded, nil
}

// guessParts takes a list with negative numbers for parts, in the order of an ESP32 under its headings.
func (c *columns) guessParts(column int, form listForm, im *schema.Import) {
	name := schema.ColumnName(c.names, column)
	switch {
	case form.length%2 != 0 || !form.negatives:
		im.Warnf("the lists in %s are read as amplitudes; give --parts re-im or --parts im-re if they hold parts in turn", name)
	case slices.Contains([]string{"csi_data", "data"}, name):
		c.parts = &schema.Parts{ImaginaryFirst: true}
		im.Warnf("the lists in %s are read as an ESP32 prints them, each imaginary part first; --parts re-im gives the other order", name)
	default:
		c.parts = &schema.Parts{}
		im.Warnf("the lists in %s are read as real and imaginary parts in turn; --parts im-re gives the other order", name)
	}
}

// pairParts turns the CSI of each path, taken in order, into real and imaginary parts.
func (c *columns) pairParts(values []schema.Binding, im *schema.Import) error {
	var run []*schema.Binding
	for i := range values {
		if values[i].Kind == schema.Complex {
			run = append(run, &values[i])
		}
	}
	if c.parts == nil || run == nil {
		return nil
	}
	im.Heed(schema.FlagParts)
	slices.SortStableFunc(run, func(a, b *schema.Binding) int { return cmp.Or(a.Path-b.Path, a.Bin-b.Bin) })
	counts := map[int]int{}
	for _, b := range run {
		b.Kind, b.Bin = c.parts.Kind(counts[b.Path]), counts[b.Path]/2
		counts[b.Path]++
	}
	for _, n := range counts {
		if n%2 != 0 {
			return fmt.Errorf("%d numbers of CSI are not pairs of parts", n)
		}
	}
	return nil
}

// splitLists takes apart the lists of the current row.
func (r *reader) splitLists() error {
	for _, l := range r.lists {
		cell := r.rows.Cell(l.column)
		if l.items = splitList(l.items[:0], cell); len(l.items) != l.length && len(cell) > 0 {
			return fmt.Errorf("line %d, column %s: %d numbers where most rows have %d", r.rows.Line(), schema.ColumnName(r.names, l.column), len(l.items), l.length)
		}
	}
	return nil
}

// text returns the cell or the item of a list that b stands for.
func (r *reader) text(b *schema.Binding) []byte {
	for _, l := range r.lists {
		if l.column == b.Column && len(l.items) > 0 {
			return l.items[b.Item-1]
		}
	}
	return r.rows.Cell(b.Column)
}

func (r *reader) item(b *schema.Binding) (float64, error) {
	text := r.text(b)
	if v, ok := grid.Plain(text, '.'); ok {
		return v, nil
	}
	v, err := grid.Number(string(text))
	if err != nil {
		return math.NaN(), fmt.Errorf("line %d, column %s: %w", r.rows.Line(), schema.ColumnName(r.names, b.Column), err)
	}
	return v, nil
}
