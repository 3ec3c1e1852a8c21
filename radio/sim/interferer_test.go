package sim_test

import (
	"math"
	"slices"
	"testing"

	"github.com/fadekey/fadekey/internal/radio/interferer"
	"github.com/fadekey/fadekey/radio/sim"
)

func TestAnInterfererIsHeardThroughTheRadio(t *testing.T) {
	h := sim.Hardware{RateHz: rate, GainDB: 6, PPM: 20, Interferer: interferer.Tone{CarrierHz: 915.1e6, Amplitude: 0.1}}
	r := plug(t, steady, h)[0]
	whole := hear(t, r, 1, 3000)
	const crystalErrorHz = 915e6 * 20e-6
	if got := level(whole, (100e3-crystalErrorHz)/rate); math.Abs(got-0.2) > 0.002 {
		t.Errorf("its amplitude is %.4f", got)
	}
	again := plug(t, steady, h)[0]
	if parts := slices.Concat(hear(t, again, 1, 333), hear(t, again, 1, 2667)); !slices.Equal(parts, whole) {
		t.Error("the samples depend on the reads")
	}
	if err := r.Tune(t.Context(), 917e6); err != nil {
		t.Fatal(err)
	}
	if got := power(hear(t, r, 1, 1000)); got != 0 {
		t.Errorf("after retuning, a power of %g is left", got)
	}
}
