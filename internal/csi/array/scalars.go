package array

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/fadekey/fadekey/csi"
	"github.com/fadekey/fadekey/internal/csi/schema"
)

// dateParts is the length of MATLAB's date vector.
const dateParts = 6

type scalarArray struct {
	*schema.Scalar
	*cursor
	timescale *schema.Timescale // of times that are single numbers
}

func (a *Array) isDates() bool {
	return len(a.Shape) == 2 && slices.Contains(a.Shape, dateParts) && slices.Min(a.Shape) > 1 && a.span == nil
}

func (r *reader) bindScalars(bound []schema.Binding) error {
	for _, b := range bound {
		s, a := schema.ScalarNamed(b.Kind), r.arrays[b.Column]
		if s == nil {
			continue
		}
		n := product(a.Shape)
		dates := s.Field == csi.HasTime && n == dateParts*r.rows && len(a.Shape) == 2
		if n != r.rows && !dates || len(a.Shape) == 0 {
			if n > 1 && (s.Field == csi.HasSeq || s.Field == csi.HasTime) {
				return a.fault(fmt.Errorf("%d values for %d probes", n, r.rows))
			}
			continue
		}
		c, _, err := r.open(a)
		if err != nil {
			return err
		}
		first, err := c.firstValues()
		if err != nil {
			return err
		} else if r.isPlaceholder(s, first) {
			continue
		}
		found := scalarArray{Scalar: s, cursor: c}
		switch {
		case s.Field == csi.HasTime && !dates && r.header == nil:
			found.timescale = new(r.im.ChooseTimescale(r.heading(b.Column), cmp.Or(a.Type.Unit, b.Unit), first[:min(len(first), 200)]))
		case s.Field == csi.HasSeq && r.header == nil:
			r.im.Meta.LocalSeq = strings.HasSuffix(a.Name, "local_seq")
		}
		r.layout.Fields |= s.Field
		r.scalars = append(r.scalars, found)
	}
	return nil
}

// firstValues returns the first value of each probe in the first block.
func (c *cursor) firstValues() ([]float64, error) {
	if err := c.seek(0); err != nil {
		return nil, err
	}
	values := make([]float64, c.Data.count)
	for row := range values {
		values[row] = real(c.at(row, c.places[0]))
	}
	return values, nil
}

// isPlaceholder recognises the seq of -1 and the time of NaN that are written for a trace without them.
func (r *reader) isPlaceholder(s *schema.Scalar, first []float64) bool {
	switch {
	case s.Field != csi.HasSeq && s.Field != csi.HasTime:
		return false
	case r.header != nil:
		return !slices.Contains(r.header.Fields, s.Name)
	}
	return !slices.ContainsFunc(first, func(v float64) bool { return v != noSeq && !math.IsNaN(v) })
}

// set stores the scalar of one probe, given its values.
func (s *scalarArray) set(p *csi.Probe, values []complex128) error {
	v := real(values[0])
	if len(s.places) == dateParts {
		var date [dateParts]float64
		for i := range date {
			date[i] = real(values[i])
		}
		if v = schema.DateSeconds(date); math.IsNaN(v) {
			return fmt.Errorf("%v is not a date vector", date)
		}
	} else if s.timescale != nil {
		v = s.timescale.Seconds(v)
	}
	return s.Set(p, v)
}
