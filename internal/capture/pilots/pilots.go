// Package pilots writes a train of probes for transmitters and channel models other than ours.
package pilots

import (
	"context"
	"fmt"
	"math"
	"time"

	"github.com/fadekey/fadekey/csi"
	"github.com/fadekey/fadekey/dsp"
	"github.com/fadekey/fadekey/radio/iqfile"
)

// maxSamples keeps every position exact in a float64.
const maxSamples = 1 << 52

// A Train is Count probes numbered from First. The k-th starts at the sample nearest k × Period,
// and silence fills the rest of each period.
type Train struct {
	Band         dsp.Band
	From         csi.Role
	First, Count int64
	Period       time.Duration
}

// Validate reports whether the train can be made.
func (t Train) Validate() error {
	if err := t.Band.Validate(); err != nil {
		return err
	}
	switch {
	case t.Count < 1:
		return fmt.Errorf("the count must be at least 1, not %d", t.Count)
	case t.First < 0 || t.Count-1 > dsp.MaxSeq-t.First:
		return fmt.Errorf("probe numbers must lie between 0 and %d", int64(dsp.MaxSeq))
	case t.periodSamples() < float64(t.Band.BurstLen()):
		return fmt.Errorf("a probe lasts %v at this bandwidth, longer than the period of %v", t.Burst(), t.Period)
	case float64(t.Count)*t.periodSamples() > maxSamples:
		return fmt.Errorf("%d periods of %v are too many samples for a file", t.Count, t.Period)
	}
	return nil
}

// Burst returns how long one probe lasts, rounded up.
func (t Train) Burst() time.Duration {
	return time.Duration(math.Ceil(float64(t.Band.BurstLen()) * float64(time.Second) / t.Band.RateHz))
}

// Samples returns the length of the train.
func (t Train) Samples() int64 { return t.start(t.Count) }

func (t Train) periodSamples() float64 {
	return float64(t.Period) * t.Band.RateHz / float64(time.Second)
}

func (t Train) start(k int64) int64 { return int64(math.Round(float64(k) * t.periodSamples())) }

// Header describes the train, so that a SigMF recording of it can be read without options.
func (t Train) Header() iqfile.Header {
	return iqfile.Header{
		RateHz:      t.Band.RateHz,
		Description: fmt.Sprintf("fadekey probes %d to %d, as %v transmits them", t.First, t.First+t.Count-1, t.From),
		Node: iqfile.Node{
			Role: t.From.String(), Pilot: dsp.Pilot.String(), PeriodSeconds: t.Period.Seconds(),
			PilotBandwidthHz: t.Band.BandwidthHz, ShiftHz: t.Band.ShiftHz,
		},
	}
}

// Write hands the samples of a valid train to write, a block at a time.
func (t Train) Write(ctx context.Context, write func([]complex64) error) error {
	modulator, err := dsp.NewModulator(t.Band)
	if err != nil {
		return err
	}
	var burst []complex64
	silence := make([]complex64, 1<<14)
	for k := range t.Count {
		if burst, err = modulator.AppendBurst(burst[:0], t.From, t.First+k); err != nil {
			return err
		}
		block := burst
		for left := t.start(k+1) - t.start(k); left > 0; block = silence {
			block = block[:min(left, int64(len(block)))]
			if err := ctx.Err(); err != nil {
				return err
			}
			if err := write(block); err != nil {
				return err
			}
			left -= int64(len(block))
		}
	}
	return nil
}
