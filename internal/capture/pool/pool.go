// Package pool joins several recordings of one link into one, from which a single key is made.
//
// Each recording is paired by itself. Then all get fresh labels on one axis, with a pause between
// them, and Eve's recordings are laid beside them.
package pool

import (
	"fmt"
	"math"
	"slices"

	"github.com/fadekey/fadekey/csi"
	"github.com/fadekey/fadekey/internal/capture/tracefile"
	"github.com/fadekey/fadekey/internal/csi/schema"
	"github.com/fadekey/fadekey/internal/quantizer/pairing"
)

// margin is how many probes before and after each recording are left free. Eve's recording keeps
// as many, so that the ledger can still move it.
const margin = 64

// A piece is the paired probes of one recording.
type piece struct {
	source     tracefile.Sides
	alice, bob []csi.Probe // side by side
	rows       []int       // of each pair, among all of Alice's probes
	eves       []placed
}

// Join pools recordings, each of which must have a pair of probes. A loose recording of Eve's is
// one that came with none of them. A single recording keeps its labels.
func Join(recordings []tracefile.Sides, loose []*tracefile.Loaded, warn func(string)) (tracefile.Sides, error) {
	if len(recordings) == 1 {
		return recordings[0].WithEves(loose...), nil
	}
	pieces := make([]*piece, len(recordings))
	for i, r := range recordings {
		if err := sameLink(recordings[0], r); err != nil {
			return tracefile.Sides{}, err
		}
		pieces[i] = newPiece(r)
	}
	if err := placeEves(pieces, loose, warn); err != nil {
		return tracefile.Sides{}, err
	}
	pieces = withoutRepeats(pieces, warn)
	name := fmt.Sprintf("%d pooled recordings", len(pieces))
	out := tracefile.Sides{
		Alice: joined(pieces, name, func(s tracefile.Sides) *tracefile.Loaded { return s.Alice }),
		Bob:   joined(pieces, name, func(s tracefile.Sides) *tracefile.Loaded { return s.Bob }),
	}
	out.Bob.Fields = out.Bob.Fields&^csi.HasTime | out.Alice.Fields&csi.HasTime
	var eves pooledEves
	var end stamp
	for i, p := range pieces {
		stamps := p.stamps(end)
		for k, s := range stamps {
			out.Alice.Probes, out.Bob.Probes = append(out.Alice.Probes, s.on(p.alice[k])), append(out.Bob.Probes, s.on(p.bob[k]))
		}
		for _, e := range p.eves {
			eves.add(i, e, stamps, out.Alice.Fields.Has(csi.HasTime))
		}
		end = stamps[len(stamps)-1].plus(margin, stride(stamps))
	}
	return out.WithEves(eves.all...), nil
}

func sameValues(a, b csi.Layout) bool {
	return a.RSSIs == b.RSSIs && a.Paths == b.Paths && slices.Equal(a.Subcarriers, b.Subcarriers)
}

func sameLink(first, r tracefile.Sides) error {
	describe := func(l *tracefile.Loaded) string {
		text := fmt.Sprintf("%s has %d RSSI a probe", l.Path, l.RSSIs)
		if n := len(l.Subcarriers); l.Paths > 0 {
			text += fmt.Sprintf(" and %d x %d subcarriers, %d to %d", l.Paths, n, l.Subcarriers[0], l.Subcarriers[n-1])
		}
		return text
	}
	for _, pair := range [][2]*tracefile.Loaded{{first.Alice, r.Alice}, {first.Bob, r.Bob}} {
		if !sameValues(pair[0].Layout, pair[1].Layout) {
			return fmt.Errorf("only recordings of one kind can be pooled: %s, but %s", describe(pair[0]), describe(pair[1]))
		}
	}
	return nil
}

func newPiece(r tracefile.Sides) *piece {
	alice, indexA := pairing.Label(r.Alice.Trace)
	bob, indexB := pairing.Label(r.Bob.Trace)
	inA, inB, _ := pairing.Pair(alice, bob)
	return &piece{
		source: r, rows: inA,
		alice: pairing.Pick(r.Alice.Probes, pairing.Pick(indexA, inA)), bob: pairing.Pick(r.Bob.Probes, pairing.Pick(indexB, inB)),
	}
}

// joined returns an empty trace with the fields and bins that one side has in every piece.
func joined(pieces []*piece, name string, side func(tracefile.Sides) *tracefile.Loaded) *tracefile.Loaded {
	first := side(pieces[0].source)
	out := &tracefile.Loaded{Trace: &csi.Trace{Layout: first.Layout}, Path: name, Format: first.Format, Meta: first.Meta}
	for _, p := range pieces {
		narrow(&out.Layout, side(p.source).Layout)
	}
	out.Fields |= csi.HasSeq
	return out
}

func narrow(l *csi.Layout, other csi.Layout) {
	usable := make([]bool, len(l.Subcarriers))
	for i := range usable {
		usable[i] = (l.Unusable == nil || !l.Unusable[i]) && (other.Unusable == nil || !other.Unusable[i])
	}
	l.Fields, l.Unusable = l.Fields&other.Fields, schema.Unusable(usable)
}

// withoutRepeats drops each piece that has the values of an earlier one, on either side. What Eve
// heard of it is kept. Partial repeats are left to the ledger's memory.
func withoutRepeats(pieces []*piece, warn func(string)) (kept []*piece) {
	for _, p := range pieces {
		i := slices.IndexFunc(kept, func(k *piece) bool {
			return repeats(k.alice, p.alice) || repeats(k.bob, p.bob) || repeats(k.alice, p.bob) || repeats(k.bob, p.alice)
		})
		if i < 0 {
			kept = append(kept, p)
			continue
		}
		warn(fmt.Sprintf("the recording of %s repeats that of %s, and is left out", p.source.Alice.Path, kept[i].source.Alice.Path))
		for _, e := range p.eves {
			if !slices.ContainsFunc(kept[i].eves, func(k placed) bool { return repeats(k.Probes, e.Probes) }) {
				kept[i].eves = append(kept[i].eves, e)
			}
		}
	}
	return kept
}

func repeats(a, b []csi.Probe) bool {
	same := func(x, y float64) bool { return x == y || math.IsNaN(x) && math.IsNaN(y) }
	return slices.EqualFunc(a, b, func(p, q csi.Probe) bool {
		return slices.EqualFunc(p.RSSI, q.RSSI, same) &&
			slices.EqualFunc(p.CSI, q.CSI, func(x, y complex128) bool { return same(real(x), real(y)) && same(imag(x), imag(y)) })
	})
}

// A stamp is a place on the pooled axis.
type stamp struct{ seq, time float64 }

func (s stamp) plus(n float64, step stamp) stamp {
	return stamp{s.seq + n*step.seq, s.time + n*step.time}
}

func (s stamp) on(p csi.Probe) csi.Probe {
	p.Seq, p.Time = int64(math.Round(s.seq)), s.time
	return p
}

// stride returns the usual step between stamps.
func stride(stamps []stamp) stamp {
	seq, time := make([]float64, len(stamps)), make([]float64, len(stamps))
	for i, s := range stamps {
		seq[i], time[i] = s.seq, s.time
	}
	return stamp{max(1, pairing.Period(seq)), pairing.Period(time)}
}

// stamps labels the pairs from a margin after start. Lost probes leave the gaps that they had.
func (p *piece) stamps(start stamp) []stamp {
	const longestGap = 1 << 20
	fields, stamps := p.source.Alice.Fields, make([]stamp, len(p.alice))
	for i := 1; i < len(stamps) && fields.Has(csi.HasTime); i++ {
		stamps[i].time = stamps[i-1].time + max(0, p.alice[i].Time-p.alice[i-1].Time) // a clock may be set back
	}
	period := stride(stamps).time
	for i := 1; i < len(stamps); i++ {
		gap := float64(p.rows[i] - p.rows[i-1])
		if fields.Has(csi.HasSeq) {
			gap = float64(p.alice[i].Seq) - float64(p.alice[i-1].Seq)
		} else if period > 0 {
			gap = math.Round((stamps[i].time - stamps[i-1].time) / period)
		}
		stamps[i].seq = stamps[i-1].seq + min(max(gap, 1), longestGap)
	}
	start = start.plus(margin+1, stride(stamps))
	for i := range stamps {
		stamps[i] = start.plus(1, stamps[i])
	}
	return stamps
}
