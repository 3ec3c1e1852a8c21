package pairing

import (
	"math"
	"slices"
	"testing"

	"github.com/fadekey/fadekey/csi"
)

func times(t ...float64) Labels { return Labels{Count: len(t), Time: t} }

func TestPair(t *testing.T) {
	for name, c := range map[string]struct {
		a, b     Labels
		inA, inB []int
		by       Method
	}{
		"numbers beat times": {
			Labels{Count: 3, Seq: []int64{1, 2, 5}, Time: []float64{0, 1, 2}}, Labels{Count: 3, Seq: []int64{2, 3, 5}, Time: []float64{0, 1, 2}},
			[]int{1, 2}, []int{0, 2}, BySeq,
		},
		"lost on each side":      {times(0, 1, 3, 4, 5), times(0.1, 1.1, 2.1, 3.1, 5.1), []int{0, 1, 2, 4}, []int{0, 1, 3, 4}, ByTime},
		"replies half way":       {times(0.5, 1.5, 2.5, 3.5), times(0, 1, 2, 3, 4), []int{0, 1, 2, 3}, []int{0, 1, 2, 3}, ByTime},
		"bunched, the same time": {times(0, 1, 1.004, 2, 3), times(0, 1, 1.004, 2, 3), []int{0, 1, 2, 3, 4}, []int{0, 1, 2, 3, 4}, ByTime},
		"one side is sparse":     {times(2, 7, 12), times(0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12), []int{0, 1, 2}, []int{2, 7, 12}, ByTime},
		"no overlap":             {times(0, 1, 2), times(100, 101, 102), nil, nil, ByTime},
		"no common label":        {times(0, 1, 2), Labels{Count: 2, Seq: []int64{7, 8}}, []int{0, 1}, []int{0, 1}, ByRow},
	} {
		if inA, inB, by := Pair(c.a, c.b); !slices.Equal(inA, c.inA) || !slices.Equal(inB, c.inB) || by != c.by {
			t.Errorf("%s: got %v and %v by %v", name, inA, inB, by)
		}
	}
}

func TestLabelSortsAndLeavesOutRepeatsAndBlanks(t *testing.T) {
	trace := &csi.Trace{Layout: csi.Layout{Fields: csi.HasSeq, RSSIs: 1}}
	for _, p := range [][2]float64{{3, -50}, {1, -51}, {3, -52}, {2, math.NaN()}} {
		trace.Probes = append(trace.Probes, csi.Probe{Seq: int64(p[0]), RSSI: []float64{p[1]}})
	}
	if labels, index := Label(trace); !slices.Equal(labels.Seq, []int64{1, 3}) || !slices.Equal(index, []int{1, 0}) || labels.Time != nil {
		t.Errorf("got %+v at %v", labels, index)
	}
}

func TestASideWhoseProbesWereAllLeftOutPairsWithNothing(t *testing.T) {
	some := Labels{Count: 2, Time: []float64{0, 1}}
	if inA, _, _ := Pair(some, some.Select(nil)); len(inA) > 0 {
		t.Errorf("paired %v", inA)
	}
}
