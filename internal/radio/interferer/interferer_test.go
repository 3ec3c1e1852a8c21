package interferer_test

import (
	"math"
	"math/cmplx"
	"slices"
	"testing"

	"github.com/fadekey/fadekey/csi"
	"github.com/fadekey/fadekey/dsp"
	"github.com/fadekey/fadekey/internal/radio/interferer"
)

type source interface {
	Add(dst []complex64, seconds, rateHz, carrierHz float64)
}

const carrierHz = 2412e6

var (
	tone     = interferer.Tone{CarrierHz: carrierHz + 123e3, Amplitude: 0.2}
	schedule = interferer.Schedule{Seed: 1, SlotSeconds: 200e-6, Duty: 0.3}
	keyed    = interferer.Keyed{Tone: tone, Schedule: schedule}
	wifi     = interferer.WiFi{CarrierHz: carrierHz, Amplitude: 0.2, Schedule: schedule}
)

func hear(s source, n, block int, rateHz, tunedHz float64) []complex64 {
	x := make([]complex64, n)
	for at := 0; at < n; at += block {
		s.Add(x[at:min(at+block, n)], 7+float64(at)/rateHz, rateHz, tunedHz)
	}
	return x
}

// powerWhileOn returns the mean power of the samples that are not zero, and their share.
func powerWhileOn(x []complex64) (power, share float64) {
	var on float64
	for _, v := range x {
		if v != 0 {
			power += math.Pow(cmplx.Abs(complex128(v)), 2)
			on++
		}
	}
	return power / on, on / float64(len(x))
}

func TestPowerAndDuty(t *testing.T) {
	for name, c := range map[string]struct {
		source               source
		rateHz, power, share float64
	}{
		"tone":  {tone, 1e6, 0.04, 1},
		"keyed": {keyed, 1e6, 0.04, 0.3},
		// The pauses take 18 µs of a slot. Subcarriers -1 and 1 are within 1 MHz.
		"Wi-Fi":         {wifi, 20e6, 0.04, 0.27},
		"part of Wi-Fi": {wifi, 1e6, 0.04 * 2 / 52, 0.27},
	} {
		power, share := powerWhileOn(hear(c.source, int(0.1*c.rateHz), 512, c.rateHz, carrierHz))
		if !(math.Abs(power/c.power-1) < 0.06 && math.Abs(share-c.share) < 0.05) {
			t.Errorf("%s: a power of %.4f for %.2f of the time", name, power, share)
		}
		if _, share := powerWhileOn(hear(c.source, 10_000, 512, c.rateHz, carrierHz+30e6)); share != 0 {
			t.Errorf("%s is heard 30 MHz away", name)
		}
	}
}

func TestTheToneIsAtItsFrequency(t *testing.T) {
	x := hear(tone, 2, 1, 1e6, carrierHz+200e3)
	if hz := cmplx.Phase(complex128(x[1]/x[0])) / (2 * math.Pi) * 1e6; math.Abs(hz+77e3) > 1 {
		t.Errorf("it is at %.0f Hz", hz)
	}
}

func TestASignalIsAFunctionOfTime(t *testing.T) {
	near := func(a, b complex64) bool { return cmplx.Abs(complex128(a-b)) < 1e-4 }
	for _, s := range []source{tone, keyed, wifi} {
		if !slices.EqualFunc(hear(s, 50_000, 77, 8e6, carrierHz), hear(s, 50_000, 50_000, 8e6, carrierHz), near) {
			t.Errorf("%T depends on the blocks", s)
		}
	}
}

func TestWiFiPacketsHaveThePreamble(t *testing.T) {
	const rateHz = 25e6
	x := hear(wifi, 300_000, 512, rateHz, carrierHz-1e6)
	packets := 0
	for n := 1; n < len(x)-500; n++ {
		if x[n-1] == 0 && x[n] != 0 {
			packets++
		}
	}
	d, err := dsp.NewDetector(dsp.Band{RateHz: rateHz, BandwidthHz: 20e6, ShiftHz: 1e6}, dsp.WiFi)
	if err != nil {
		t.Fatal(err)
	}
	found := 0
	err = d.Feed(x, func(p *csi.Probe) {
		if found++; math.Abs(p.RSSI[0]-20*math.Log10(wifi.Amplitude)) > 0.3 || math.Abs(p.CFOHz) > 1e3 {
			t.Errorf("a packet at %.1f dBFS and %.0f Hz", p.RSSI[0], p.CFOHz)
		}
	})
	if err != nil || found != packets || packets < 10 {
		t.Errorf("found %d of %d packets: %v", found, packets, err)
	}
}
