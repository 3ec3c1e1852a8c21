package order

import (
	"slices"

	"github.com/fadekey/fadekey/csi"
)

// runStride sets the runs of a counter that began again far enough apart that two receivers
// number them alike, whichever probes each lost.
const runStride = 1 << 32

// moduli are the sizes of counters: powers of two and of ten.
var moduli = func() (list []int64) {
	for m := int64(16); m <= 1<<32; m *= 2 {
		list = append(list, m)
	}
	for m := int64(100); m <= 1e9; m *= 10 {
		list = append(list, m)
	}
	slices.Sort(list)
	return list
}()

// dropCopies removes the stretches that repeat earlier rows exactly, as when a log is saved twice
// into one file. They must go first, since they can look like a wrap.
func dropCopies(keys []Key) []Key {
	const enoughChanges = 16 // of the values, for a match not to be chance
	content := func(k Key) Key {
		k.Row = 0
		return k
	}
	first := map[Key]int{} // of the rows that follow a step down
	for i := 1; i < len(keys); i++ {
		if keys[i].Seq < keys[i-1].Seq {
			first[content(keys[i])] = -1
		}
	}
	kept := 0
	for i := 0; i < len(keys); {
		at, wanted := first[content(keys[i])]
		if wanted && at < 0 {
			first[content(keys[i])] = kept
		} else if wanted {
			n, changes := 1, 0
			for ; i+n < len(keys) && at+n < kept && content(keys[i+n]) == content(keys[at+n]); n++ {
				if keys[at+n].sum != keys[at+n-1].sum {
					changes++
				}
			}
			if changes >= enoughChanges {
				i += n
				continue
			}
		}
		keys[kept] = keys[i]
		kept, i = kept+1, i+1
	}
	return keys[:kept]
}

// findModulus returns the smallest counter that holds nearly all numbers and that some step down
// crosses by a small step up, or 0.
func findModulus(keys []Key) int64 {
	for _, m := range moduli {
		outside, crossed := 0, false
		for i, k := range keys {
			if k.Seq > m || k.Seq < -m/2 {
				outside++
			}
			if i > 0 {
				up := k.Seq + m - keys[i-1].Seq
				crossed = crossed || up > 0 && up <= min(m/8, 4096)
			}
		}
		if crossed && outside <= len(keys)/1000 {
			return m
		}
	}
	return 0
}

// unwrap adds multiples of m, and returns how many the last number needed.
func unwrap(keys []Key, m int64) int64 {
	if m == 0 {
		return 0
	}
	// A counter may be up to an eighth of its range late; any other step is forward, over lost probes.
	step := func(from, to int64) int64 { return ((to-from+m/8)%m+m)%m - m/8 }
	last, wraps := keys[0].Seq, int64(0)
	for i := range keys {
		raw, d := keys[i].Seq, step(last, keys[i].Seq)
		if d > m/8 && i+1 < len(keys) && step(last, keys[i+1].Seq) < d-m/8 {
			keys[i].Seq = last + d - m // a stray row, since the next one goes on from before it
			continue
		}
		last += d
		keys[i].Seq, wraps = last, (last-raw)/m
	}
	return wraps
}

// separateRuns finds the steps down after which numbers are used again for other values.
func separateRuns(keys []Key) (restarts int64) {
	if _, falls := steps(keys, bySeq); falls == 0 {
		return 0
	}
	const window = 16
	type probe struct {
		seq  int64
		from csi.Role
	}
	type values struct {
		time float64
		sum  uint32
	}
	seen := map[probe]values{}
	var last int64
	for i, k := range keys {
		if k.Seq < last {
			reused := 0
			for _, next := range keys[i:min(i+window, len(keys))] {
				if v, ok := seen[probe{next.Seq, next.From}]; ok && v != (values{next.Time, next.sum}) {
					reused++
				}
			}
			if reused >= window/2 {
				restarts, seen = restarts+1, map[probe]values{}
			}
		}
		seen[probe{k.Seq, k.From}], last = values{k.Time, k.sum}, k.Seq
		keys[i].Seq += restarts * runStride
	}
	return restarts
}

// Shift returns the multiple of modulus that brings a first number closest to that of another
// trace: of two receivers that start together, one may hear its first probe only after a wrap.
func Shift(first, other, modulus int64) int64 {
	if modulus == 0 {
		return 0
	}
	d := other - first + modulus/2
	return d - (d%modulus+modulus)%modulus
}

// AlignWith shifts the numbers of r to fit those of other.
func (r Result) AlignWith(other Result) {
	if (r.Fields & other.Fields).Has(csi.HasSeq) {
		shift := Shift(r.Keys[0].Seq, other.Keys[0].Seq, max(r.Modulus, other.Modulus))
		for i := range r.Keys {
			r.Keys[i].Seq += shift
		}
	}
}
