//go:build long

package dsp_test

import (
	"fmt"
	"math/rand/v2"
	"testing"

	"github.com/fadekey/fadekey/dsp"
)

func TestLongNothingInNoise(t *testing.T) { checkNoise(t, 100) }

func TestLongNothingInInterference(t *testing.T) { checkInterferers(t, 1000) }

// TestLongSensitivity prints the table of docs/pilot.md.
func TestLongSensitivity(t *testing.T) {
	const count = 1000
	for _, snrDB := range []float64{-5, -3, 0, 5, 15, 30} {
		held := func(r *rand.Rand) link { return impaired(r, rayleigh(r, 8, 2), snrDB).normalized() }
		pilot, wifi := trials(t, count, dsp.Pilot, held), trials(t, count, dsp.WiFi, held)
		fading := trials(t, count, dsp.Pilot, func(r *rand.Rand) link { return impaired(r, rayleigh(r, 8, 2), snrDB) })
		flat := trials(t, count, dsp.Pilot, func(r *rand.Rand) link { return impaired(r, rayleigh(r, 1, 2), snrDB) })
		fmt.Printf("| %g | %.1f%% | %.1f%% | %.1f%% | %.1f%% | %.1f | %.1f | %.1f |\n", snrDB, 100*pilot.share(), 100*fading.share(),
			100*flat.share(), 100*wifi.share(), pilot.errorDB, limitDB(snrDB, 8), pilot.snrDB)
		if pilot.wrong+fading.wrong+flat.wrong > 0 || snrDB >= 5 && min(pilot.share(), fading.share()) < 0.99 {
			t.Errorf("at %g dB: %+v, %+v, %+v", snrDB, pilot, fading, flat)
		}
	}
}

// TestLongBesideInterferers prints the second table of docs/pilot.md.
func TestLongBesideInterferers(t *testing.T) {
	for _, c := range []struct {
		name             string
		signal           neighbour
		db, snrDB, least float64
	}{
		{"tone", steady, 0, 25, 0.99}, {"tone", steady, 20, 25, 0.98}, {"tone", steady, 0, 5, 0.99},
		{"keyed, 400-sample pulses", keyed(400), 0, 25, 0.99}, {"keyed, 25-sample pulses", keyed(25), 0, 25, 0.99},
		{"two tones", twoTones, 0, 25, 0.99},
		{"two tones", twoTones, 10, 25, 0.75}, // some pairs cancel each other's periodicity, and go unnoticed
	} {
		h := gather(t, 1000, func(r *rand.Rand) link { return held(r, c.snrDB).beside(c.signal(r, r.Float64()), c.db) })
		fmt.Printf("| %s | %g | %g | %.1f%% | %.1f%% | %.1f | %.1f |\n", c.name, c.db, c.snrDB,
			100*h.share(), 100*float64(h.flagged)/float64(h.sent), h.marked, h.errorDB)
		if h.share() < c.least {
			t.Errorf("%s at %g dB: %+v", c.name, c.db, h)
		}
	}
}

func TestLongCleanChannelsHaveNoMarks(t *testing.T) {
	for _, c := range []struct {
		count, paths int
		decay, most  float64
	}{{10_000, 1, 2, 1e-4}, {10_000, 8, 2, 1e-4}, {3000, 19, 8, 5e-3}} { // the last overruns the guard
		found, hit := countMarked(t, c.count, c.paths, c.decay)
		t.Logf("%d paths: %d of %d probes", c.paths, hit, found)
		if float64(hit) > c.most*float64(found) {
			t.Error("too many")
		}
	}
}
