package mend

import (
	"math"
	"math/cmplx"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/fadekey/fadekey/csi"
	"github.com/fadekey/fadekey/internal/quantizer/pairing"
)

// A channel makes two noisy views of one channel. Sample holds the instant, by which pairs can be checked.
type channel struct {
	probes, paths, bins int
	memory              float64 // from one probe to the next
	fields              csi.Fields
	seed                uint64
}

func (c channel) sides() (alice, bob *csi.Trace) {
	rng := rand.New(rand.NewPCG(c.seed, 1))
	normal := func() complex128 { return complex(rng.NormFloat64(), rng.NormFloat64()) }
	layout := csi.Layout{Fields: c.fields, Paths: c.paths, Subcarriers: pairing.Count(c.bins)}
	if c.paths == 0 {
		layout.RSSIs = 1
	}
	alice, bob = &csi.Trace{Layout: layout}, &csi.Trace{Layout: layout}
	const taps = 5
	gains := make([]complex128, taps*max(c.paths, 1))
	for i := -200; i < c.probes; i++ {
		for k := range gains {
			gains[k] = gains[k]*complex(c.memory, 0) + normal()*complex(math.Sqrt(1-c.memory*c.memory), 0)
		}
		for who, t := range []*csi.Trace{alice, bob} {
			p := csi.Probe{Seq: int64(i), Time: 100 + 0.1*float64(i) + 0.01*float64(who) + 0.002*rng.Float64(), Sample: int64(i)}
			if c.paths == 0 {
				p.RSSI = []float64{math.Round(-60 + 6*real(gains[0]) + 0.5*rng.NormFloat64())}
			}
			for k := range c.paths * c.bins {
				h := normal() / 10
				for tap, g := range gains[k/c.bins*taps:][:taps] {
					h += g * cmplx.Rect(1, 2*math.Pi*float64(tap*(k%c.bins))/float64(c.bins))
				}
				p.CSI = append(p.CSI, h)
			}
			if i >= 0 {
				t.Probes = append(t.Probes, p)
			}
		}
	}
	return alice, bob
}

func kinds(m Mended) (all []Kind) {
	for _, f := range m.Faults {
		all = append(all, f.Kind)
	}
	return all
}

// rightPairs counts the pairs that are of one instant.
func rightPairs(m Mended) (right int) {
	paired := func() [2][]csi.Probe { l := newLink(m.Alice, m.Bob, true); return l.probes(l.nominal) }()
	for i, p := range paired[0] {
		if p.Sample == paired[1][i].Sample {
			right++
		}
	}
	return right
}

func TestSoundAndUnrelatedSidesHaveNoFault(t *testing.T) {
	for seed := range uint64(24) {
		c := channel{probes: []int{30, 100, 900}[seed%3], memory: []float64{0, 0.8, 0.98, 0.999}[seed%4], fields: []csi.Fields{0, csi.HasTime}[seed/12], seed: seed}
		if seed%5 == 0 {
			c.paths, c.bins = 4, 16
		}
		alice, bob := c.sides()
		c.seed += 100
		_, stranger := c.sides()
		for name, other := range map[string]*csi.Trace{"sound": bob, "unrelated": stranger} {
			if m := Mend(alice, other, All); m.Faults != nil || Copied(alice, other) {
				t.Errorf("%s %+v: %v, or a copy", name, c, m.Faults)
			}
		}
	}
}

func TestOffsets(t *testing.T) {
	for _, c := range []struct {
		channel
		spoil func(*csi.Trace)
		says  string
	}{
		{channel{fields: csi.HasTime, memory: 0.8}, func(t *csi.Trace) { each(t, func(p *csi.Probe) { p.Time += 5 }) }, "5.01 s ahead"},
		{channel{fields: csi.HasTime, memory: 0.8}, func(t *csi.Trace) { each(t, func(p *csi.Probe) { p.Time -= 3600.04 }) }, "3600.03 s behind"},
		{channel{fields: csi.HasSeq, memory: 0.8}, func(t *csi.Trace) { each(t, func(p *csi.Probe) { p.Seq++ }) }, "k + 1 "},
		{channel{fields: csi.HasSeq, memory: 0.99}, func(t *csi.Trace) { each(t, func(p *csi.Probe) { p.Seq += 7000 }) }, "k + 7000 "},
		{channel{memory: 0.5}, func(t *csi.Trace) { t.Probes = t.Probes[90:] }, "k - 90 "},
		{channel{paths: 1, bins: 16}, func(t *csi.Trace) { t.Probes = t.Probes[1:] }, "k - 1 "},
	} {
		c.probes = 800
		alice, bob := c.sides()
		c.spoil(bob)
		for _, asked := range [][]Kind{All, {Offset}, {Slips}} {
			m := Mend(alice, bob, asked)
			if !slices.Equal(kinds(m), []Kind{Offset}) || !strings.Contains(m.Faults[0].Finding, c.says) {
				t.Fatalf("want %q, got %v", c.says, m.Faults)
			}
			if right := rightPairs(m); right != len(bob.Probes) || m.Bits < math.Log2(float64(c.probes)) {
				t.Errorf("%s: %d right pairs for %.1f bits", c.says, right, m.Bits)
			}
		}
	}
}

func each(t *csi.Trace, change func(*csi.Probe)) {
	for i := range t.Probes {
		change(&t.Probes[i])
	}
}

func TestSlips(t *testing.T) {
	lose := func(t *csi.Trace, every, burst int) {
		t.Probes = slices.DeleteFunc(t.Probes, func(p csi.Probe) bool { return int(p.Sample)%every >= every-burst })
	}
	for name, c := range map[string]struct {
		channel
		spoil func(alice, bob *csi.Trace)
		slips int
	}{
		"both lose":    {channel{}, func(a, b *csi.Trace) { lose(a, 230, 1); lose(b, 170, 2) }, 19},
		"far in all":   {channel{}, func(_, b *csi.Trace) { lose(b, 190, 12) }, 10},
		"a late start": {channel{}, func(a, b *csi.Trace) { lose(a, 450, 1); b.Probes = b.Probes[300:] }, 4},
		"once":         {channel{paths: 1, bins: 16}, func(_, b *csi.Trace) { lose(b, 1500, 1) }, 1},
		"clocks drift": {channel{fields: csi.HasTime}, func(_, b *csi.Trace) { each(b, func(p *csi.Probe) { p.Time += 0.0002 * float64(p.Sample) }) }, 4},
	} {
		c.probes, c.memory = 2000, 0.8
		alice, bob := c.sides()
		c.spoil(alice, bob)
		m := Mend(alice, bob, All)
		if !slices.Equal(kinds(m), []Kind{Slips}) || !strings.Contains(m.Faults[0].Finding, "slip") {
			t.Errorf("%s: %v", name, m.Faults)
		}
		if right, most := rightPairs(m), min(len(alice.Probes), len(bob.Probes)); right < most*92/100 || m.Bits < 8*float64(c.slips) {
			t.Errorf("%s: %d right pairs of %d, for %.0f bits", name, right, most, m.Bits)
		}
		slices.Reverse(bob.Probes)
		if bob.Fields = 0; Mend(alice, bob, All).Faults != nil {
			t.Errorf("%s: Bob in reverse was lined up", name)
		}
	}
}

// By Kraft's inequality, no code is shorter than one whose lengths pass this.
func TestTrackLengthsAreThoseOfACode(t *testing.T) {
	const rows, reach = 4, 6
	sum, tr := 0.0, make(track, rows)
	for n := range int(math.Pow(2*reach+1, rows)) {
		for i := range tr {
			tr[i], n = n%(2*reach+1)-reach, n/(2*reach+1)
		}
		sum += math.Exp2(-tr.bits())
	}
	if sum > 1 || sum < 0.3 {
		t.Errorf("the shortest tracks take up %.2f of the code", sum)
	}
}

func TestLayouts(t *testing.T) {
	const bins = 32
	for says, c := range map[string]struct {
		place func(path, bin int) (int, int)
		late  int
		want  []Kind
	}{
		"are mirrored, as":          {func(p, k int) (int, int) { return p, bins - 1 - k }, 0, []Kind{Subcarriers}},
		"I and Q":                   {func(p, k int) (int, int) { return p, (bins - k) % bins }, 0, []Kind{Subcarriers}},
		"are in FFT order":          {func(p, k int) (int, int) { return p, (k + bins/2) % bins }, 3, []Kind{Subcarriers, Offset}},
		"transposed":                {func(p, k int) (int, int) { return p%3*2 + p/3, k }, 0, []Kind{Paths}},
		"are Bob's [1 0 2 3 4 5]":   {func(p, k int) (int, int) { return []int{1, 0, 2, 3, 4, 5}[p], k }, 0, []Kind{Paths}},
		"mirrored and in FFT order": {func(p, k int) (int, int) { return p%2*3 + p/2, (bins + bins/2 - 1 - k) % bins }, 0, []Kind{Subcarriers, Paths}},
	} {
		alice, sound := channel{probes: 300, paths: 6, bins: bins, memory: 0.5}.sides()
		sound.Probes = sound.Probes[c.late:]
		bob := &csi.Trace{Layout: sound.Layout, Probes: slices.Clone(sound.Probes)}
		each(bob, func(p *csi.Probe) {
			old := p.CSI
			p.CSI = make([]complex128, len(old))
			for i, h := range old {
				path, bin := c.place(i/bins, i%bins)
				p.CSI[path*bins+bin] = h
			}
		})
		m := Mend(alice, bob, c.want)
		if !slices.Equal(kinds(m), c.want) || !slices.Equal(kinds(Mend(alice, bob, All)), c.want) || !strings.Contains(m.Faults[0].Finding, says) {
			t.Errorf("%s: %v", says, m.Faults)
		}
		if !slices.Equal(m.Bob.Probes[0].CSI, sound.Probes[0].CSI) || m.Bits < 3 {
			t.Errorf("%s: not restored, or for only %.1f bits", says, m.Bits)
		}
	}
}

func TestPlaceholders(t *testing.T) {
	alice, bob := channel{probes: 400, memory: 0.8}.sides()
	for i := 5; i < 400; i += 40 {
		bob.Probes[i].RSSI[0] = -110
	}
	m := Mend(alice, bob, All)
	if len(m.Faults) != 1 || m.Faults[0].Flag != "--missing -110" || rightPairs(m) != 390 {
		t.Errorf("%v, with %d right pairs", m.Faults, rightPairs(m))
	}
}

func TestCopies(t *testing.T) {
	for name, copyOf := range map[string]func(i int, alice, bob float64) float64{
		"whole":       func(_ int, a, _ float64) float64 { return a },
		"other units": func(_ int, a, _ float64) float64 { return 2*a + 150 },
		"a stretch":   func(i int, a, b float64) float64 { return []float64{b, a, b, b}[i/250] },
	} {
		alice, bob := channel{probes: 1000, memory: 0.8}.sides()
		for i, p := range bob.Probes {
			p.RSSI[0] = copyOf(i, alice.Probes[i].RSSI[0], p.RSSI[0])
		}
		if !Copied(alice, bob) {
			t.Errorf("%s: not noticed", name)
		}
	}
}

func TestOddTracesAreLeftAlone(t *testing.T) {
	for _, spoil := range []func(*csi.Probe){
		func(p *csi.Probe) { p.Time = 1 },
		func(p *csi.Probe) { p.Time = math.Pow(1e3, float64(p.Seq)) },
		func(p *csi.Probe) { p.Time = float64(p.Seq-50) * 3e306 },
		func(p *csi.Probe) { p.Time = float64(p.Seq) * 5e-324 },
		func(p *csi.Probe) { clear(p.CSI[1:]) },
		func(p *csi.Probe) { p.CSI[p.Seq%8] = cmplx.NaN() },
		func(p *csi.Probe) { p.CSI[0] *= 1e300 },
	} {
		for _, probes := range []int{0, 1, 100} {
			alice, bob := channel{probes: probes, paths: 1, bins: 8, fields: csi.HasTime}.sides()
			each(alice, spoil)
			each(bob, spoil)
			if m := Mend(alice, bob, All); m.Faults != nil || math.IsNaN(SharedBits(alice, bob)) {
				t.Errorf("%d probes: %v", probes, m.Faults)
			}
			if place, found := Locate(alice, bob); found && place.By == pairing.ByRow && place.Offset != 0 {
				t.Errorf("%d probes: found at %v", probes, place)
			}
		}
	}
}
