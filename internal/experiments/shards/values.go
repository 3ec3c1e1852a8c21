package shards

import (
	"fmt"
	"math"
	"strconv"
	"strings"
)

const maxValues = 10_000

// Values splits a list at its commas, except those within square brackets, and expands each
// range FROM:STEP:TO of numbers. A unit, as in 1ms:1ms:5ms, must be the same on all three.
func Values(list string) ([]string, error) {
	var values []string
	depth, start := 0, 0
	for i, r := range list + "," {
		switch {
		case r == '[':
			depth++
		case r == ']':
			depth--
		case r == ',' && depth == 0:
			item := strings.TrimSpace(list[start:i])
			if item == "" {
				return nil, fmt.Errorf("the list %q has an empty value", list)
			}
			expanded, err := expand(item)
			if err != nil {
				return nil, err
			}
			values, start = append(values, expanded...), i+1
		}
	}
	if depth != 0 {
		return nil, fmt.Errorf("the brackets in %q do not match", list)
	}
	return values, nil
}

func expand(item string) ([]string, error) {
	parts := strings.Split(item, ":")
	if len(parts) != 3 {
		return []string{item}, nil
	}
	unit := parts[0][strings.LastIndexAny(parts[0], "0123456789.")+1:]
	var numbers [3]float64
	for i, part := range parts {
		digits, ok := strings.CutSuffix(part, unit)
		var err error
		if numbers[i], err = strconv.ParseFloat(digits, 64); err != nil && i == 0 {
			return []string{item}, nil // text with colons
		} else if err != nil || !ok {
			return nil, fmt.Errorf("%s is not a range FROM:STEP:TO of numbers in one unit", item)
		}
	}
	from, step, to := numbers[0], numbers[1], numbers[2]
	steps := math.Floor((to-from)/step + 1e-9)
	if !(steps >= 1 && steps < maxValues) {
		return nil, fmt.Errorf("the range %s must be FROM:STEP:TO and hold 2 to %d values", item, maxValues)
	}
	// Rounding to the digits that matter turns 0.060000000000000005 back into 0.06.
	decimals := max(0, 9-int(math.Floor(math.Log10(math.Abs(step)))))
	values := make([]string, int(steps)+1)
	for i := range values {
		v, _ := strconv.ParseFloat(strconv.FormatFloat(from+float64(i)*step, 'f', decimals, 64), 64)
		if v == 0 {
			v = 0 // not -0
		}
		values[i] = strconv.FormatFloat(v, 'f', -1, 64) + unit
	}
	return values, nil
}
