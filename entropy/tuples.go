package entropy

import (
	"fmt"
	"math"
	"slices"
	"sync"
)

// tupleCutoff is how often a tuple must occur for its frequency to be trusted.
const tupleCutoff = 35

// estimateTuples fills in the t-tuple and LRS entries of results, if there are any.
func estimateTuples(src source, lvl level, results []Estimate) {
	count := sync.OnceValue(func() repeats { return countRepeats(commonPrefixes(src)) })
	for i := range results {
		switch r := &results[i]; r.Estimator {
		case TTuple:
			r.set(count().tTuple(lvl))
		case LRS:
			r.set(count().lrs(lvl))
		}
	}
}

// repeats describes the tuples of each length, up to the longest that occurs twice.
type repeats struct {
	samples   int
	commonest []int32 // by length: occurrences of the most common tuple
	pairs     []int64 // by length: pairs of positions that hold equal tuples
}

// countRepeats takes the common prefix lengths of neighbouring sorted suffixes. The occurrences
// of a tuple are an interval of those suffixes, and the intervals nest, so one pass with a
// stack meets each once, however long the repeats are.
func countRepeats(prefixes []int32) repeats {
	longest := int32(0)
	if len(prefixes) > 0 {
		longest = slices.Max(prefixes)
	}
	r := repeats{len(prefixes), make([]int32, longest+1), make([]int64, longest+1)}
	type interval struct{ length, first int32 }
	open := make([]interval, 1, longest+1)
	for i := 1; i <= len(prefixes); i++ {
		next := interval{first: int32(i - 1)}
		if i < len(prefixes) {
			next.length = prefixes[i]
		}
		for top := open[len(open)-1]; top.length > next.length; top = open[len(open)-1] {
			open = open[:len(open)-1]
			size := int32(i) - top.first
			pairs := int64(size) * int64(size-1) / 2
			r.commonest[top.length] = max(r.commonest[top.length], size)
			// The interval stands for every length above that of the one around it.
			r.pairs[top.length] += pairs
			r.pairs[max(next.length, open[len(open)-1].length)] -= pairs
			next.first = top.first
		}
		if next.length > open[len(open)-1].length {
			open = append(open, next)
		}
	}
	for length := longest - 1; length > 0; length-- {
		r.commonest[length] = max(r.commonest[length], r.commonest[length+1])
		r.pairs[length] += r.pairs[length+1]
	}
	return r
}

// frequentLength is the greatest length at which some tuple reaches the cutoff.
func (r repeats) frequentLength() int {
	t := 0
	for t+1 < len(r.commonest) && r.commonest[t+1] >= tupleCutoff {
		t++
	}
	return t
}

// tTuple is the estimate of 6.3.5.
func (r repeats) tTuple(lvl level) guess {
	t := r.frequentLength()
	if t == 0 {
		return guess{skipped: fmt.Sprintf("too few samples: no value occurs %d times", tupleCutoff)}
	}
	logP := math.Inf(-1)
	for w := 1; w <= t; w++ {
		logP = max(logP, math.Log(float64(r.commonest[w])/float64(r.samples-w+1))/float64(w))
	}
	return guess{p: lvl.upper(math.Exp(logP), r.samples)}
}

// lrs is the estimate of 6.3.6, on the lengths too rare for tTuple.
func (r repeats) lrs(lvl level) guess {
	first := r.frequentLength() + 1
	if first >= len(r.pairs) {
		return guess{skipped: "too few samples: no rare tuple repeats"}
	}
	logP := math.Inf(-1)
	for w := first; w < len(r.pairs); w++ {
		places := float64(r.samples - w + 1)
		logP = max(logP, math.Log(float64(r.pairs[w])/(places*(places-1)/2))/float64(w))
	}
	return guess{p: lvl.upper(math.Exp(logP), r.samples)}
}
