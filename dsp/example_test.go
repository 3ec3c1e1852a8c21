package dsp_test

import (
	"fmt"
	"log"

	"github.com/fadekey/fadekey/csi"
	"github.com/fadekey/fadekey/dsp"
)

// A pilot of 1 MHz, kept 2 MHz away from the DC spike of a radio that samples at 8 Msps.
func Example() {
	band := dsp.Band{RateHz: 8e6, BandwidthHz: 1e6, ShiftHz: 2e6}
	modulator, err := dsp.NewModulator(band)
	if err != nil {
		log.Fatal(err)
	}
	samples, err := modulator.AppendBurst(nil, csi.Alice, 42)
	if err != nil {
		log.Fatal(err)
	}

	detector, err := dsp.NewDetector(band, dsp.Pilot)
	if err != nil {
		log.Fatal(err)
	}
	show := func(p *csi.Probe) {
		fmt.Printf("probe %d from %v: %d subcarriers at %.0f dBFS\n", p.Seq, p.From, len(p.CSI), p.RSSI[0])
	}
	if err := detector.Feed(samples, show); err != nil {
		log.Fatal(err)
	}
	detector.Flush(show)
	// Output: probe 42 from alice: 52 subcarriers at -12 dBFS
}
