// Package mend finds out why two recordings of one link do not fit each other, and makes them fit.
//
// It compares both sides' values, which neither party could do. A repair is therefore treated as a
// public message: each comes with the length of its description, for the ledger to charge.
package mend

import (
	"iter"
	"slices"
	"sort"

	"github.com/fadekey/fadekey/csi"
)

// A Kind is a kind of fault. Its text is the word that asks for its repair.
type Kind string

// The kinds of fault.
const (
	Offset       Kind = "offset" // constant, in numbers, time or rows
	Slips        Kind = "slips"  // an offset that changes; its repair includes that of Offset
	Subcarriers  Kind = "subcarriers"
	Paths        Kind = "paths"
	Placeholders Kind = "placeholders"
)

// Repairs are the kinds that a user can ask to have mended. Placeholders are named by value instead.
var Repairs = []Kind{Offset, Slips, Subcarriers, Paths}

// All is every kind.
var All = append([]Kind{Placeholders}, Repairs...)

// A Fault is one measured way in which the two sides do not fit.
type Fault struct {
	Kind    Kind   `json:"kind"`
	Finding string `json:"finding"`
	Flag    string `json:"flag"` // that mends it
}

func fault(kind Kind, finding string) Fault { return Fault{kind, finding, "--repair " + string(kind)} }

// Mended is a pair of traces without some faults. Alice's probes keep their places, so what lined
// up with her still does.
type Mended struct {
	Alice, Bob *csi.Trace
	Faults     []Fault
	// Bits describe the repairs, and that those which were asked for in vain were not made.
	Bits float64
}

// Mend looks for faults of the given kinds, and repairs those that it finds. It changes neither trace.
func Mend(alice, bob *csi.Trace, kinds []Kind) Mended {
	m := Mended{Alice: alice, Bob: bob}
	asked := func(k Kind) bool { return slices.Contains(kinds, k) }
	for _, k := range Repairs {
		if asked(k) {
			m.Bits++
		}
	}
	if asked(Placeholders) {
		m.dropPlaceholders()
	}
	timing := asked(Offset) || asked(Slips)
	if (asked(Subcarriers) || asked(Paths)) && alice.Paths > 0 && bob.Paths > 0 {
		// Until the layouts agree, only what does not depend on the order of the values can time them.
		l := newLink(m.Alice, m.Bob, false)
		p := l.nominal
		if timing {
			p = l.retime(asked(Slips)).pairs
		}
		m.reorder(l.probes(p), asked(Subcarriers), asked(Paths))
	}
	if timing {
		l := newLink(m.Alice, m.Bob, true)
		if t := l.retime(asked(Slips)); t.fault != nil {
			m.Alice, m.Bob = l.relabel(t.pairs)
			m.Faults, m.Bits = append(m.Faults, *t.fault), m.Bits+t.bits
		}
	}
	return m
}

// SoundInParts reports whether two traces are long, and no part of them shows a fault. That takes little
// memory, but misses an offset longer than a part, so it is for traces that are known to overlap.
func SoundInParts(alice, bob *csi.Trace) bool {
	for a, b := range parts(alice, bob) {
		if len(a.Probes) == len(alice.Probes) || Mend(a, b, All).Faults != nil {
			return false
		}
	}
	return true
}

// parts cuts two traces at the same places, into one or more pieces that take little memory to compare.
func parts(alice, bob *csi.Trace) iter.Seq2[*csi.Trace, *csi.Trace] {
	const partProbes = 1 << 16
	count := max((len(alice.Probes)+partProbes-1)/partProbes, 1)
	edge := func(i int) (inAlice, inBob int) {
		if i == 0 || i == count {
			return i / count * len(alice.Probes), i / count * len(bob.Probes)
		}
		inAlice = i * len(alice.Probes) / count
		switch first, both := &alice.Probes[inAlice], alice.Fields&bob.Fields; {
		case both.Has(csi.HasSeq):
			return inAlice, sort.Search(len(bob.Probes), func(k int) bool { return bob.Probes[k].Seq >= first.Seq })
		case both.Has(csi.HasTime):
			return inAlice, sort.Search(len(bob.Probes), func(k int) bool { return bob.Probes[k].Time >= first.Time })
		}
		return inAlice, min(inAlice, len(bob.Probes))
	}
	return func(yield func(a, b *csi.Trace) bool) {
		for i := range count {
			fromA, fromB := edge(i)
			toA, toB := edge(i + 1)
			if !yield(&csi.Trace{Layout: alice.Layout, Probes: alice.Probes[fromA:toA]}, &csi.Trace{Layout: bob.Layout, Probes: bob.Probes[fromB:max(fromB, toB)]}) {
				return
			}
		}
	}
}
