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
