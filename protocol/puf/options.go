package puf

import (
	"fmt"
	"maps"
	"net/url"
	"slices"
	"strconv"
	"strings"
)

// An option is a number in a URI's query.
type option struct {
	value     *float64
	low, high float64
}

// parseURI sets the options that follow a question mark, and returns what precedes it.
func parseURI(text string, options map[string]option) (string, error) {
	target, query, _ := strings.Cut(strings.TrimPrefix(text, "//"), "?")
	values, err := url.ParseQuery(strings.ReplaceAll(query, ",", "&"))
	if err != nil {
		return "", err
	}
	for _, name := range slices.Sorted(maps.Keys(values)) {
		o, ok := options[name]
		if !ok {
			return "", fmt.Errorf("unknown option %q; there are %s", name, strings.Join(slices.Sorted(maps.Keys(options)), ", "))
		}
		*o.value, err = strconv.ParseFloat(values.Get(name), 64)
		if err != nil || !(*o.value >= o.low && *o.value <= o.high) {
			return "", fmt.Errorf("%s must be a number from %.10g to %.10g, not %q", name, o.low, o.high, values.Get(name))
		}
	}
	return target, nil
}
