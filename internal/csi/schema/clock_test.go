package schema

import (
	"math"
	"slices"
	"testing"
)

func TestClock(t *testing.T) {
	const top = 1 << 32
	for name, c := range map[string]struct{ raw, want []int64 }{
		"overflow":        {[]int64{top - 10, 5, 20}, []int64{top - 10, top + 5, top + 20}},
		"late record":     {[]int64{5000, 4000, 6000}, []int64{5000, 4000, 6000}},
		"restart":         {[]int64{9e8, 3e5, 4e5}, []int64{9e8, 9e8 + 3e5, 9e8 + 4e5}},
		"lost digit":      {[]int64{9e8, 9e7, 9e8 + 7}, []int64{9e8, 9.9e8, 9e8 + 7}},
		"digit too large": {[]int64{9e8, 19e8, 9e8 + 7}, []int64{9e8, 19e8, 9e8 + 7}},
	} {
		var clock Clock
		var got []int64
		for _, raw := range c.raw {
			got = append(got, int64(math.Round(1e6*clock.Seconds(uint32(raw)))))
		}
		if !slices.Equal(got, c.want) {
			t.Errorf("%s: got %v", name, got)
		}
	}
}
