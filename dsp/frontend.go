package dsp

import (
	"math"
	"slices"

	"github.com/fadekey/fadekey/internal/dsp/resample"
)

// The receive filter, in shares of the pilot bandwidth: flat as far as a carrier offset of four
// spacings can move a subcarrier, and closed where aliases would reach the subcarriers.
const (
	passEdge = (edge + 4.0) / bins
	stopEdge = 1 - float64(edge)/bins
)

// A frontEnd brings the pilot's band from the device's rate to its own.
//
// The receiver's DC spike is either filtered out or left at 0 Hz, where the detector removes it
// exactly, burst by burst. A notch would need time to settle and would bend nearby subcarriers.
type frontEnd struct {
	down   *resample.Mixer // centres the pilot for the filters; nil if it needs no centring
	stages []*resample.Resampler
	back   *resample.Mixer // returns a spike that passes the filters to 0 Hz; nil if none does

	step   float64 // device samples per output
	reach  int     // device samples that the filters look ahead
	centre float64 // of the pilot in the output, in radians per sample

	in, out int64 // indices of the next samples
	mixed   []complex64
}

func newFrontEnd(band Band) *frontEnd {
	f := &frontEnd{step: 1}
	shift, left := band.ShiftHz/band.bandwidthHz(), band.oversampling()
	spikePasses := math.Abs(shift) < stopEdge
	if spikePasses {
		f.centre = 2 * math.Pi * shift
	}
	if left == 1 {
		return f
	}
	if shift != 0 {
		f.down = resample.NewMixer(-band.ShiftHz / band.RateHz)
		if spikePasses {
			f.back = resample.NewMixer(shift)
		}
	}
	add := func(step, stop float64) {
		stage := resample.New(step, passEdge/left, stop/left)
		f.stages = append(f.stages, stage)
		f.reach += int(math.Ceil(f.step * float64(stage.Reach()+1)))
		f.step *= stage.Step()
		left /= step
	}
	// A short filter first takes the rate down to about three times the bandwidth, where the
	// sharp one is cheap.
	if factor := math.Floor(left / 2.5); factor >= 2 {
		add(factor, left/factor-stopEdge)
	}
	add(left, stopEdge)
	return f
}

func (f *frontEnd) reset(index int64) {
	f.in, f.out = index, index
	for _, stage := range f.stages {
		f.out = stage.Reset(f.out)
	}
}

// process returns samples that are valid until the next call, and may be x itself.
func (f *frontEnd) process(x []complex64) []complex64 {
	if f.down != nil {
		f.mixed = slices.Grow(f.mixed[:0], len(x))[:len(x)]
		f.down.Mix(f.mixed, x, f.in)
		x = f.mixed
	}
	f.in += int64(len(x))
	for _, stage := range f.stages {
		x = stage.Process(x)
	}
	if f.back != nil {
		f.back.Mix(x, x, f.out)
	}
	f.out += int64(len(x))
	return x
}
