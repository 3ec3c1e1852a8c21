package pool

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/fadekey/fadekey/csi"
	"github.com/fadekey/fadekey/internal/capture/tracefile"
	"github.com/fadekey/fadekey/internal/quantizer/pairing"
)

const probes = 200

// heard returns a view of instants from..to-1 of one channel, with labels that start at start.
// Sample holds the instant.
func heard(fields csi.Fields, from, to int, start, noise float64) *tracefile.Loaded {
	l := &tracefile.Loaded{Trace: &csi.Trace{Layout: csi.Layout{Fields: fields, RSSIs: 1}}, Path: fmt.Sprint(from, "+", noise)}
	channel, own := rand.New(rand.NewPCG(1, 1)), rand.New(rand.NewPCG(uint64(from), math.Float64bits(noise)))
	for i := range to {
		if v := 5 * channel.NormFloat64(); i >= from {
			at := start + float64(i-from)
			l.Probes = append(l.Probes, csi.Probe{Seq: int64(at), Time: at, Sample: int64(i), RSSI: []float64{v + noise*own.NormFloat64()}})
		}
	}
	return l
}

func recordings(fields csi.Fields, n int, start func(i int) float64) (all []tracefile.Sides) {
	for i := range n {
		all = append(all, tracefile.Sides{
			Alice: heard(fields, i*probes, (i+1)*probes, start(i), 0.5), Bob: heard(fields, i*probes, (i+1)*probes, start(i), 0.6),
		})
	}
	return all
}

func fromZero(int) float64 { return 0 }

// together counts the probes of one instant that the labels pair.
func together(a, b *tracefile.Loaded) (n int) {
	labelsA, indexA := pairing.Label(a.Trace)
	labelsB, indexB := pairing.Label(b.Trace)
	inA, inB, _ := pairing.Pair(labelsA, labelsB)
	for i := range inA {
		if a.Probes[indexA[inA[i]]].Sample == b.Probes[indexB[inB[i]]].Sample {
			n++
		}
	}
	return n
}

func TestEveIsLaidBesideHerRecording(t *testing.T) {
	const faint, clear, date = 500, 2, 1.7e9
	each := func(fields csi.Fields, start, noise float64, order ...int) (eves []*tracefile.Loaded) {
		for _, i := range order {
			eves = append(eves, heard(fields, i*probes, (i+1)*probes, start, noise))
		}
		return eves
	}
	for name, c := range map[string]struct {
		recordings []tracefile.Sides
		eves       []*tracefile.Loaded
		covered    int
	}{
		"by order":           {recordings(csi.HasSeq, 3, fromZero), each(csi.HasSeq, 0, faint, 0, 1, 2), 3},
		"by rows":            {recordings(0, 3, fromZero), each(0, 0, faint, 0, 1, 2), 3},
		"in the wrong order": {recordings(csi.HasSeq, 3, fromZero), each(csi.HasSeq, 0, clear, 2, 0, 1), 3},
		"on her own clock":   {recordings(csi.HasTime, 3, fromZero), each(csi.HasTime, 4321.3, clear, 0, 1, 2), 3},
		"of one only":        {recordings(csi.HasSeq, 3, fromZero), each(csi.HasSeq, 0, clear, 1), 1},
		"in one piece":       {recordings(0, 3, fromZero), []*tracefile.Loaded{heard(0, 0, 3*probes, 0, clear)}, 3},
		"by date": {
			recordings(csi.HasTime, 3, func(i int) float64 { return date + float64(i*probes) }),
			[]*tracefile.Loaded{heard(csi.HasTime, 0, 3*probes, date, faint)}, 3,
		},
	} {
		sides, err := Join(c.recordings, c.eves, func(text string) { t.Errorf("%s: %s", name, text) })
		if err != nil {
			t.Fatal(name, err)
		}
		covered := 0
		for _, eve := range sides.Eves() {
			covered += together(sides.Alice, eve)
		}
		if paired := together(sides.Alice, sides.Bob); paired != 3*probes || covered != c.covered*probes {
			t.Errorf("%s: %d pairs, and Eve beside %d", name, paired, covered)
		}
	}
	_, err := Join(recordings(0, 3, fromZero), each(0, 0, faint, 1), nil)
	if err == nil || !strings.Contains(err.Error(), "give --eve once for each") {
		t.Errorf("an Eve without a place: %v", err)
	}
}

func TestRepeatsAreLeftOut(t *testing.T) {
	all := recordings(csi.HasSeq, 2, fromZero)
	swapped := tracefile.Sides{Alice: all[1].Bob, Bob: all[1].Alice, Eve: heard(csi.HasSeq, probes, 2*probes, 0, 500)}
	var warned []string
	sides, err := Join(append(all, all[0], swapped), nil, func(text string) { warned = append(warned, text) })
	if err != nil || len(sides.Alice.Probes) != 2*probes || len(warned) != 2 || together(sides.Alice, sides.Eve) != probes {
		t.Errorf("%d probes, %q, %v", len(sides.Alice.Probes), warned, err)
	}
}

func TestLostProbesKeepTheirGaps(t *testing.T) {
	all := recordings(csi.HasTime, 2, fromZero)
	all[1].Bob.Probes = slices.Delete(all[1].Bob.Probes, 10, 13)
	sides, _ := Join(all, nil, nil)
	for at, want := range map[int]int64{1: 1, probes: 2*margin + 1, probes + 10: 4} {
		if p := sides.Bob.Probes; p[at].Seq-p[at-1].Seq != want || p[at].Time-p[at-1].Time != float64(want) {
			t.Errorf("%+v follows %+v, want a step of %d", p[at], p[at-1], want)
		}
	}
}

func TestOtherKindsAreRefused(t *testing.T) {
	all := recordings(0, 2, fromZero)
	all[1].Bob.RSSIs = 2
	if _, err := Join(all, nil, nil); err == nil || !strings.Contains(err.Error(), "has 2 RSSI") {
		t.Error(err)
	}
}
