package pool

import (
	"fmt"
	"math"
	"slices"
	"sort"

	"github.com/fadekey/fadekey/csi"
	"github.com/fadekey/fadekey/internal/capture/mend"
	"github.com/fadekey/fadekey/internal/capture/tracefile"
	"github.com/fadekey/fadekey/internal/quantizer/pairing"
)

// placed is what Eve heard from one sender during one piece.
type placed struct {
	csi.Trace
	at []float64 // of each probe, in pairs from the piece's first
}

// placeEves finds the pieces that each recording of Eve's belongs to. Her values are asked first, so
// that files given in the wrong order hide nothing. Then come her labels, where they can tell.
func placeEves(pieces []*piece, loose []*tracefile.Loaded, warn func(string)) error {
	place := func(eve *tracefile.Loaded, due func(piece int) bool) (found bool) {
		for _, heard := range bySender(eve.Trace) {
			for i, p := range pieces {
				if e := p.place(heard, due(i)); len(e.Probes) > 1 {
					p.eves, found = append(p.eves, e), true
				}
			}
		}
		return found
	}
	idle := func(eve *tracefile.Loaded) { warn(eve.Path + " covers none of the pooled recordings") }
	for own, p := range pieces {
		for _, eve := range p.source.Eves() {
			if !place(eve, func(i int) bool { return i == own }) {
				idle(eve)
			}
		}
	}
	each, inOrder := len(loose)/len(pieces), len(loose)%len(pieces) == 0
	for k, eve := range loose {
		// Several for each recording may come recording by recording, or receiver by receiver.
		switch {
		case place(eve, func(i int) bool { return inOrder && (i == k/each || i == k%len(pieces)) }):
		case inOrder || dated(eve.Trace) && dated(pieces[0].source.Alice.Trace):
			idle(eve)
		default:
			return fmt.Errorf("%s: nothing tells to which of the %d recordings it belongs; give --eve once for each, in their order", eve.Path, len(pieces))
		}
	}
	return nil
}

// dated reports whether the times are dates, and not counted from some start.
func dated(t *csi.Trace) bool {
	const year2000 = 946684800
	return t.Fields.Has(csi.HasTime) && t.Probes[0].Time > year2000
}

func bySender(t *csi.Trace) (parts []*csi.Trace) {
	for _, from := range []csi.Role{csi.Alice, csi.Bob, csi.Unknown} {
		if probes := slices.DeleteFunc(slices.Clone(t.Probes), func(p csi.Probe) bool { return p.From != from }); len(probes) > 0 {
			parts = append(parts, &csi.Trace{Layout: t.Layout, Probes: probes})
		}
	}
	return parts
}

// place returns the probes of eve that fall within the piece or its margins. Due says that she is
// meant to have recorded this piece.
func (p *piece) place(eve *csi.Trace, due bool) placed {
	alice := p.source.Alice.Trace
	ours, _ := pairing.Label(alice)
	hers, index := pairing.Label(eve)
	where, found := mend.Locate(alice, eve)
	switch {
	case found:
	case dated(alice) && dated(eve):
		where.By = pairing.ByTime
	case due:
		_, _, where.By = pairing.Pair(ours, hers)
	default:
		return placed{}
	}
	out, pairs := placed{Trace: csi.Trace{Layout: eve.Layout}}, pairing.Pick(mend.Axis(ours, where.By), p.rows)
	period := pairing.Period(pairs)
	for row, t := range mend.Axis(hers, where.By) {
		if period == 0 {
			break
		}
		if at := position(pairs, t-where.Offset, period); at >= -margin && at <= float64(len(pairs)-1+margin) {
			out.Probes, out.at = append(out.Probes, eve.Probes[index[row]]), append(out.at, at)
		}
	}
	return out
}

// position returns the fractional index of x in sorted values, which go on by period at both ends.
func position(sorted []float64, x, period float64) float64 {
	switch i := sort.SearchFloat64s(sorted, x); i {
	case 0:
		return (x - sorted[0]) / period
	case len(sorted):
		return float64(i-1) + (x-sorted[i-1])/period
	default:
		return float64(i) - (sorted[i]-x)/(sorted[i]-sorted[i-1])
	}
}

// pooledEves are as few traces as can hold Eve's recordings: each has one layout and one sender,
// and one recording at most of every piece.
type pooledEves struct {
	all  []*tracefile.Loaded
	last []int // the latest piece in each
}

func (s *pooledEves) add(piece int, e placed, stamps []stamp, timed bool) {
	i := 0
	for i < len(s.all) && (s.last[i] == piece || !sameValues(s.all[i].Layout, e.Layout) || s.all[i].Probes[0].From != e.Probes[0].From) {
		i++
	}
	if i == len(s.all) {
		s.all, s.last = append(s.all, &tracefile.Loaded{Trace: &csi.Trace{Layout: e.Layout}, Path: fmt.Sprintf("pooled recording %d", i+1)}), append(s.last, 0)
	}
	out, usual := s.all[i], stride(stamps)
	s.last[i] = piece
	narrow(&out.Layout, e.Layout)
	// Times keep all her probes, even if she measured more often than Alice.
	if out.Fields = out.Fields&^(csi.HasSeq|csi.HasTime) | csi.HasSeq; timed {
		out.Fields ^= csi.HasSeq | csi.HasTime
	}
	for k, at := range e.at {
		pair, step := min(max(int(math.Floor(at)), 0), len(stamps)-1), usual
		if at >= 0 && pair+1 < len(stamps) {
			step = stamps[pair+1].plus(-1, stamps[pair])
		}
		out.Probes = append(out.Probes, stamps[pair].plus(at-float64(pair), step).on(e.Probes[k]))
	}
}
