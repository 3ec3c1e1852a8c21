package table

import (
	"cmp"
	"fmt"
	"maps"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/fadekey/fadekey/csi"
	"github.com/fadekey/fadekey/internal/csi/schema"
	"github.com/fadekey/fadekey/internal/textfile/grid"
)

// columns says where in a row each value of a probe stands.
type columns struct {
	names     []string // empty where there is no heading
	sample    sample
	indexed   bool // the first column only numbers the rows
	layout    csi.Layout
	bound     []schema.Binding
	scalars   []scalarColumn
	rssi      []*schema.Binding
	pairs     []schema.Pair // as Probe.CSI; empty where the table lacks a bin
	lists     []*list
	parts     *schema.Parts
	need      int // cells up to the last one that is read
	timescale schema.Timescale

	// Of a table with a row for each subcarrier.
	long        bool
	binColumn   int
	pathColumns []int
}

var errTooMany = fmt.Errorf("more than the limit of %d values in a probe", schema.MaxValues)

type scalarColumn struct {
	*schema.Scalar
	column int
}

// bind reads the header, and the sample for what the names leave open.
func (c *columns) bind(units []string, im *schema.Import) error {
	bound, unused, err := im.Bind(c.names, im.Mappings(c.names))
	if err != nil {
		return err
	}
	if len(im.Sides) == 0 {
		bound = append(bound, c.findLists(bound, unused)...)
	}
	if !slices.ContainsFunc(bound, schema.Binding.IsValue) {
		guessed, err := c.guessValues(unused, im)
		if bound = append(bound, guessed...); err != nil {
			return err
		}
	}
	var values, used []schema.Binding
	for _, b := range bound {
		if b.Unit == "" && units != nil {
			b.Unit = units[b.Column]
		}
		if b.IsValue() {
			values = append(values, b)
		} else if s := schema.ScalarNamed(b.Kind); s != nil && c.bindScalar(s, b, im) {
			used = append(used, b)
		}
	}
	if values, err = c.expandLists(values, im); err != nil {
		return err
	}
	if err := c.pairParts(values, im); err != nil {
		return err
	}
	if err := c.bindValues(values); err != nil {
		return err
	}
	c.bound = bound
	used = slices.Concat(used, c.findLongForm(unused), values)
	taken := map[int]bool{}
	for _, b := range used {
		c.need, taken[b.Column] = max(c.need, b.Column+1), true
	}
	im.Take(used, c.names)
	unused = slices.DeleteFunc(unused, func(column int) bool {
		return taken[column] || !c.sample.holdsValues(column) && !schema.IsValueName(c.names[column])
	})
	if len(unused) > 0 {
		kind := schema.RSSI
		if c.sample.listForm(unused[0]).length > 0 {
			kind = schema.Complex
		}
		im.WarnOfUnused(unused, c.names, kind)
	}
	return nil
}

// findLongForm returns the columns that place the one value of each row, if a subcarrier is among them.
func (c *columns) findLongForm(unused []int) []schema.Binding {
	i := slices.IndexFunc(c.bound, func(b schema.Binding) bool { return b.Kind == "subcarrier" })
	if c.long = i >= 0 && len(c.pairs) == 1; !c.long {
		return nil
	}
	placing := []schema.Binding{c.bound[i]}
	c.binColumn = c.bound[i].Column
	for _, column := range unused {
		if slices.Contains(pathNames, c.names[column]) {
			c.pathColumns, placing = append(c.pathColumns, column), append(placing, schema.Binding{Kind: "path", Column: column})
		}
	}
	return placing
}

// bindScalar reports false for a column that has a scalar's name and something else in it.
func (c *columns) bindScalar(s *schema.Scalar, b schema.Binding, im *schema.Import) bool {
	first := c.sample[0]
	switch s.Name {
	case "address":
		if _, err := csi.ParseAddress(string(first.cell(b.Column))); err != nil {
			return false
		}
	case "flags", "sample":
		if b.Column >= len(first.numbers) || s.Set(new(csi.Probe), first.numbers[b.Column]) != nil {
			return false
		}
	case "time":
		c.timescale = im.ChooseTimescale(schema.Heading(c.names, b.Column), b.Unit, c.sample.numbers(b.Column))
	}
	c.layout.Fields |= s.Field
	c.scalars = append(c.scalars, scalarColumn{s, b.Column})
	return true
}

func (c *columns) bindValues(values []schema.Binding) error {
	type place struct{ path, bin int }
	pairs, paths, seen := map[place]*schema.Pair{}, map[int]bool{}, map[int]bool{}
	var bins []int
	var levels []*schema.Binding
	for i := range values {
		b := &values[i]
		if b.Kind == schema.RSSI {
			levels = append(levels, b)
			continue
		}
		at := place{b.Path, b.Bin}
		if pairs[at] == nil {
			pairs[at] = new(schema.Pair)
		}
		if err := pairs[at].Add(b); err != nil {
			return fmt.Errorf("%s %w", c.title(b.Column), err)
		}
		if paths[b.Path] = true; !seen[b.Bin] {
			seen[b.Bin], bins = true, append(bins, b.Bin)
		}
	}
	slices.SortStableFunc(levels, func(a, b *schema.Binding) int { return cmp.Compare(a.Bin, b.Bin) })
	c.rssi = levels
	if len(paths)*len(bins) > schema.MaxValues || len(levels) > schema.MaxValues {
		return errTooMany
	}
	// The order of columns means nothing, except that bins in FFT order stay as the device gave them.
	if len(bins) > 1 && (bins[0] != 0 || bins[1] != 1 || slices.Min(bins) >= 0) {
		slices.Sort(bins)
	}
	for _, path := range slices.Sorted(maps.Keys(paths)) {
		for _, bin := range bins {
			pair := pairs[place{path, bin}]
			if pair == nil {
				pair = new(schema.Pair)
			} else if err := pair.Check(); err != nil {
				return fmt.Errorf("%s %w", c.title(cmp.Or(pair.First, pair.Second).Column), err)
			}
			c.pairs = append(c.pairs, *pair)
		}
	}
	c.layout.RSSIs, c.layout.Paths, c.layout.Subcarriers = len(levels), len(paths), bins
	return nil
}

func (c *columns) title(column int) string { return "column " + schema.Heading(c.names, column) }

// describe reads the columns that Write repeats in every row, from the first.
func (c *columns) describe(rows *grid.Reader, im *schema.Import) (err error) {
	for _, b := range c.bound {
		switch b.Kind {
		case "spacing_hz":
			if v, err := rows.Float(b.Column); err == nil && v > 0 && !math.IsInf(v, 0) {
				c.layout.SpacingHz = v
			}
		case "unusable":
			if c.layout.Unusable, err = parseBins(string(rows.Cell(b.Column)), c.layout.Subcarriers); err != nil {
				return fmt.Errorf("line %d, column unusable: %w", rows.Line(), err)
			}
		case "seq":
			im.Meta.LocalSeq = rows.Names != nil && strings.HasSuffix(rows.Names[b.Column], localSeq)
		}
	}
	prefix := labelPrefix
	if len(im.Sides) > 0 {
		prefix = cmp.Or(im.Side, im.Sides[0]) + "_" + prefix
	}
	for i, heading := range rows.Names {
		if name, ok := strings.CutPrefix(heading, prefix); ok {
			if im.Meta.Labels == nil {
				im.Meta.Labels = map[string]string{}
			}
			im.Meta.Labels[name] = strings.TrimPrefix(string(rows.Cell(i)), textMark)
		}
	}
	return nil
}

// parseBins reads a list such as "bins 0 27..31".
func parseBins(text string, bins []int) ([]bool, error) {
	usable := slices.Repeat([]bool{true}, len(bins))
	items := strings.Fields(strings.TrimPrefix(text, binsPrefix))
	if len(items) > len(bins) {
		return nil, fmt.Errorf("%d entries for %d bins", len(items), len(bins))
	}
	for _, item := range items {
		from, to, _ := strings.Cut(item, "..")
		low, lowErr := strconv.Atoi(from)
		high, highErr := strconv.Atoi(cmp.Or(to, from))
		if lowErr != nil || highErr != nil {
			return nil, fmt.Errorf("%.40q is not a list such as \"bins 0 27..31\"", text)
		}
		for i, bin := range bins {
			usable[i] = usable[i] && (bin < low || bin > high)
		}
	}
	return schema.Unusable(usable), nil
}
