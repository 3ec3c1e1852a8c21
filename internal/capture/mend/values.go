package mend

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/stat"

	"github.com/fadekey/fadekey/csi"
	"github.com/fadekey/fadekey/internal/finite"
	"github.com/fadekey/fadekey/internal/quantizer/pairing"
)

// dropPlaceholders finds those that the readers do not know, by how far they lie from all readings.
func (m *Mended) dropPlaceholders() {
	alice, bob := m.Alice, m.Bob
	for _, side := range []struct {
		name  string
		trace *csi.Trace
	}{{"Alice", alice}, {"Bob", bob}} {
		v, times := strayValue(side.trace)
		flag := fmt.Sprintf("--missing %v", v)
		if times == 0 || slices.ContainsFunc(m.Faults, func(f Fault) bool { return f.Flag == flag }) {
			continue
		}
		m.Faults = append(m.Faults, Fault{Placeholders,
			fmt.Sprintf("%s's RSSI is %v in %d places, far from every other reading, like a placeholder", side.name, v, times), flag})
		m.Alice, m.Bob = without(m.Alice, v), without(m.Bob, v)
	}
}

// strayValue returns the highest or lowest RSSI, if it recurs and stands apart.
func strayValue(t *csi.Trace) (value float64, times int) {
	const gapDB, leastTimes = 15, 3
	var all []float64
	for i := range t.Probes {
		all = append(all, t.Probes[i].RSSI...)
	}
	all = slices.DeleteFunc(all, func(v float64) bool { return !finite.Is(v) })
	slices.Sort(all)
	for range 2 {
		n := slices.IndexFunc(all, func(v float64) bool { return v != all[0] })
		if n >= leastTimes && len(all)-n >= fewestRows && math.Abs(all[n]-all[0]) > max(gapDB, 2*stat.StdDev(all[n:], nil)) {
			return all[0], n
		}
		slices.Reverse(all)
	}
	return 0, 0
}

// without returns t with NaN for an RSSI. Rows get numbers, so that an empty one shifts no other.
func without(t *csi.Trace, rssi float64) *csi.Trace {
	out := &csi.Trace{Layout: t.Layout, Probes: slices.Clone(t.Probes)}
	for i := range out.Probes {
		p := &out.Probes[i]
		p.RSSI = slices.Clone(p.RSSI)
		for k, v := range p.RSSI {
			if v == rssi {
				p.RSSI[k] = math.NaN()
			}
		}
		if t.Fields&(csi.HasSeq|csi.HasTime) == 0 {
			p.Seq, out.Fields = int64(i), out.Fields|csi.HasSeq
		}
	}
	return out
}

// Copied reports whether the two sides share their noise, wholly or for a stretch, as no two radios do.
// A copy may have been scaled, moved by a constant or saved with fewer digits.
func Copied(alice, bob *csi.Trace) bool {
	for a, b := range parts(alice, bob) {
		l := newLink(a, b, true)
		for k := 0; k < len(l.ofA) && len(l.nominal.a) >= fewestRows; k++ {
			if copied(pairing.Pick(l.ofA[k], l.nominal.a), pairing.Pick(l.ofB[k], l.nominal.b)) {
				return true
			}
		}
	}
	return false
}

func copied(a, b []float64) bool {
	var stepsA, stepsB []float64 // where either side changes
	for i := 1; i < len(a); i++ {
		if x, y := a[i]-a[i-1], b[i]-b[i-1]; finite.Is(x+y) && math.Abs(x)+math.Abs(y) > 1e-6 {
			stepsA, stepsB = append(stepsA, x), append(stepsB, y)
		}
	}
	if len(stepsA) < fewestRows {
		return false
	}
	if math.Abs(stat.Correlation(stepsA, stepsB, nil)) > 1-1e-8 {
		return true
	}
	// Whole decibels often agree. A stretch is a copy if it agrees for longer than the rest makes credible.
	same, run, longest := 0, 0, 0
	for i, x := range stepsA {
		if run++; math.Abs(x-stepsB[i]) > 1e-5*math.Abs(x) {
			run = 0
		} else {
			same, longest = same+1, max(longest, run)
		}
	}
	const incredible = 60 // nats
	chance := float64(same-longest+1) / float64(len(stepsA)-longest+2)
	return longest >= 2*fewestRows && -float64(longest)*math.Log(chance) > incredible
}

// SharedBits estimates how many bits each paired probe tells both sides that the one before did not.
// It is 0 if their changes are unrelated.
func SharedBits(alice, bob *csi.Trace) float64 {
	l := newLink(alice, bob, true)
	a, b := l.a.changes(l.ofA, 1), l.b.changes(l.ofB, 1)
	if m := compare(a, b, l.nominal, 1); m.z < 1.5 || m.z < 3 && m.r < 0.5 {
		return 0
	}
	total := 0.0
	for k := range a {
		total += compare(a[k:k+1], b[k:k+1], l.nominal, 1).bits()
	}
	return total / float64(len(l.nominal.a))
}
