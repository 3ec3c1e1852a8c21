package array

import (
	"testing"

	"github.com/fadekey/fadekey/internal/csi/schema"
)

func TestOnlyValuesThatCouldBeAmplitudesAreDoubted(t *testing.T) {
	for sign, want := range map[float64]int{1: 1, -1: 0} {
		var im schema.Import
		warnings := 0
		im.Warn = func(string) { warnings++ }
		levels := Of("A", []float64{61 * sign, 62 * sign, 55 * sign, 54 * sign, 70 * sign, 71 * sign}, 3, 2)
		if _, err := NewReader([]*Array{levels}, nil, &im); err != nil || warnings != want {
			t.Errorf("sign %v: %d warnings and %v, want %d", sign, warnings, err, want)
		}
	}
}
