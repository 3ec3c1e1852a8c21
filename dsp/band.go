package dsp

import (
	"cmp"
	"fmt"
	"math"

	"github.com/fadekey/fadekey/internal/units"
)

// maxOversampling bounds the length of the filters.
const maxOversampling = 10_000

// A Band says where the pilot lies in a stream of samples.
type Band struct {
	RateHz      float64 // of the samples
	BandwidthHz float64 // 64 subcarrier spacings; 0 means the sample rate
	ShiftHz     float64 // the pilot's centre, relative to 0 Hz in the samples
}

// Validate reports whether the pilot fits in the stream.
func (b Band) Validate() error {
	rate, width := units.Hz(b.RateHz), units.Hz(b.bandwidthHz())
	switch {
	case !(rate > 0) || math.IsInf(b.RateHz, 0):
		return fmt.Errorf("the sample rate must be positive, not %v", rate)
	case !(width > 0):
		return fmt.Errorf("the pilot bandwidth must be positive, not %v", width)
	case b.oversampling() < 1-1e-4: // a device may set a rate just below the one asked for
		return fmt.Errorf("a pilot %v wide does not fit in a sample rate of %v", width, rate)
	case b.oversampling() > maxOversampling:
		return fmt.Errorf("a pilot %v wide is too narrow for a sample rate of %v: the limit is 1/%d of it",
			width, rate, maxOversampling)
	case !(math.Abs(b.ShiftHz)+occupied*b.bandwidthHz() <= b.RateHz/2):
		return fmt.Errorf("a pilot %v wide and shifted by %v does not fit in a sample rate of %v",
			width, units.Hz(b.ShiftHz), rate)
	}
	return nil
}

// BurstLen returns the length of a burst in samples of the stream.
func (b Band) BurstLen() int { return int(math.Ceil(BurstLen*b.oversampling() - 1e-6)) }

func (b Band) bandwidthHz() float64 { return cmp.Or(b.BandwidthHz, b.RateHz) }

func (b Band) oversampling() float64 { return b.RateHz / b.bandwidthHz() }
