package schema

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"
)

// A Use says what some columns or arrays of a file were read as.
type Use struct {
	As   string `json:"as"`   // a kind, such as "time", "rssi" or "amp"
	From string `json:"from"` // their names, or positions
}

// Taken lists the uses of one trace. It is empty for IQ and for logs of a fixed layout.
type Taken []Use

// String gives, for example, "time from T; rssi from A, column 1".
func (t Taken) String() string {
	var parts []string
	for _, u := range t {
		parts = append(parts, u.As+" from "+u.From)
	}
	return strings.Join(parts, "; ")
}

// OneRSSI returns the uses of a trace that keeps only RSSI value i of each probe.
func (t Taken) OneRSSI(i int) Taken {
	t = slices.Clone(t)
	for k, u := range t {
		if names := strings.Split(u.From, ", "); u.As == RSSI && len(names) > 1 && i < len(names) {
			t[k].From = names[i]
		} else if u.As == RSSI {
			t[k].From = fmt.Sprintf("%s, column %d", u.From, i+1)
		}
	}
	return t
}

// Take notes the columns that are read. They have these names, or none.
func (im *Import) Take(bound []Binding, names []string) {
	var kinds []string
	from := map[string][]string{}
	for _, b := range bound {
		if b.Kind == "sender" || b.Kind == "flags" { // fadekey's own, in all that it writes
			continue
		}
		if from[b.Kind] == nil {
			kinds = append(kinds, b.Kind)
		}
		if name, list := ColumnName(names, b.Column), from[b.Kind]; list == nil || list[len(list)-1] != name {
			from[b.Kind] = append(list, name)
		}
	}
	for _, kind := range kinds {
		im.Taken = append(im.Taken, Use{kind, span(from[kind])})
	}
}

// ColumnName names a column for a message.
func ColumnName(names []string, column int) string {
	return fmt.Sprintf("%.100s", cmp.Or(names[column], fmt.Sprint("column ", column+1)))
}

// Heading names a column as --column takes it.
func Heading(names []string, column int) string {
	return cmp.Or(names[column], strconv.Itoa(column+1))
}

// WarnOfUnused names columns of values that are not read, of which the first is probably of this
// kind. One of them may be Eve's.
func (im *Import) WarnOfUnused(columns []int, names []string, kind string) {
	var list []string
	for _, column := range columns {
		list = append(list, ColumnName(names, column))
	}
	advice := "--column %s=%s reads that instead"
	if im.Pair || len(im.Sides) > 1 {
		advice = "--column eve_%s=%s reads that as Eve's"
	}
	const most = 12
	if len(list) > most {
		list = append(list[:most-1], "... "+list[len(list)-1])
	}
	im.Warnf("values that are not used: %s; "+advice, strings.Join(list, ", "), kind, Heading(names, columns[0]))
}

// span shortens a long list to its ends.
func span(names []string) string {
	const most = 4
	if len(names) <= most {
		return strings.Join(names, ", ")
	}
	return fmt.Sprintf("%s to %s (%d)", names[0], names[len(names)-1], len(names))
}
