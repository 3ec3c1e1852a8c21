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
	layout         csi.Layout
	bound          []schema.Binding
	scalars        []scalarColumn
	rssi           []int
	pairs          []schema.Pair // as Probe.CSI; empty where the table lacks a bin
	need           int           // cells up to the last one that is read
	secondsPerUnit float64
}

type scalarColumn struct {
	*schema.Scalar
	column int
}

// bind reads the header, and the first row for what is the same in all.
func (c *columns) bind(rows *grid.Reader, im *schema.Import) error {
	names := rows.Names
	if names == nil {
		names = make([]string, rows.Width)
	}
	bound, unknown, err := im.Bind(names)
	if err != nil {
		return err
	}
	if !slices.ContainsFunc(bound, schema.Binding.IsValue) {
		if bound, err = guessValues(bound, unknown, names, im); err != nil {
			return err
		}
	}
	var values []*schema.Binding
	var used []schema.Binding
	for i := range bound {
		b := &bound[i]
		if b.Unit == "" && rows.Units != nil {
			b.Unit = rows.Units[b.Column]
		}
		if b.IsValue() {
			values = append(values, b)
		} else if s := schema.ScalarNamed(b.Kind); s == nil || !c.bindScalar(s, b, rows, im) {
			continue
		}
		c.need, used = max(c.need, b.Column+1), append(used, *b)
	}
	im.Take(used, names)
	c.bound = bound
	if err := c.bindValues(values, names); err != nil {
		return err
	}
	return c.describe(rows, im)
}

// guessValues takes the only column that is left for RSSI, or the only two if both sides are expected.
func guessValues(bound []schema.Binding, unknown []int, names []string, im *schema.Import) ([]schema.Binding, error) {
	if len(names) > 1 && names[0] == "" && names[1] != "" && slices.Contains(unknown, 0) {
		unknown = unknown[1:] // the index that pandas writes
	}
	if len(unknown) != 1 && (len(unknown) != 2 || !im.Pair) {
		return nil, fmt.Errorf("no rssi, amp_K or re_K and im_K among the columns %s; name them, as in --column rssi=HEADING or --column rssi=2",
			schema.List(names))
	}
	for _, column := range unknown {
		if bound = append(bound, schema.Binding{Column: column, Kind: schema.RSSI}); names[column] != "" {
			im.Warnf("column %.40s is read as RSSI", names[column])
		}
	}
	return bound, nil
}

// bindScalar reports false for a column that has a scalar's name and something else in it.
func (c *columns) bindScalar(s *schema.Scalar, b *schema.Binding, rows *grid.Reader, im *schema.Import) bool {
	first, err := rows.Float(b.Column)
	switch s.Name {
	case "address":
		if _, err := csi.ParseAddress(string(rows.Cell(b.Column))); err != nil {
			return false
		}
	case "flags", "sample":
		if err != nil || s.Set(new(csi.Probe), first) != nil {
			return false
		}
	case "time":
		if c.secondsPerUnit = schema.SecondsPer(b.Unit); c.secondsPerUnit == 0 {
			c.secondsPerUnit = epochUnit(first, im)
		}
	}
	c.layout.Fields |= s.Field
	c.scalars = append(c.scalars, scalarColumn{s, b.Column})
	return true
}

// epochUnit recognises times since 1970 that are too large to be seconds.
func epochUnit(first float64, im *schema.Import) float64 {
	for _, unit := range []string{"ms", "us", "ns"} {
		if seconds := first * schema.SecondsPer(unit); seconds > 5e8 && seconds < 5e9 {
			im.Warnf("times such as %.0f are read as %s since 1970", first, unit)
			return schema.SecondsPer(unit)
		}
	}
	return 1
}

func (c *columns) bindValues(values []*schema.Binding, names []string) error {
	type place struct{ path, bin int }
	pairs, paths, seen := map[place]*schema.Pair{}, map[int]bool{}, map[int]bool{}
	var bins []int
	var levels []*schema.Binding
	for _, b := range values {
		if b.Kind == schema.RSSI {
			levels = append(levels, b)
			continue
		}
		at := place{b.Path, b.Bin}
		if pairs[at] == nil {
			pairs[at] = new(schema.Pair)
		}
		if err := pairs[at].Add(b); err != nil {
			return fmt.Errorf("column %s %w", names[b.Column], err)
		}
		if paths[b.Path] = true; !seen[b.Bin] {
			seen[b.Bin], bins = true, append(bins, b.Bin)
		}
	}
	slices.SortStableFunc(levels, func(a, b *schema.Binding) int { return cmp.Compare(a.Bin, b.Bin) })
	for _, b := range levels {
		c.rssi = append(c.rssi, b.Column)
	}
	if len(paths)*len(bins) > schema.MaxValues || len(levels) > schema.MaxValues {
		return fmt.Errorf("more than the limit of %d values in a probe", schema.MaxValues)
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
				return fmt.Errorf("column %s %w", names[cmp.Or(pair.First, pair.Second).Column], err)
			}
			c.pairs = append(c.pairs, *pair)
		}
	}
	c.layout.RSSIs, c.layout.Paths, c.layout.Subcarriers = len(levels), len(paths), bins
	return nil
}

// describe reads the columns that Write repeats in every row.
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
