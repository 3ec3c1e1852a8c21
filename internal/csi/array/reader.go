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
	im        *schema.Import
	arrays    []*Array
	header    *schema.Header
	layout    csi.Layout
	rows, row int
	scalars   []scalarArray
	rssi      []*cursor
	groups    []group
	a, b      []complex128 // scratch
}

type scalarArray struct {
	*schema.Scalar
	*cursor
	perSecond float64
}

// A group is the one or two arrays that hold CSI: all of it, or one bin.
type group struct {
	schema.Pair
	first, second *cursor
}

// NewReader reads the trace that arrays hold. The header is that of a dataset, or nil.
func NewReader(arrays []*Array, header *schema.Header, im *schema.Import) (csi.Reader, error) {
	r := &reader{im: im, arrays: arrays, header: header}
	bound, err := r.bind()
	if err != nil {
		return nil, err
	}
	if err := r.readHeader(bound); err != nil {
		return nil, err
	}
	bound = slices.DeleteFunc(bound, func(b schema.Binding) bool { return !arrays[b.Column].Type.IsNumber() })
	slices.SortStableFunc(bound, func(a, b schema.Binding) int { return cmp.Or(a.Path-b.Path, a.Bin-b.Bin) })
	if r.rows, err = r.countProbes(bound); err != nil {
		return nil, err
	}
	for _, step := range []func([]schema.Binding) error{r.describe, r.bindScalars, r.bindRSSI, r.bindCSI} {
		if err := step(bound); err != nil {
			return nil, err
		}
	}
	var names []string
	for _, a := range arrays {
		names = append(names, cmp.Or(a.Name, "the array"))
	}
	im.Take(slices.DeleteFunc(bound, func(b schema.Binding) bool {
		return !b.IsValue() && !slices.ContainsFunc(r.scalars, func(s scalarArray) bool { return s.Scalar.Name == b.Kind })
	}), names)
	n := max(1, r.layout.RSSIs, r.layout.Paths*len(r.layout.Subcarriers))
	r.a, r.b = make([]complex128, n), make([]complex128, n)
	return r, nil
}

func (r *reader) Layout() csi.Layout { return r.layout }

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
	for _, s := range r.scalars {
		if err := s.read(row, r.a); err != nil {
			return nil, err
		}
		if damage := s.Set(p, real(r.a[0])/s.perSecond); damage != nil {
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
