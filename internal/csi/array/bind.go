package array

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/fadekey/fadekey/csi"
	"github.com/fadekey/fadekey/internal/csi/schema"
	"github.com/fadekey/fadekey/internal/textfile/grid"
)

// maxRSSIColumns is the widest real array without a telling name that is read as RSSI.
const maxRSSIColumns = 4

// bind finds what the arrays mean. If none has a telling name, the only one left holds the values.
func (r *reader) bind() ([]schema.Binding, error) {
	names := make([]string, len(r.arrays))
	for i, a := range r.arrays {
		names[i], _ = grid.Normalize(a.Name)
	}
	bound, unknown, err := r.im.Bind(names)
	if err != nil || slices.ContainsFunc(bound, func(b schema.Binding) bool { return b.IsValue() && r.arrays[b.Column].Type.IsNumber() }) {
		return bound, err
	}
	unknown = slices.DeleteFunc(unknown, func(i int) bool {
		return !r.arrays[i].Type.IsNumber() || len(names) > 1 && product(r.arrays[i].Shape) <= 1
	})
	if len(unknown) != 1 {
		return nil, fmt.Errorf("no numeric array named csi, amp or rssi among %s; choose one, as in --column csi=NAME",
			cmp.Or(schema.List(names), "none"))
	}
	a := r.arrays[unknown[0]]
	b := schema.Binding{Column: unknown[0], Kind: schema.Complex}
	if !a.isComplex() {
		if b.Kind = schema.Amplitude; len(a.Shape) < 2 || len(a.Shape) == 2 && slices.Min(a.Shape) <= maxRSSIColumns {
			b.Kind = schema.RSSI
		}
		if len(a.Shape) > 1 && product(a.Shape) > slices.Max(a.Shape) {
			r.im.Warnf("the real array of shape %v is read as %s; --column %s=1 or %s=1 says which it is", a.Shape, b.Kind, schema.RSSI, schema.Amplitude)
		}
	}
	return append(bound, b), nil
}

func (r *reader) readHeader(bound []schema.Binding) error {
	if a := r.find(bound, "meta"); a != nil && (a.Type.Kind == 'U' || a.Type.Kind == 'S') {
		text, err := a.text()
		if err != nil {
			return err
		}
		// Other programs use the name too.
		if h, err := schema.ParseHeader(text); err == nil {
			r.header = h
		} else if errors.Is(err, schema.ErrVersion) {
			return err
		}
	}
	if h := r.header; h != nil {
		r.im.Meta = h.Meta
		r.layout.Subcarriers, r.layout.Unusable, r.layout.SpacingHz = h.Subcarrier, schema.Unusable(h.Usable), h.SpacingHz
	}
	return nil
}

func (r *reader) find(bound []schema.Binding, kind string) *Array {
	if i := slices.IndexFunc(bound, func(b schema.Binding) bool { return b.Kind == kind }); i >= 0 {
		return r.arrays[bound[i].Column]
	}
	return nil
}

// countProbes takes the length of a vector that has one value for each probe, or else of an axis.
func (r *reader) countProbes(bound []schema.Binding) (int, error) {
	var largest *Array
	var vectors []int
	for _, b := range bound {
		a := r.arrays[b.Column]
		if b.IsValue() && (largest == nil || product(a.Shape) > product(largest.Shape)) {
			largest = a
		}
		if n := product(a.Shape); (b.Kind == "seq" || b.Kind == "time" || b.Kind == schema.RSSI) && slices.Contains(a.Shape, n) {
			vectors = append(vectors, n)
		}
	}
	shape := largest.Shape
	switch axis := r.im.ProbeAxis; {
	case product(shape) == 0 || len(shape) == 0:
		return 0, errors.New("holds no probes")
	case r.header != nil:
		return shape[0], nil
	case axis < 0 || axis > len(shape):
		return 0, fmt.Errorf("an array of shape %v has no axis %d", shape, axis)
	case axis > 0:
		return shape[axis-1], nil
	}
	for _, n := range vectors {
		if slices.Contains(shape, n) {
			return n, nil
		}
	}
	if len(shape) == 2 && shape[0] <= maxRSSIColumns && r.find(bound, schema.RSSI) == largest {
		return slices.Max(shape), nil
	}
	if last := shape[len(shape)-1]; last > shape[0] && largest.RecordBytes == 0 {
		r.im.Warnf("the array of shape %v is read as %d probes; give --probe-axis %d if there are %d", shape, shape[0], len(shape), last)
	}
	return shape[0], nil
}

func (r *reader) describe(bound []schema.Binding) error {
	for _, kind := range []string{"subcarrier", "usable", "spacing_hz"} {
		a := r.find(bound, kind)
		if a == nil || a.RecordBytes > 0 || product(a.Shape) > schema.MaxValues {
			continue
		}
		values, err := a.numbers()
		if err != nil {
			return err
		}
		switch {
		case kind == "subcarrier":
			r.layout.Subcarriers = make([]int, len(values))
			for i, v := range values {
				r.layout.Subcarriers[i] = int(v)
			}
		case kind == "usable":
			usable := make([]bool, len(values))
			for i, v := range values {
				usable[i] = v != 0
			}
			r.layout.Unusable = schema.Unusable(usable)
		case len(values) == 1 && values[0] > 0 && values[0] < math.MaxFloat32:
			r.layout.SpacingHz = values[0]
		}
	}
	return nil
}

// open returns a cursor whose values end with the axis of subcarriers, and the length of that.
func (r *reader) open(a *Array) (c *cursor, bins int, err error) {
	probeAxis := r.im.ProbeAxis - 1
	if probeAxis < 0 || probeAxis >= len(a.Shape) || a.Shape[probeAxis] != r.rows {
		probeAxis = slices.Index(a.Shape, r.rows)
	}
	if probeAxis < 0 || a.RecordBytes > 0 && probeAxis > 0 {
		return nil, 0, a.fault(fmt.Errorf("its shape %v does not fit %d probes", a.Shape, r.rows))
	}
	if n := product(a.Shape) / r.rows; n > schema.MaxValues {
		return nil, 0, a.fault(fmt.Errorf("%d values in a probe are past the limit of %d; see --probe-axis", n, schema.MaxValues))
	}
	axes := slices.Delete(schema.Positions(len(a.Shape)), probeAxis, probeAxis+1)
	bins = 1
	if len(axes) > 0 {
		// Subcarriers lie along the axis that fits their list, or else the longest.
		length := func(i int) int {
			if a.Shape[axes[i]] == len(r.layout.Subcarriers) {
				return math.MaxInt
			}
			return a.Shape[axes[i]]
		}
		best := 0
		for i := range axes {
			if length(i) >= length(best) {
				best = i
			}
		}
		last := axes[best]
		axes, bins = append(slices.Delete(axes, best, best+1), last), a.Shape[last]
	}
	if c, err = newCursor(a, probeAxis, axes, r.im); err != nil {
		return nil, 0, a.fault(err)
	}
	return c, bins, nil
}

func (r *reader) bindScalars(bound []schema.Binding) error {
	for _, b := range bound {
		s, a := schema.ScalarNamed(b.Kind), r.arrays[b.Column]
		if s == nil {
			continue
		}
		if n := product(a.Shape); n != r.rows || len(a.Shape) == 0 {
			if n > 1 && (s.Field == csi.HasSeq || s.Field == csi.HasTime) {
				return a.fault(fmt.Errorf("%d values for %d probes", n, r.rows))
			}
			continue
		}
		c, _, err := r.open(a)
		if err != nil {
			return err
		}
		if absent, err := r.isPlaceholder(s, c); err != nil {
			return err
		} else if absent {
			continue
		}
		perSecond := 1 / cmp.Or(schema.SecondsPer(cmp.Or(a.Type.Unit, b.Unit)), 1)
		if perSecond > 1 {
			perSecond = math.Round(perSecond)
		}
		r.layout.Fields |= s.Field
		r.scalars = append(r.scalars, scalarArray{s, c, perSecond})
	}
	return nil
}

// isPlaceholder recognises the seq of -1 and the time of NaN that are written for a trace without them.
func (r *reader) isPlaceholder(s *schema.Scalar, c *cursor) (bool, error) {
	switch {
	case s.Field != csi.HasSeq && s.Field != csi.HasTime:
		return false, nil
	case r.header != nil:
		return !slices.Contains(r.header.Fields, s.Name), nil
	}
	if err := c.seek(0); err != nil {
		return false, err
	}
	for row := range c.Data.count {
		if v := real(c.at(row, c.places[0])); v != noSeq && !math.IsNaN(v) {
			return false, nil
		}
	}
	return true, nil
}

func (r *reader) bindRSSI(bound []schema.Binding) error {
	for _, b := range bound {
		if a := r.arrays[b.Column]; b.Kind == schema.RSSI && product(a.Shape) > 0 {
			c, _, err := r.open(a)
			if err != nil {
				return err
			}
			if r.rssi, r.layout.RSSIs = append(r.rssi, c), r.layout.RSSIs+len(c.places); r.layout.RSSIs > schema.MaxValues {
				return fmt.Errorf("more than the limit of %d values in a probe", schema.MaxValues)
			}
		}
	}
	return nil
}

func (r *reader) bindCSI(bound []schema.Binding) error {
	var previous *schema.Binding
	for i := range bound {
		b := &bound[i]
		if !b.IsValue() || b.Kind == schema.RSSI || product(r.arrays[b.Column].Shape) == 0 {
			continue
		}
		if previous == nil || previous.Path != b.Path || previous.Bin != b.Bin {
			r.groups = append(r.groups, group{})
		}
		if err := r.groups[len(r.groups)-1].Add(b); err != nil {
			return r.arrays[b.Column].fault(err)
		}
		previous = b
	}
	values, bins := 0, 0
	for i := range r.groups {
		n, err := r.openGroup(&r.groups[i])
		if err != nil {
			return err
		}
		if values += len(r.groups[i].first.places); i > 0 && n != bins || values > schema.MaxValues {
			return r.groups[i].first.fault(errors.New("does not fit the other arrays of CSI"))
		}
		bins = n
	}
	if bins == 1 && values == len(r.groups) { // the columns of a table, kept as vectors
		bins = values
	}
	l := &r.layout
	if l.Unusable != nil && len(l.Unusable) != bins {
		return fmt.Errorf("usable has %d entries for %d subcarriers", len(l.Unusable), bins)
	}
	if len(slices.Compact(slices.Sorted(slices.Values(l.Subcarriers)))) != bins || len(l.Subcarriers) != bins {
		l.Subcarriers = schema.Positions(bins)
	}
	if l.Paths = values / max(bins, 1); bins == 0 {
		l.Subcarriers = nil
	}
	r.im.Meta.Single = len(r.groups) == 1 && r.groups[0].first.Type.Kind == 'c' && r.groups[0].first.Type.Size == 8
	return nil
}

func (r *reader) openGroup(g *group) (bins int, err error) {
	if err := g.Check(); err != nil {
		return 0, r.arrays[cmp.Or(g.First, g.Second).Column].fault(err)
	}
	first := r.arrays[g.First.Column]
	if g.first, bins, err = r.open(first); err != nil || g.Second == nil {
		return bins, err
	}
	second := r.arrays[g.Second.Column]
	if !slices.Equal(first.Shape, second.Shape) {
		return 0, second.fault(fmt.Errorf("its shape differs from that of %s", first.Name))
	}
	g.second, _, err = r.open(second)
	return bins, err
}
