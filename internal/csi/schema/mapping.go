package schema

import (
	"cmp"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/fadekey/fadekey/internal/textfile/grid"
)

// A Mapping gives columns or an array the name that says what they hold.
type Mapping struct {
	Name    string // such as "time_ms", "bob_rssi" or "amp_*"
	Heading string // as in the file, normalised, or a position counted from 1
	// Span, if set, chooses columns by position: of the table, or of the array with the name Array.
	Span  Span
	Array string
}

// A Span is a list of ranges of whole numbers, each with both its ends.
type Span [][2]int

// toEnd ends a range such as "2-".
const toEnd = 1 << 30

var (
	rangePattern = regexp.MustCompile(`^\s*(-?\d{1,6})\s*(?:(\.\.|:|-)\s*(-?\d{1,6})?\s*)?$`)
	slicePattern = regexp.MustCompile(`^(.*)\[(.+)\]\s*$`)
)

// parseSpan reads a list such as "1,3-5,7-" or "2..26,-26..-1". It returns nil for other text.
func parseSpan(text string) (s Span) {
	for item := range strings.SplitSeq(text, ",") {
		m := rangePattern.FindStringSubmatch(item)
		if m == nil {
			return nil
		}
		low, _ := strconv.Atoi(m[1]) // matched as digits
		high, _ := strconv.Atoi(cmp.Or(m[3], m[1]))
		if m[2] != "" && m[3] == "" {
			high = toEnd
		}
		if s = append(s, [2]int{low, high}); high < low {
			return nil
		}
	}
	return s
}

// Indices returns the positions, counted from 0, that the span names among n columns.
func (s Span) Indices(n int) (list []int, err error) {
	for _, r := range s {
		if r[1] == toEnd {
			r[1] = max(n, r[0])
		}
		if r[0] < 1 || r[1] > n || len(list) > n {
			return nil, fmt.Errorf("--column asks for columns %d to %d, and there are %d, counted from 1", r[0], r[1], n)
		}
		for i := r[0]; i <= r[1]; i++ {
			list = append(list, i-1)
		}
	}
	return list, nil
}

// ParseSubcarriers reads a list such as "2..26,-26..-1".
func ParseSubcarriers(text string) ([]int, error) {
	var list []int
	for _, r := range parseSpan(text) {
		for k := r[0]; k <= r[1] && len(list) <= MaxValues; k++ {
			list = append(list, k)
		}
	}
	if len(list) == 0 || len(list) > MaxValues || len(slices.Compact(slices.Sorted(slices.Values(list)))) < len(list) {
		return nil, errors.New("write each index once, as in 1..26,-26..-1")
	}
	return list, nil
}

// ParseMapping reads NAME=HEADING. A * at the end of both stands for an index. HEADING may also
// be positions, as in 2-53, or columns of an array, as in A[2-53].
func ParseMapping(text string) (Mapping, error) {
	name, heading, _ := strings.Cut(text, "=")
	many := strings.HasSuffix(name, "*")
	var m Mapping
	m.Name, _ = grid.Normalize(name)
	m.Heading, _ = grid.Normalize(heading)
	if slice := slicePattern.FindStringSubmatch(heading); slice != nil && parseSpan(slice[2]) != nil {
		m.Array, _ = grid.Normalize(slice[1])
		m.Span = parseSpan(slice[2])
	} else if _, err := strconv.Atoi(strings.TrimSpace(heading)); err != nil {
		m.Span = parseSpan(heading)
	}
	if strings.TrimSpace(heading) == "" || m.Span == nil && many != strings.HasSuffix(heading, "*") {
		return m, errors.New("write NAME=HEADING, such as rssi=Power, time_ms=2, amp=3-54 or amp_*=sub*")
	}
	if b := interpret(m.Name); b.Kind == "" || b.rank == looseRank {
		return m, fmt.Errorf("%q is none of seq, time, rssi, amp_K, re_K, im_K and the other column names", name)
	}
	if many && m.Span == nil {
		m.Name, m.Heading = m.Name+"_*", m.Heading+"*"
	}
	return m, nil
}

// rename returns the name that m gives to the column.
func (m Mapping) rename(column int, heading string, byPosition bool) (string, bool) {
	stem, many := strings.CutSuffix(m.Heading, "*")
	if !many {
		return m.Name, heading == m.Heading || byPosition && m.Heading == strconv.Itoa(column+1)
	}
	index, ok := strings.CutPrefix(heading, stem)
	name := strings.TrimSuffix(m.Name, "*") + strings.TrimPrefix(index, "_")
	return name, ok && interpret(name).Indexed
}

// find returns the columns that m names, with their meanings.
func (m Mapping) find(headings []string) (found []Binding, err error) {
	add := func(column int, name string) {
		b := interpret(name)
		b.Column, b.rank = column, mappedRank
		found = append(found, b)
	}
	byPosition := !slices.Contains(headings, m.Heading)
	if m.Span == nil || m.Array != "" || !byPosition {
		for i, heading := range headings {
			if name, ok := m.rename(i, heading, byPosition); ok {
				add(i, name)
			}
		}
		return found, nil
	}
	columns, err := m.Span.Indices(len(headings))
	for k, column := range columns {
		if name := m.Name + "_" + strconv.Itoa(k); interpret(name).Indexed {
			add(column, name)
		} else {
			add(column, m.Name)
		}
	}
	return found, err
}

// Knows reports whether a normalised heading has a meaning.
func (im *Import) Knows(heading string) bool {
	return interpret(heading).Kind != "" || slices.ContainsFunc(im.Columns, func(m Mapping) bool {
		_, ok := m.rename(0, heading, false)
		return ok
	})
}

// Mappings returns a copy of those that apply to a file with these headings. Where Alice's and Bob's
// columns are says nothing of a file that is all Eve's.
func (im *Import) Mappings(headings []string) []Mapping {
	hers := func(name string) bool { return interpret(strings.TrimSuffix(name, "_*")).side == eve }
	ownFile := im.Side == eve && !im.Pair && !slices.ContainsFunc(headings, hers) &&
		!slices.ContainsFunc(im.Columns, func(m Mapping) bool { return hers(m.Name) })
	return slices.DeleteFunc(slices.Clone(im.Columns), func(m Mapping) bool {
		return ownFile && interpret(strings.TrimSuffix(m.Name, "_*")).side != ""
	})
}

// Mapped returns the columns that the user has named, for a log that otherwise knows its own.
func (im *Import) Mapped(headings []string) ([]Binding, error) {
	all, err := im.interpretAll(headings, im.Columns)
	return slices.DeleteFunc(all, func(b Binding) bool { return b.rank != mappedRank || b.side != "" && b.side != im.Side }), err
}

// interpretAll returns a binding for each heading: as the mappings say, else by its name.
func (im *Import) interpretAll(headings []string, mappings []Mapping) ([]Binding, error) {
	im.Heed(FlagColumn)
	all := make([]Binding, len(headings))
	for i, heading := range headings {
		all[i] = interpret(heading)
		all[i].Column = i
	}
	for _, m := range mappings {
		found, err := m.find(headings)
		for _, b := range found {
			if old := all[b.Column]; old.rank == mappedRank && old != b {
				return nil, fmt.Errorf("--column gives %s two meanings", ColumnName(headings, b.Column))
			}
			all[b.Column] = b
		}
		// One set of mappings serves several files, of which some may need none.
		switch want := interpret(strings.TrimSuffix(m.Name, "_*")); {
		case len(found) > 0 || want.side != "" && im.Side != "" && want.side != im.Side:
		case im.Side != "" && slices.ContainsFunc(all, func(b Binding) bool { return b.Kind == want.Kind && b.rank == 0 }):
			im.Warnf("--column %s has no effect on this file, which has no such column and names its %s itself", m.Name, want.Kind)
		case err != nil:
			return nil, err
		default:
			return nil, fmt.Errorf("nothing is named %q; there are %s", m.Heading, List(headings))
		}
	}
	return all, nil
}
