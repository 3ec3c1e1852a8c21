package schema

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
)

// A Use says what some columns or arrays of a file were read as.
type Use struct {
	As   string `json:"as"`   // a kind, such as "time", "rssi" or "amp"
	From string `json:"from"` // their names, or positions
}

// Taken lists the uses of one trace. It is empty for IQ and for logs of a fixed layout.
type Taken []Use

// String gives, for example, "time from T; rssi from A (column 1)".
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
			t[k].From = fmt.Sprintf("%s (column %d)", u.From, i+1)
		}
	}
	return t
}

// Take notes the columns that are read. They have these names, or none.
func (im *Import) Take(bound []Binding, names []string) {
	var kinds []string
	from := map[string][]string{}
	for _, b := range bound {
		if from[b.Kind] == nil {
			kinds = append(kinds, b.Kind)
		}
		from[b.Kind] = append(from[b.Kind], ColumnName(names, b.Column))
	}
	for _, kind := range kinds {
		im.Taken = append(im.Taken, Use{kind, span(from[kind])})
	}
}

// ColumnName names a column for a message.
func ColumnName(names []string, column int) string {
	return fmt.Sprintf("%.40s", cmp.Or(names[column], fmt.Sprint("column ", column+1)))
}

// span shortens a long list to its ends.
func span(names []string) string {
	const most = 4
	if len(names) <= most {
		return strings.Join(names, ", ")
	}
	return fmt.Sprintf("%s to %s (%d)", names[0], names[len(names)-1], len(names))
}
