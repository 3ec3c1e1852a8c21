package array

import (
	"cmp"
	"fmt"
	"io"
	"slices"

	"github.com/fadekey/fadekey/csi"
	"github.com/fadekey/fadekey/internal/csi/schema"
)

type reader struct {
	rssiDoubt string // the warning for an array that only its shape made RSSI

	im        *schema.Import
	arrays    []*Array
	names     []string // of the arrays that the file has, normalised
	divided   []int    // those of which the user takes columns
	header    *schema.Header
	layout    csi.Layout
	rows, row int
	scalars   []scalarArray
	rssi      []*cursor
	groups    []group
	a, b      []complex128 // scratch
}

// A group is the one or two arrays that hold CSI: all of it, or one bin.
type group struct {
	schema.Pair
	first, second *cursor
}

// NewReader reads the trace that arrays hold. The header is that of a dataset, or nil.
func NewReader(arrays []*Array, header *schema.Header, im *schema.Import) (csi.Reader, error) {
	r := &reader{im: im, arrays: slices.Clone(arrays), header: header}
	bound, unused, err := r.bind()
	if err != nil {
		return nil, err
	}
	if err := r.readHeader(bound); err != nil {
		return nil, err
	}
	bound = slices.DeleteFunc(bound, func(b schema.Binding) bool { return !r.arrays[b.Column].Type.IsNumber() })
	slices.SortStableFunc(bound, func(a, b schema.Binding) int { return cmp.Or(a.Path-b.Path, a.Bin-b.Bin) })
	if err := r.checkPair(bound); err != nil {
		return nil, err
	}
	if r.rows, err = r.countProbes(bound); err != nil {
		return nil, err
	}
	if err := r.cutColumns(bound); err != nil {
		return nil, err
	}
	if bound, err = r.pairParts(bound); err != nil {
		return nil, err
	}
	for _, step := range []func([]schema.Binding) error{r.describe, r.bindScalars, r.bindRSSI, r.bindCSI} {
		if err := step(bound); err != nil {
			return nil, err
		}
	}
	r.noteUses(bound, unused)
	n := max(dateParts, r.layout.RSSIs, r.layout.Paths*len(r.layout.Subcarriers))
	r.a, r.b = make([]complex128, n), make([]complex128, n)
	return r, nil
}

// heading names an array as --column takes it.
func (r *reader) heading(column int) string {
	if column >= len(r.names) {
		return "POSITION"
	}
	return schema.Heading(r.names, column)
}

func (r *reader) noteUses(bound []schema.Binding, unused []int) {
	var labels []string
	for _, a := range r.arrays {
		labels = append(labels, a.label())
	}
	r.im.Take(slices.DeleteFunc(bound, func(b schema.Binding) bool {
		return !b.IsValue() && !slices.ContainsFunc(r.scalars, func(s scalarArray) bool { return s.Scalar == schema.ScalarNamed(b.Kind) })
	}), labels)
	if unused = slices.DeleteFunc(unused, func(i int) bool { return i >= len(r.names) }); len(unused) > 0 {
		r.im.WarnOfUnused(unused, r.names, r.likelyKind(unused[0]))
	}
}

func (r *reader) Layout() csi.Layout { return r.layout }

// Len returns the number of probes, damaged ones included.
func (r *reader) Len() int { return r.rows }

func (r *reader) Read(p *csi.Probe) error {
	for r.row < r.rows {
		schema.Reset(p, &r.layout)
		damage, err := r.fill(p, r.row)
		if r.row++; err != nil || damage == nil {
			return err
		}
		r.im.Skip(fmt.Errorf("probe %d: %w", r.row, damage))
	}
	return io.EOF
}

func (r *reader) fill(p *csi.Probe, row int) (damage, err error) {
	for i := range r.scalars {
		s := &r.scalars[i]
		if err := s.read(row, r.a); err != nil {
			return nil, err
		}
		if damage := s.set(p, r.a); damage != nil {
			return damage, nil
		}
	}
	p.RSSI = p.RSSI[:0]
	for _, c := range r.rssi {
		if err := c.read(row, r.a); err != nil {
			return nil, err
		}
		for _, v := range r.a[:len(c.places)] {
			p.RSSI = append(p.RSSI, real(v))
		}
	}
	rest := p.CSI
	for i := range r.groups {
		n := len(r.groups[i].first.places)
		if err := r.readGroup(&r.groups[i], row, rest[:n]); err != nil {
			return nil, err
		}
		rest = rest[n:]
	}
	return nil, nil
}

func (r *reader) readGroup(g *group, row int, values []complex128) error {
	if err := g.first.read(row, values); err != nil || g.first.isComplex() || g.First.Kind == schema.Complex {
		return err
	}
	if g.second != nil {
		if err := g.second.read(row, r.b); err != nil {
			return err
		}
	}
	for i, v := range values {
		if g.First.Kind == schema.Real {
			values[i] = complex(real(v), real(r.b[i]))
		} else {
			values[i] = r.im.Polar(&g.Pair, real(v), real(r.b[i]))
		}
	}
	return nil
}
