package main

import (
	"fmt"
	"os/exec"
	"strconv"

	"github.com/fadekey/fadekey/bench/internal/cputime"
	"github.com/fadekey/fadekey/csi"
	"github.com/fadekey/fadekey/dsp"
)

func compareWithLiquid(peer string) error {
	const samples = 500 * 2 * dsp.BurstLen
	fmt.Println("| input | fadekey, Msample/s | liquid-dsp | ratio | goal | frames found: fadekey, liquid-dsp |")
	fmt.Println("|---|---|---|---|---|---|")
	for _, c := range []struct {
		name         string
		period, goal int
	}{{"noise", 0, 5}, {"half the samples in frames", 2 * dsp.BurstLen, 2}} {
		band := dsp.Band{RateHz: 20e6}
		x, probes, err := signal(band, samples, c.period)
		if err != nil {
			return err
		}
		detector, err := dsp.NewDetector(band, dsp.Pilot)
		if err != nil {
			return err
		}
		ours, theirs := stopwatch{now: cputime.Now}, stopwatch{}
		var frames int
		for range rounds {
			out, err := exec.Command(peer, strconv.Itoa(samples), strconv.Itoa(c.period)).Output()
			if err != nil {
				return fmt.Errorf("%s: %w", peer, err)
			}
			var seconds float64
			if _, err := fmt.Sscan(string(out), &seconds, &frames); err != nil {
				return fmt.Errorf("%s: %w", peer, err)
			}
			theirs.note(seconds)
			for range 3 { // as many passes as the peer makes
				if err := ours.time(probes, func() (int, error) { return count(detector, x) }); err != nil {
					return err
				}
			}
		}
		fmt.Printf("| %s | %.0f | %.0f | %.1f | %d | %d, %d |\n",
			c.name, ours.msps(samples), theirs.msps(samples), theirs.seconds/ours.seconds, c.goal, probes, frames)
	}
	return nil
}

func count(d *dsp.Detector, x []complex64) (probes int, err error) {
	emit := func(*csi.Probe) { probes++ }
	d.Reset(0)
	err = d.Feed(x, emit)
	d.Flush(emit)
	return probes, err
}
