package node

import (
	"cmp"
	"fmt"
	"math"
	"math/cmplx"
	"time"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/fadekey/fadekey/csi"
	"github.com/fadekey/fadekey/internal/dsp/fading"
	"github.com/fadekey/fadekey/internal/units"
)

const (
	reviewedProbes = 2000
	longestLag     = 256
	floorLags      = 4
	// Amplitudes that vary by less than this share of their mean are noise on a still channel.
	// Rayleigh fading gives 0.52.
	stillVariation = 0.15
	walkingMPS     = 1.0
)

// review measures the timing of a batch, and warns of what would spoil the experiment.
func (n *Node) review(b *batch) {
	gap := b.closing.Gap
	n.meter.update(false, func(s *Status) { s.GapMS = cmp.Or(milliseconds(gap), s.GapMS) })
	if len(b.trace.Probes) < 50 {
		return
	}
	c := measureCoherence(b.trace)
	n.meter.update(false, func(s *Status) { s.CoherenceMS = milliseconds(c.seconds) })
	n.warnOnce("gap", gapWarning(gap, c, n.cfg.CarrierHz(0)))
	if percent := 100 * shareFlagged(b.trace, csi.Clipped); percent >= 10 {
		n.warnOnce("clipping", fmt.Sprintf("%.0f%% of the probes clip the receiver: lower --tx-gain there, or move apart; with radio.fixed_gains, lower --rx-gain here", percent))
	}
}

func shareFlagged(t *csi.Trace, flag csi.Flags) float64 {
	flagged := 0
	for _, p := range t.Probes {
		if p.Flags&flag != 0 {
			flagged++
		}
	}
	return float64(flagged) / float64(max(len(t.Probes), 1))
}

// milliseconds is nil for a time that was not measured.
func milliseconds(seconds float64) *float64 {
	if seconds <= 0 {
		return nil
	}
	return new(1e3 * seconds)
}

// gapWarning is empty while the two directions' powers should correlate at 0.85 or better.
func gapWarning(gap float64, c coherence, carrierHz float64) string {
	limit, basis := c.seconds, "the channel's coherence time is"
	if limit == 0 {
		if !c.tooFast {
			return ""
		}
		limit = fading.CoherenceSeconds(fading.DopplerHz(walkingMPS, carrierHz))
		basis = fmt.Sprintf("at walking pace on %vHz the coherence time is", units.Hz(carrierHz))
	}
	if gap <= limit/2 {
		return ""
	}
	show := func(seconds float64) time.Duration { return time.Duration(seconds * 1e9).Round(100 * time.Microsecond) }
	return fmt.Sprintf("replies come %v after their probes and %s %v, so the two sides see different fading: "+
		"move more slowly, use a lower carrier, or raise --rate for a faster turn-around", show(gap), basis, show(limit))
}

// A coherence is how fast a channel changes. It is zero for one that hardly does.
type coherence struct {
	seconds float64 // until the correlation of amplitude is a half
	tooFast bool    // successive probes are already unrelated
}

// measureCoherence looks at the latest probes on the carrier of the last one.
func measureCoherence(t *csi.Trace) coherence {
	if !t.Fields.Has(csi.HasTime) || len(t.Probes) == 0 {
		return coherence{}
	}
	times, series := amplitudes(t)
	var steps []float64
	for i := 1; i < len(times); i++ {
		steps = append(steps, times[i]-times[i-1])
	}
	step := quantile(steps, 0.3) // losses make the longer ones
	var varying [][]float64
	for _, x := range series {
		if mean, deviation := stat.PopMeanStdDev(x, nil); deviation > stillVariation*mean {
			floats.AddConst(-mean, x)
			floats.Scale(1/deviation, x)
			varying = append(varying, x)
		}
	}
	if !(step > 0) || 2*len(varying) <= len(series) {
		return coherence{}
	}
	var sums, counts [longestLag]float64
	for i := range times {
		for j := i + 1; j < len(times); j++ {
			lag := math.Round((times[j] - times[i]) / step)
			if !(lag >= 0 && lag < longestLag) {
				break
			}
			for _, x := range varying {
				sums[int(lag)] += x[i] * x[j]
				counts[int(lag)]++
			}
		}
	}
	before, above := 0.0, 1.0
	for lag := 1; lag < longestLag-floorLags; lag++ {
		switch r, at := sums[lag]/counts[lag], float64(lag)*step; {
		case counts[lag] < 10:
		case r >= 0.5:
			before, above = at, r
		case before > 0:
			return coherence{seconds: before + (at-before)*(above-0.5)/(above-r)}
		default:
			// The first lag is already past it. What the next few share with it is shadowing, and
			// the rest falls as a Gaussian.
			floor := floats.Sum(sums[lag+1:][:floorLags]) / floats.Sum(counts[lag+1:][:floorLags])
			if r = (r - floor) / (1 - floor); r > 0.2 {
				return coherence{seconds: at / math.Sqrt(-math.Log2(r))}
			}
			return coherence{tooFast: true}
		}
	}
	return coherence{}
}

// amplitudes returns a series for each of a few subcarriers, or for the RSSI if there is no CSI.
func amplitudes(t *csi.Trace) (times []float64, series [][]float64) {
	var bins []int
	for bin := 0; t.Paths > 0 && bin < len(t.Subcarriers); bin += 8 {
		if t.Unusable == nil || !t.Unusable[bin] {
			bins = append(bins, bin)
		}
	}
	series = make([][]float64, max(len(bins), min(t.RSSIs, 1)))
	for _, p := range t.Probes[max(len(t.Probes)-reviewedProbes, 0):] {
		if p.CarrierHz != t.Probes[len(t.Probes)-1].CarrierHz {
			continue
		}
		times = append(times, p.Time)
		for i := range series {
			if len(bins) > 0 {
				series[i] = append(series[i], cmplx.Abs(p.CSI[bins[i]]))
			} else {
				series[i] = append(series[i], math.Pow(10, p.RSSI[0]/20))
			}
		}
	}
	return times, series
}
