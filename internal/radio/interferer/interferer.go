// Package interferer makes the other signals of a simulated band: a tone, on-off keyed bursts and
// Wi-Fi packets. Each is a function of time, so all radios hear the same one. None fades.
package interferer

import (
	"math"
	"math/cmplx"

	"github.com/fadekey/fadekey/internal/dsp/fading"
)

// Labels of the draws for a slot. They are far from those of the link, which has the same seed.
const (
	startPart = 1<<32 + iota
	fillPart
)

// A Schedule cuts time into slots of uneven length, and fills some of them at random.
type Schedule struct {
	Seed        uint64
	SlotSeconds float64 // in the mean; a slot is 0.2 to 1.8 times as long
	Duty        float64 // the share of slots that are filled
}

// A slot is one that is filled.
type slot struct {
	seed       uint64
	start, end float64 // seconds
}

func uniform(seed uint64) float64 { return float64(seed>>11) / (1 << 53) }

// start is uneven so that no slot keeps step with the probes.
func (s Schedule) start(number int64) float64 {
	return (float64(number) + 0.8*(uniform(fading.Derive(s.Seed, startPart, uint64(number)))-0.5)) * s.SlotSeconds
}

// each calls fill for every filled slot that holds some of dst, with those samples and the time of
// the first. The first of dst is taken at the given time.
func (s Schedule) each(dst []complex64, seconds, rateHz float64, fill func(part []complex64, seconds float64, in slot)) {
	place := func(t float64) int { return int(max(0, min(float64(len(dst)), math.Ceil((t-seconds)*rateHz)))) }
	for number := int64(math.Floor(seconds/s.SlotSeconds)) - 1; ; number++ {
		in := slot{fading.Derive(s.Seed, fillPart, uint64(number)), s.start(number), s.start(number + 1)}
		from, to := place(in.start), place(in.end)
		if from == len(dst) {
			return
		}
		if from < to && uniform(in.seed) < s.Duty {
			fill(dst[from:to], seconds+float64(from)/rateHz, in)
		}
	}
}

// A Tone is a steady carrier. Its amplitude is of full scale.
type Tone struct{ CarrierHz, Amplitude float64 }

// Add adds the tone to the samples of a receiver, the first of which is taken at the given time.
func (t Tone) Add(dst []complex64, seconds, rateHz, carrierHz float64) {
	if offsetHz := t.CarrierHz - carrierHz; math.Abs(offsetHz) <= rateHz/2 {
		v, step := oscillator(t.Amplitude, offsetHz, seconds, rateHz)
		for n := range dst {
			dst[n] += complex64(v)
			v *= step
		}
	}
}

// oscillator returns the value of a carrier at a time, and its factor from one sample to the next.
func oscillator(amplitude, offsetHz, seconds, rateHz float64) (v, step complex128) {
	_, cycles := math.Modf(offsetHz * seconds)
	return cmplx.Rect(amplitude, 2*math.Pi*cycles), cmplx.Rect(1, 2*math.Pi*offsetHz/rateHz)
}

// Keyed is a tone that is on in the filled slots, as from a remote control or a weather sensor.
type Keyed struct {
	Tone
	Schedule
}

// Add is as for a Tone.
func (k Keyed) Add(dst []complex64, seconds, rateHz, carrierHz float64) {
	k.each(dst, seconds, rateHz, func(part []complex64, seconds float64, _ slot) {
		k.Tone.Add(part, seconds, rateHz, carrierHz)
	})
}
