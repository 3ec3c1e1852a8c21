package array

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"

	"github.com/fadekey/fadekey/internal/csi/schema"
)

// pick returns the part of a that has these indices along an axis.
func (a *Array) pick(axis int, indices []int) *Array {
	part := *a
	if a.stored == nil {
		part.stored, part.picks = a.Shape, make([][]int, len(a.Shape))
	}
	part.Shape, part.picks = slices.Clone(a.Shape), slices.Clone(part.picks)
	part.Shape[axis], part.picks[axis] = len(indices), nil
	for _, i := range indices {
		part.picks[axis] = append(part.picks[axis], a.storedIndex(axis, i))
	}
	return &part
}

func (a *Array) storedIndex(axis, i int) int {
	if a.picks == nil || a.picks[axis] == nil {
		return i
	}
	return a.picks[axis][i]
}

func (a *Array) storedShape() []int {
	if a.stored == nil {
		return a.Shape
	}
	return a.stored
}

// label names an array, and the part of it that is read, for the user.
func (a *Array) label() string { return cmp.Or(a.Name, "the array") + a.part }

func largestOf(arrays []*Array) *Array {
	size := func(a *Array) int {
		if !a.Type.IsNumber() {
			return -1
		}
		return product(a.Shape)
	}
	return slices.MaxFunc(arrays, func(a, b *Array) int { return cmp.Compare(size(a), size(b)) })
}

// main returns the largest array that is not named as something other than values.
func (r *reader) main() *Array {
	values := slices.DeleteFunc(slices.Clone(r.arrays), func(a *Array) bool { return schema.IsLabel(a.Name) })
	if len(values) == 0 {
		values = r.arrays
	}
	return largestOf(values)
}

// maxSides is Alice, Bob and the recordings of Eve along one axis.
const maxSides = 8

// takeSide cuts the arrays down to one side, if the user has named their axis of sides. It returns the sides.
func (r *reader) takeSide() ([]string, error) {
	axis, shape := r.im.SideAxis-1, r.main().Shape
	fits := axis >= 0 && axis < len(shape) && shape[axis] >= 2 && shape[axis] <= maxSides
	switch {
	case r.im.SideAxis == 0 || r.header != nil:
		return nil, nil
	case r.im.Side == "eve" && !r.im.Pair && (!fits || shape[axis] == 2): // a file of her own, all of which counts
		return nil, nil
	case !fits:
		return nil, fmt.Errorf("an array of shape %v has no axis %d of 2 to %d sides", shape, axis+1, maxSides)
	}
	r.im.Heed(schema.FlagSideAxis)
	n := shape[axis]
	sides := schema.SideNames[:min(n, 3)]
	side, err := r.im.ChooseSide(sides)
	if err != nil {
		return nil, err
	}
	first := slices.Index(sides, side)
	indices := []int{first}
	if side == "eve" {
		if indices = schema.Positions(n)[first:]; !r.im.Pair {
			r.im.Warnf("the first two along axis %d are taken for Alice and Bob, and only the rest for Eve", axis+1)
		}
	}
	for i, a := range r.arrays {
		if len(a.Shape) > max(axis, 1) && a.Shape[axis] == n {
			r.arrays[i] = a.pick(axis, indices)
			r.arrays[i].part = fmt.Sprintf(" (%s of axis %d)", ordinals(indices), axis+1)
		}
	}
	return sides, nil
}

func ordinals(indices []int) string {
	if len(indices) == 1 {
		return strconv.Itoa(indices[0] + 1)
	}
	return fmt.Sprintf("%d to %d", indices[0]+1, indices[len(indices)-1]+1)
}

// slice adds an array for each mapping that chooses columns of one, and hides those that are so
// divided. It returns the names of all, and the mappings in terms of them.
func (r *reader) slice(names []string) ([]string, []schema.Mapping) {
	mappings, whole := r.im.Mappings(names), slices.Clone(names)
	largest := slices.Index(r.arrays, r.main())
	// A bare number counts arrays, unless the others show that it counts columns.
	countsColumns := slices.ContainsFunc(mappings, func(m schema.Mapping) bool {
		position, _ := strconv.Atoi(m.Heading)
		return m.Span != nil && m.Array == "" || position > 1 && len(names) == 1
	})
	for i, m := range mappings {
		of := largest
		if m.Array != "" {
			of = slices.Index(whole, m.Array)
		}
		if position, err := strconv.Atoi(m.Heading); err == nil && m.Span == nil && countsColumns {
			m.Span = schema.Span{{position, position}}
		}
		if m.Span == nil || of < 0 {
			continue
		}
		part := *r.arrays[of]
		part.span, names[of] = m.Span, ""
		mappings[i] = schema.Mapping{Name: m.Name, Heading: fmt.Sprintf("%s[%d]", whole[of], i)}
		r.arrays, r.divided, names = append(r.arrays, &part), append(r.divided, of), append(names, mappings[i].Heading)
	}
	return names, mappings
}

// lastAxis returns the last axis of a that lies within a probe and is longer than 1, or -1.
func (r *reader) lastAxis(a *Array) int {
	axis := len(a.Shape) - 1
	for axis >= 0 && (axis == r.probeAxis(a) || a.Shape[axis] == 1) {
		axis--
	}
	return axis
}

// cutColumns does what slice has prepared, now that the axis of probes is known.
func (r *reader) cutColumns(bound []schema.Binding) error {
	for _, b := range bound {
		a := r.arrays[b.Column]
		if a.span == nil {
			continue
		}
		axis := r.lastAxis(a)
		if axis < 0 || a.Shape[axis] > schema.MaxValues {
			return a.fault(fmt.Errorf("its shape %v has no columns to choose from", a.Shape))
		}
		indices, err := a.span.Indices(a.Shape[axis])
		if err != nil {
			return a.fault(err)
		}
		r.arrays[b.Column] = a.pick(axis, indices)
		r.arrays[b.Column].part += ", column " + ordinals(indices)
	}
	return nil
}

// pairParts turns each real array of CSI into one of real and one of imaginary parts, if the user says so.
func (r *reader) pairParts(bound []schema.Binding) ([]schema.Binding, error) {
	var paired []schema.Binding
	for _, b := range bound {
		a, parts := r.arrays[b.Column], r.im.Parts
		isReal := b.Kind == schema.Complex && !a.isComplex() && product(a.Shape) > r.rows
		if !isReal || parts == nil {
			if paired = append(paired, b); isReal {
				r.im.Warnf("%s holds real numbers, which are read as amplitudes; if they are parts in turn, "+
					"give --parts re-im, or --parts im-re as for an ESP32", cmp.Or(a.Name, "the array"))
			}
			continue
		}
		r.im.Heed(schema.FlagParts)
		axis := cmp.Or(parts.Axis, r.lastAxis(a)+1) - 1
		if axis < 0 || axis >= len(a.Shape) || axis == r.probeAxis(a) || a.Shape[axis]%2 != 0 || a.Shape[axis] > 2*schema.MaxValues {
			return nil, a.fault(fmt.Errorf("axis %d of the shape %v does not hold pairs of parts", axis+1, a.Shape))
		}
		for first := range 2 {
			var indices []int
			for i := first; i < a.Shape[axis]; i += 2 {
				indices = append(indices, i)
			}
			half := a.pick(axis, indices)
			half.part += fmt.Sprintf(", every other from %d on axis %d", first+1, axis+1)
			b.Kind, b.Column = parts.Kind(first), len(r.arrays)
			r.arrays, paired = append(r.arrays, half), append(paired, b)
		}
	}
	return paired, nil
}

// checkPair explains a file that should hold both sides and seems to keep them along an axis.
func (r *reader) checkPair(bound []schema.Binding) error {
	if !r.im.Pair || len(r.im.Sides) > 0 || r.header != nil {
		return nil
	}
	values := r.values(bound)
	a := largestOf(values)
	axis := slices.IndexFunc(a.Shape, func(n int) bool { return n == 2 || n == 3 })
	twoColumns := len(values) == 1 && r.find(bound, schema.RSSI) == a && product(a.Shape) == 2*slices.Max(a.Shape)
	if axis < 0 || len(a.Shape) < 2 || twoColumns || slices.ContainsFunc(values, func(a *Array) bool { return a.span != nil }) && len(a.Shape) == 2 {
		return nil
	}
	who := map[int]string{2: "Alice and Bob", 3: "Alice, Bob and Eve"}[a.Shape[axis]]
	return fmt.Errorf("%s of shape %v names no sides; if %s lie along its axis %d, give --side-axis %[4]d",
		a.label(), a.Shape, who, axis+1)
}
