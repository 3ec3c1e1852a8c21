package dsp_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/fadekey/fadekey/csi"
	"github.com/fadekey/fadekey/dsp"
)

// held draws a selective channel at an SNR, into a receiver with every fault but a converter, which
// a strong interferer would clip.
func held(r *rand.Rand, snrDB float64) link {
	l := impaired(r, rayleigh(r, 8, 2), snrDB).normalized()
	l.levels = 0
	return l
}

func TestFoundAndMeasuredBesideANarrowInterferer(t *testing.T) {
	anywhere := func(r *rand.Rand, _ link) float64 { return r.Float64() }
	for name, c := range map[string]struct {
		signal    neighbour
		cycles    func(*rand.Rand, link) float64
		db, snrDB float64
		lossDB    float64 // of accuracy
	}{
		"anywhere":            {steady, anywhere, 0, 25, 1},
		"on a subcarrier":     {steady, func(r *rand.Rand, l link) float64 { return l.cfo + float64(r.IntN(64))/64 }, 0, 25, 1},
		"between two":         {steady, func(r *rand.Rand, l link) float64 { return l.cfo + (float64(r.IntN(64))+0.5)/64 }, 0, 25, 1},
		"on the short field":  {steady, func(r *rand.Rand, l link) float64 { return l.cfo + float64(r.IntN(16))/16 }, 0, 25, 1},
		"against that field":  {steady, func(r *rand.Rand, l link) float64 { return l.cfo + (float64(r.IntN(16))+0.5)/16 }, 0, 25, 1},
		"beside the DC spike": {steady, func(r *rand.Rand, _ link) float64 { return between(r, -1, 1) / 64 }, 0, 25, 1.5},
		"weak":                {steady, anywhere, -15, 25, 1},
		"strong":              {steady, anywhere, 15, 25, 1},
		"in noise":            {steady, anywhere, 0, 5, 1},
		"keyed slowly":        {keyed(400), anywhere, 0, 25, 1},
		"keyed fast":          {keyed(100), anywhere, 0, 25, 1},
		"keyed at 0 Hz":       {keyed(200), func(*rand.Rand, link) float64 { return 0 }, 0, 25, 2},
		"FM":                  {wobbling, anywhere, 0, 25, 2},
		"two tones":           {twoTones, anywhere, 0, 25, 1.5},
	} {
		t.Run(name, func(t *testing.T) {
			h := gather(t, 80, func(r *rand.Rand) link {
				l := held(r, c.snrDB)
				return l.beside(c.signal(r, c.cycles(r, l)), c.db)
			})
			if h.found-h.flagged < h.sent*95/100 || h.wrong > 0 || h.skipped > h.sent-h.found || h.marked < 2 || h.marked > 7 {
				t.Errorf("%+v", h)
			}
			within(t, "amplitude error", h.errorDB, limitDB(c.snrDB, 8), c.lossDB)
			within(t, "SNR", h.meanSNRdB, c.snrDB, 1)
			within(t, "RSSI error", h.rssiErrorDB, 0, 0.3)
		})
	}
}

// The pilot fades from far above a tone to below it, and the same subcarriers are marked.
func TestMarksFollowTheToneAndNotTheFading(t *testing.T) {
	r := seeded(4)
	for at, want := range map[float64][]int{10: {9, 10, 11}, -17.5: {-19, -18, -17, -16}, 26.5: {25, 26}, 27: nil, 0: nil} {
		for gainDB := -20.0; gainDB <= 10; gainDB += 2 {
			l := impaired(r, []path{{0, complex(math.Pow(10, gainDB/20), 0)}}, 30)
			l.image, l.levels = 0, 0
			probes := detect(t, native, dsp.Pilot, l.beside(steady(r, l.cfo+at/64), -10).pass(r, burst(native, csi.Alice, 1)))
			if len(probes) != 1 {
				t.Fatalf("tone at %g, pilot at %g dB: %d probes", at, gainDB, len(probes))
			}
			if got := marked(probes[0]); !slices.Equal(got, want) || probes[0].Flags != 0 {
				t.Errorf("tone at %g, pilot at %g dB: marked %v, with flags %v", at, gainDB, got, probes[0].Flags)
			}
		}
	}
}

func TestAWideBurstIsFlagged(t *testing.T) {
	for _, c := range [][2]int{{700, 900}, {400, 440}, {330, 900}, {-50, 250}} {
		r := seeded(5)
		for range 20 {
			l := held(r, 25)
			l = l.beside(func(n int) complex128 {
				if n -= int(l.lead); n < c[0] || n >= c[1] {
					return 0
				}
				return gaussian(r)
			}, -3)
			probes := detect(t, native, dsp.Pilot, l.pass(r, burst(native, csi.Alice, 1)))
			if len(probes) != 1 || probes[0].Flags != csi.Interfered {
				t.Fatalf("samples %v: got %+v", c, probes)
			}
			within(t, fmt.Sprint("RSSI under noise at ", c), probes[0].RSSI[0], 20*math.Log10(dsp.BurstRMS), 0.3)
		}
	}
}

// countMarked returns how many probes of clean channels, at any SNR, are found, and how many of
// those have a mark or are flagged as interfered with.
func countMarked(t *testing.T, count, paths int, decay float64) (found, hit int) {
	r, d := seeded(6), must(dsp.NewDetector(native, dsp.Pilot))
	for range count {
		l := impaired(r, rayleigh(r, paths, decay), between(r, -3, 50))
		d.Reset(0)
		for _, p := range run(t, d, l.pass(r, burst(native, csi.Bob, r.Int64N(dsp.MaxSeq))), 1000) {
			if found++; marks(p) > 0 || p.Flags&csi.Interfered != 0 {
				hit++
			}
		}
	}
	return found, hit
}

func TestCleanChannelsHaveNoMarks(t *testing.T) {
	for _, paths := range []int{1, 8} {
		if found, hit := countMarked(t, 400, paths, 2); hit > 0 || found < 350 {
			t.Errorf("%d paths: %d of %d probes", paths, hit, found)
		}
	}
}

// trainBeside returns probes back to back and apart, under a keyed tone as strong as they are.
func trainBeside(band dsp.Band) []complex64 {
	x, ratio := noisyTrain(band), float64(band.BurstLen())/dsp.BurstLen
	signal := keyed(700*ratio)(seeded(7), band.ShiftHz/band.RateHz+0.17/ratio)
	for n := range x {
		x[n] += complex64(dsp.BurstRMS * signal(n))
	}
	return x
}

func TestBlocksDoNotMatterBesideAnInterferer(t *testing.T) {
	for _, band := range bands {
		x, d := trainBeside(band), must(dsp.NewDetector(band, dsp.Pilot))
		x = slices.Concat(x, x, x, x, x) // more than the detector's buffers hold
		want := run(t, d, x, len(x))
		if len(want) != 20 || d.Skipped() != 0 || !slices.ContainsFunc(want, func(p csi.Probe) bool { return marks(p) > 0 }) {
			t.Fatalf("%v: found %d probes of 20, and skipped %d", band, len(want), d.Skipped())
		}
		for _, block := range []int{15, 1001} {
			d.Reset(0)
			if got := run(t, d, x, block); fmt.Sprint(got) != fmt.Sprint(want) { // NaN equals itself in print
				t.Errorf("%v: blocks of %d give other probes", band, block)
			}
		}
	}
}

func TestLatencyBesideATone(t *testing.T) {
	for _, band := range bands {
		x := burst(band, csi.Alice, 7)
		x = append(x, make([]complex64, 550*len(x)/dsp.BurstLen)...)
		for n := range x {
			x[n] += complex64(tone(band.ShiftHz/band.RateHz+0.1*dsp.BurstLen/float64(band.BurstLen()), n))
		}
		found := 0
		must(0, must(dsp.NewDetector(band, dsp.Pilot)).Feed(x, func(*csi.Probe) { found++ }))
		if found != 1 {
			t.Errorf("%v: %d probes 550 samples after the burst", band, found)
		}
	}
}

func TestNoAllocationBesideAnInterferer(t *testing.T) {
	x, d := trainBeside(native), must(dsp.NewDetector(native, dsp.Pilot))
	if n := testing.AllocsPerRun(20, func() { must(0, d.Feed(x, func(*csi.Probe) {})) }); n != 0 {
		t.Errorf("%v allocations", n)
	}
}
