package dsp_test

import (
	"math"
	"math/cmplx"
	"math/rand/v2"
	"testing"

	"github.com/fadekey/fadekey/csi"
	"github.com/fadekey/fadekey/dsp"
)

// A neighbour draws an interferer of unit amplitude, around a frequency in cycles per sample, as a
// function to call for n = 0, 1, 2…
type neighbour func(r *rand.Rand, cycles float64) func(n int) complex128

func steady(r *rand.Rand, cycles float64) func(int) complex128 {
	phase := r.Float64()
	return func(n int) complex128 { return cmplx.Rect(1, 2*math.Pi*(phase+cycles*float64(n))) }
}

// keyed is on and off in turn for about so many samples, and starts each pulse at a new phase.
func keyed(samples float64) neighbour {
	return func(r *rand.Rand, cycles float64) func(int) complex128 {
		on, until, carrier := r.IntN(2) == 0, samples*r.Float64(), steady(r, cycles)
		return func(n int) complex128 {
			if float64(n) >= until {
				on, until, carrier = !on, until+samples*between(r, 0.5, 1.5), steady(r, cycles)
			}
			if !on {
				return 0
			}
			return carrier(n)
		}
	}
}

// wobbling is narrow FM, half a spacing to each side.
func wobbling(r *rand.Rand, cycles float64) func(int) complex128 {
	carrier, period, phase := steady(r, cycles), between(r, 300, 1000), r.Float64()
	return func(n int) complex128 {
		return carrier(n) * cmplx.Rect(1, period/128*math.Sin(2*math.Pi*(phase+float64(n)/period)))
	}
}

func twoTones(r *rand.Rand, cycles float64) func(int) complex128 {
	first, second := steady(r, cycles), steady(r, r.Float64())
	return func(n int) complex128 { return (first(n) + second(n)) / math.Sqrt2 }
}

// beside adds an interferer to a link, so many dB above a pilot that is received as sent.
func (l link) beside(signal func(int) complex128, db float64) link {
	size := complex(amplitudeAt(-db), 0)
	l.other = func(n int) complex128 { return size * signal(n) }
	return l
}

// A harvest sums up what was found beside interferers.
type harvest struct {
	sent, found, flagged, wrong, skipped int
	// These are of the probes that were not flagged.
	marked                 float64 // subcarriers, in the mean
	errorDB                float64 // of the amplitudes that were not marked
	rssiErrorDB, meanSNRdB float64 // the first is RMS
}

func (h harvest) share() float64 { return float64(h.found) / float64(h.sent) }

// marked lists the subcarriers that have no value.
func marked(p csi.Probe) (subcarriers []int) {
	for i, v := range p.CSI {
		if cmplx.IsNaN(v) {
			subcarriers = append(subcarriers, i-26+i/26)
		}
	}
	return subcarriers
}

func marks(p csi.Probe) int { return len(marked(p)) }

func gather(t *testing.T, count int, draw func(*rand.Rand) link) harvest {
	t.Helper()
	r, d := seeded(1), must(dsp.NewDetector(native, dsp.Pilot))
	h := harvest{sent: count}
	for range count {
		l, seq := draw(r), r.Int64N(dsp.MaxSeq)
		d.Reset(0)
		for i, p := range run(t, d, l.pass(r, burst(native, csi.Bob, seq)), 1000) {
			if late := float64(p.Sample) - l.lead - dsp.PreambleOffset; i > 0 || p.Seq != seq || late < -4 || late > 16 {
				h.wrong++
				continue
			}
			if h.found++; p.Flags != 0 {
				h.flagged++
				continue
			}
			h.marked += float64(marks(p))
			h.errorDB += l.amplitudeError(p)
			h.rssiErrorDB += math.Pow(p.RSSI[0]-20*math.Log10(dsp.BurstRMS)-10*math.Log10(l.power()), 2)
			h.meanSNRdB += p.SNRdB
		}
	}
	n := float64(h.found - h.flagged)
	h.marked, h.errorDB, h.rssiErrorDB, h.meanSNRdB = h.marked/n, h.errorDB/n, math.Sqrt(h.rssiErrorDB/n), h.meanSNRdB/n
	h.skipped = int(d.Skipped())
	return h
}
