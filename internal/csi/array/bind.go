package array

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/fadekey/fadekey/internal/csi/schema"
	"github.com/fadekey/fadekey/internal/textfile/grid"
)

// bind finds what the arrays mean. If none has a telling name, the only one left holds the values.
// It also returns those that go unused.
func (r *reader) bind() (bound []schema.Binding, unused []int, err error) {
	if len(r.arrays) == 0 {
		return nil, nil, errors.New("holds no arrays")
	}
	sides, err := r.takeSide()
	if err != nil {
		return nil, nil, err
	}
	for _, a := range r.arrays {
		name, _ := grid.Normalize(a.Name)
		r.names = append(r.names, name)
	}
	names, mappings := r.slice(slices.Clone(r.names))
	if bound, unused, err = r.im.Bind(names, mappings); err != nil {
		return nil, nil, err
	}
	if sides != nil && len(r.im.Sides) > 0 {
		return nil, nil, errors.New("names its sides, so --side-axis cannot apply")
	} else if sides != nil {
		r.im.Sides = sides
	}
	unused = slices.DeleteFunc(unused, func(i int) bool {
		return !r.arrays[i].Type.IsNumber() || len(names) > 1 && product(r.arrays[i].Shape) <= 1 || slices.Contains(r.divided, i)
	})
	outside := slices.DeleteFunc(slices.Clone(unused), func(i int) bool { return strings.Contains(r.arrays[i].Name, ".") })
	switch {
	case len(r.values(bound)) > 0:
		return bound, unused, nil
	case len(outside) == 1: // beside the fields of structs
		return append(bound, r.guess(outside[0])), slices.DeleteFunc(unused, func(i int) bool { return i == outside[0] }), nil
	case len(unused) > 1 && r.im.Pair:
		return nil, nil, fmt.Errorf("names no sides among %s; choose them, as in --column alice_%s=%s --column bob_%[2]s=%[4]s",
			schema.List(r.names), r.likelyKind(unused[0]), r.heading(unused[0]), r.heading(unused[1]))
	case len(unused) != 1:
		return nil, nil, fmt.Errorf("no numeric array named csi, amp or rssi among %s; choose one, as in --column csi=NAME or --column rssi=NAME",
			schema.List(r.names))
	}
	return append(bound, r.guess(unused[0])), nil, nil
}

// likelyKind goes by the type and shape of an array.
func (r *reader) likelyKind(column int) string {
	a := r.arrays[column]
	switch long := slices.DeleteFunc(slices.Clone(a.Shape), func(n int) bool { return n == 1 }); {
	case a.isComplex() || r.im.Parts != nil:
		return schema.Complex
	case len(long) > 2 || len(long) == 2 && slices.Min(long) > schema.MaxRSSIColumns:
		return schema.Amplitude
	}
	return schema.RSSI
}

func (r *reader) guess(column int) schema.Binding {
	a, heading := r.arrays[column], schema.Heading(r.names, column)
	b := schema.Binding{Column: column, Kind: r.likelyKind(column)}
	switch {
	case b.Kind == schema.Amplitude:
		r.im.Warnf("the real array of shape %v is read as amplitudes; otherwise give --column rssi=%s, --parts re-im, "+
			"or its columns, as in --column rssi=1 --column amp=2-", a.storedShape(), heading)
	case b.Kind == schema.RSSI && len(a.Shape) > 1 && product(a.Shape) > slices.Max(a.Shape):
		r.rssiDoubt = fmt.Sprintf("the real array of shape %v is read as RSSI; give --column amp=%s if it holds amplitudes", a.storedShape(), heading)
	}
	return b
}

func (r *reader) values(bound []schema.Binding) (values []*Array) {
	for _, b := range bound {
		if a := r.arrays[b.Column]; b.IsValue() && a.Type.IsNumber() {
			values = append(values, a)
		}
	}
	return values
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
	largest := largestOf(r.values(bound))
	shape := largest.Shape
	switch axis := r.im.ProbeAxis; {
	case product(shape) == 0 || len(shape) == 0:
		return 0, errors.New("holds no probes")
	case r.header != nil:
		return shape[0], nil
	case axis < 0 || axis > len(shape) || axis > 0 && axis == r.im.SideAxis:
		return 0, fmt.Errorf("an array of shape %v has no axis %d for the probes", largest.storedShape(), axis)
	case axis > 0:
		r.im.Heed(schema.FlagProbeAxis)
		return shape[axis-1], nil
	}
	for _, b := range bound {
		a := r.arrays[b.Column]
		n := product(a.Shape)
		if b.Kind == "time" && a.isDates() {
			n /= dateParts
		}
		if (b.Kind == "seq" || b.Kind == "time" || b.Kind == schema.RSSI) && slices.Contains(a.Shape, n) && slices.Contains(shape, n) {
			return n, nil
		}
	}
	first, longest := 0, slices.Index(shape, slices.Max(shape))
	if r.im.SideAxis == 1 && len(shape) > 1 {
		first = 1
	}
	if len(shape) == 2 && shape[0] <= schema.MaxRSSIColumns && r.find(bound, schema.RSSI) == largest {
		return shape[longest], nil
	}
	if shape[longest] > shape[first] && largest.RecordBytes == 0 {
		sides := ""
		if first == 0 && (shape[0] == 2 || shape[0] == 3) {
			sides = ", or --side-axis 1 if the first axis is Alice and Bob"
		}
		r.im.Warnf("the array of shape %v is read as %d probes; give --probe-axis %d if there are %d%s",
			largest.storedShape(), shape[first], longest+1, shape[longest], sides)
	}
	return shape[first], nil
}

// probeAxis returns the axis of a along which the probes lie, or -1.
func (r *reader) probeAxis(a *Array) int {
	if axis := r.im.ProbeAxis - 1; axis >= 0 && axis < len(a.Shape) && a.Shape[axis] == r.rows && r.header == nil && (a.picks == nil || a.picks[axis] == nil) {
		return axis
	}
	for axis, n := range a.Shape {
		if n == r.rows && (a.picks == nil || a.picks[axis] == nil) {
			return axis
		}
	}
	return -1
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
	probeAxis := r.probeAxis(a)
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

func (r *reader) bindRSSI(bound []schema.Binding) error {
	for _, b := range bound {
		if a := r.arrays[b.Column]; b.Kind == schema.RSSI && product(a.Shape) > 0 {
			c, _, err := r.open(a)
			if err != nil {
				return err
			}
			if err := r.warnUnlessNegative(c); err != nil {
				return err
			}
			if r.rssi, r.layout.RSSIs = append(r.rssi, c), r.layout.RSSIs+len(c.places); r.layout.RSSIs > schema.MaxValues {
				return fmt.Errorf("more than the limit of %d values in a probe", schema.MaxValues)
			}
		}
	}
	return nil
}

// warnUnlessNegative gives the rssiDoubt, unless the values settle it: no amplitude is negative.
func (r *reader) warnUnlessNegative(c *cursor) error {
	if r.rssiDoubt == "" {
		return nil
	}
	first, err := c.firstValues()
	if err == nil && !slices.ContainsFunc(first, func(v float64) bool { return v < 0 }) {
		r.im.Warnf("%s", r.rssiDoubt)
	}
	return err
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
	if values == 1 && r.header == nil && r.groups[0].first.isComplex() && len(r.scalars) == 0 {
		r.im.Warnf("its complex numbers are read as a probe each; give --rate if they are IQ samples")
	}
	return r.im.NumberBins(l)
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
