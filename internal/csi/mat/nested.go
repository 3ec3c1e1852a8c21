package mat

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"io"
	"maps"
	"math"
	"slices"

	"github.com/fadekey/fadekey/internal/csi/array"
	"github.com/fadekey/fadekey/internal/csi/schema"
)

const (
	maxDepth = 4 // of structs within structs
	// maxItemValues limits one field of one item of a list: enough for a side's whole run in a cell.
	maxItemValues = 1 << 22
)

// arrays returns the numbers and text in m. The fields of a single struct are arrays of their own.
// In a list of structs or cells each field becomes one array, whose first axis is the list.
func (v *variable) arrays(m matrix, name string, depth int) ([]*array.Array, error) {
	switch {
	case m.flags == 0 || depth > maxDepth:
		return nil, nil
	case m.isNumeric() || m.class() == mxChar:
		a, err := v.array(m, name)
		return []*array.Array{a}, err
	case m.elements() != 1:
		return list{v, m, name}.arrays()
	}
	fields, at, err := v.fieldNames(m)
	var all []*array.Array
	for _, field := range fields {
		inner, err := v.matrix(at)
		if err != nil {
			return nil, err
		}
		found, err := v.arrays(inner, join(name, field), depth+1)
		if all, at = append(all, found...), inner.end; err != nil {
			return nil, err
		} else if len(all) > array.MaxArrays {
			return nil, errTooMany
		}
	}
	return all, err
}

func join(name, field string) string {
	if field == "" {
		return name
	}
	return name + "." + field
}

// fieldNames returns those of a struct, or one empty name for a cell, and where the first value lies.
func (v *variable) fieldNames(m matrix) (names []string, at int64, err error) {
	if at = m.body; m.class() == mxCell {
		return []string{""}, at, nil
	}
	b, err := v.next(&at)
	if err != nil || len(b) != 4 {
		return nil, 0, errDamaged
	}
	width := int(v.order.Uint32(b))
	if b, err = v.next(&at); err != nil {
		return nil, 0, err
	}
	for ; width > 0 && len(b) >= width; b = b[width:] {
		name, _, _ := bytes.Cut(b[:width], []byte{0})
		names = append(names, string(name))
	}
	return names, at, nil
}

// A list is a cell array or an array of structs, with an item for each probe.
type list struct {
	v    *variable
	m    matrix
	name string
}

// A value is the numbers of one field of one item, with the first axis varying fastest.
type value struct {
	shape   []int
	numbers []complex128 // only if the field was asked for
	complex bool
}

// An item holds the numeric fields of one struct by name. A bare matrix has the empty name.
type item map[string]value

// scalar returns NaN for a field that is not one number.
func (it item) scalar(field string) float64 {
	if v := it[field]; len(v.numbers) == 1 {
		return real(v.numbers[0])
	}
	return math.NaN()
}

// items returns a function that reads the next item that is not empty, with the numbers of the
// wanted fields. The tools' readers leave empty cells at the end.
func (l list) items(wanted ...string) func() (item, error) {
	v, left := l.v.again(), l.m.elements()
	fields, at, err := v.fieldNames(l.m)
	return func() (item, error) {
		for ; err == nil && left > 0 && len(fields) > 0; left-- {
			it := item{}
			if at, err = v.readFields(at, fields, wanted, it); len(it) > 0 && err == nil {
				left--
				return it, nil
			}
		}
		if err == nil {
			return nil, io.EOF
		}
		return nil, err
	}
}

func (v *variable) readFields(at int64, fields, wanted []string, it item) (int64, error) {
	for _, field := range fields {
		m, err := v.matrix(at)
		switch {
		case err != nil:
		case m.class() == mxStruct && m.elements() == 1 && field == "":
			var inner []string
			if inner, at, err = v.fieldNames(m); err == nil && !slices.Contains(inner, "") {
				_, err = v.readFields(at, inner, wanted, it)
			}
		case m.isNumeric() && m.elements() > 0:
			it[field], err = v.readValue(m, slices.Contains(wanted, field))
		}
		if at = m.end; err != nil {
			return 0, err
		}
	}
	return at, nil
}

func (v *variable) readValue(m matrix, wanted bool) (value, error) {
	found, at := value{shape: m.shape, complex: m.flags&flagComplex != 0}, m.body
	for part := 0; wanted && (part == 0 || part == 1 && found.complex); part++ {
		e, t, err := v.values(m, at)
		if err != nil {
			return found, err
		}
		b, err := v.bytes(e, 8*maxItemValues)
		if at = e.end; err != nil {
			return found, err
		}
		for i := range m.elements() {
			if x := real(t.Value(b[i*t.Size:])); part == 0 {
				found.numbers = append(found.numbers, complex(x, 0))
			} else {
				found.numbers[i] = complex(real(found.numbers[i]), x)
			}
		}
	}
	return found, nil
}

// arrays goes through the list once to find the largest shape of each field.
func (l list) arrays() ([]*array.Array, error) {
	largest, n, next := item{}, 0, l.items()
	for ; ; n++ {
		it, err := next()
		if err == io.EOF { //nolint:errorlint // never wrapped
			break
		} else if err != nil {
			return nil, err
		}
		for field, v := range it {
			largest[field] = value{shape: enclosing(largest[field].shape, v.shape), complex: largest[field].complex || v.complex}
		}
		if len(largest) > array.MaxArrays {
			return nil, errTooMany
		}
	}
	arrays, err := l.toolArrays(largest, n)
	for _, field := range slices.Sorted(maps.Keys(largest)) {
		v := largest[field]
		if size, err := array.Elements(v.shape, 1); err != nil || size > maxItemValues || len(v.shape) == array.MaxAxes {
			return nil, fmt.Errorf("an item of %.40s is past the limit of %d values", join(l.name, field), maxItemValues)
		}
		arrays = append(arrays, l.column(field, n, v, []string{field}, func() rowOf { return func(it item) value { return it[field] } }))
	}
	return arrays, err
}

func enclosing(a, b []int) []int {
	if len(a) < len(b) {
		a, b = slices.Clone(b), a
	}
	for i, length := range b {
		a[i] = max(a[i], length)
	}
	return a
}

// A rowOf gives one row of an array from each item in turn.
type rowOf func(item) value

// column returns an array of n rows that are made as it is read. Where a row is smaller than form, it has NaN.
func (l list) column(field string, n int, form value, needs []string, start func() rowOf) *array.Array {
	a := &array.Array{Name: join(l.name, field), Type: array.TypeOf("<f8"), Shape: []int{n}}
	if form.complex {
		a.Type = array.TypeOf("<c16")
	}
	size := 1
	for _, length := range form.shape {
		if size *= length; length > 1 {
			a.Shape = append(a.Shape, length)
		}
	}
	a.Data = &array.Data{Size: int64(n) * int64(size*a.Type.Size), Open: func() (io.Reader, error) {
		return &rows{next: l.items(needs...), row: start(), form: form, values: make([]complex128, size)}, nil
	}}
	return a
}

// rows encodes an array whose last axis varies fastest.
type rows struct {
	next   func() (item, error)
	row    rowOf
	form   value
	values []complex128
	out    bytes.Buffer
}

func (r *rows) Read(p []byte) (int, error) {
	if r.out.Len() == 0 {
		it, err := r.next()
		if err != nil {
			return 0, err
		}
		r.spread(r.row(it))
		for _, v := range r.values {
			b := binary.LittleEndian.AppendUint64(r.out.AvailableBuffer(), math.Float64bits(real(v)))
			if r.form.complex {
				b = binary.LittleEndian.AppendUint64(b, math.Float64bits(imag(v)))
			}
			r.out.Write(b)
		}
	}
	return r.out.Read(p)
}

func (r *rows) spread(v value) {
	for i := range r.values {
		r.values[i] = schema.Missing
	}
	for i, number := range v.numbers {
		at := 0
		for axis, length := range r.form.shape {
			if at *= length; axis < len(v.shape) {
				at, i = at+i%v.shape[axis], i/v.shape[axis]
			}
		}
		if at < len(r.values) { // unless the file has changed since it was surveyed
			r.values[at] = number
		}
	}
}
