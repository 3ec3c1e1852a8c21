package dataset

import (
	"fmt"
	"strings"

	"github.com/fadekey/fadekey/csi"
	"github.com/fadekey/fadekey/internal/csi/array"
	"github.com/fadekey/fadekey/internal/csi/npy"
	"github.com/fadekey/fadekey/internal/csi/schema"
)

// A Codec turns probes of one layout into records and back.
type Codec struct {
	Size int // of a record, in bytes

	layout  csi.Layout
	scalars []*schema.Scalar
	types   []array.Type
	part    array.Type // of a CSI value
	descr   string
}

var double = array.TypeOf("<f8")

// NewCodec stores CSI as complex128, or with single as complex64.
func NewCodec(l csi.Layout, single bool) *Codec {
	c := &Codec{layout: l, scalars: schema.ScalarsOf(l.Fields), part: double}
	if single {
		c.part = array.TypeOf("<f4")
	}
	var fields []string
	for i, s := range c.scalars {
		c.types = append(c.types, array.TypeOf(s.Type))
		fields, c.Size = append(fields, fmt.Sprintf("('%s', '%s')", s.Name, s.Type)), c.Size+c.types[i].Size
	}
	if l.RSSIs == 1 {
		fields = append(fields, "('rssi', '<f8')")
	} else if l.RSSIs > 1 {
		fields = append(fields, fmt.Sprintf("('rssi', '<f8', (%d,))", l.RSSIs))
	}
	if l.Paths > 0 {
		fields = append(fields, fmt.Sprintf("('csi', '<c%d', %s)", 2*c.part.Size, npy.Tuple([]int{l.Paths, len(l.Subcarriers)})))
	}
	c.Size += l.RSSIs*double.Size + l.Paths*len(l.Subcarriers)*2*c.part.Size
	c.descr = "[" + strings.Join(fields, ", ") + "]"
	return c
}

func (c *Codec) header(rows int64) []byte { return npy.EncodeHeader(c.descr, []int{int(rows)}) }

// Append appends the record of p.
func (c *Codec) Append(b []byte, p *csi.Probe) ([]byte, error) {
	if l := &c.layout; len(p.RSSI) != l.RSSIs || len(p.CSI) != l.Paths*len(l.Subcarriers) {
		return b, fmt.Errorf("a probe of %d RSSI and %d CSI values does not fit the dataset", len(p.RSSI), len(p.CSI))
	}
	for i, s := range c.scalars {
		b = c.types[i].Append(b, s.Get(p))
	}
	return array.AppendValues(b, p, c.part), nil
}

// Decode fills p from a record.
func (c *Codec) Decode(b []byte, p *csi.Probe) error {
	next := func(t array.Type) float64 {
		v := t.Value(b)
		b = b[t.Size:]
		return real(v)
	}
	schema.Reset(p, &c.layout)
	for i, s := range c.scalars {
		if err := s.Set(p, next(c.types[i])); err != nil {
			return err
		}
	}
	for i := range p.RSSI {
		p.RSSI[i] = next(double)
	}
	for i := range p.CSI {
		p.CSI[i] = complex(next(c.part), next(c.part))
	}
	return nil
}
