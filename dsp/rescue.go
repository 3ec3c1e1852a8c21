package dsp

import (
	"math"

	"github.com/fadekey/fadekey/csi"
	"github.com/fadekey/fadekey/internal/dsp/simd"
)

// A narrow interferer is as periodic as a short field, which it hides or cancels. So around every
// periodic window that turns out to be no pilot's, the search is repeated on notched samples.
const (
	// suspectAbove is the score of a tone 4 dB below the noise. Noise alone reaches it about once
	// in 10^6 samples.
	suspectAbove = 0.08
	// rescueRadius is how many windows are searched again on each side of a suspect one: enough to
	// cross a short field.
	rescueRadius = shortLen / simd.Stride
	// rescueDelay is how many windows the second search stays behind the first. A short field
	// scores from 11 windows before the one where it is examined, and must be cleared in time.
	rescueDelay = rescueRadius + 11

	rescueBatch = 32 // windows scored at once
)

// A rescuer is the state of the second search.
type rescuer struct {
	notcher
	suspects uint64 // a bit for each window, the latest lowest
	scores   [rescueBatch + 2*peakRadius]float32
	scored   int64 // the window of scores[peakRadius]
}

func (r *rescuer) reset() {
	r.notcher.reset()
	r.suspects, r.scored = 0, math.MinInt64
}

// drowned reports whether a pilot at an index would be left to the second search anyway, since
// something periodic fills the windows before it and would dominate its long field.
func (d *Detector) drowned(at int64) bool {
	if d.rescuer.suspects>>rescueRadius&1 == 0 {
		return false
	}
	var score [1]float32
	simd.Periodicity(score[:], d.buffer[at+shortLen-d.base:], shortCue.lag)
	return score[0] > 0.5
}

// rescue is told whether the window at an index is suspect, and takes the second search one step
// on. It must be called for every window as long as any is suspect.
func (d *Detector) rescue(latest int64, suspect bool, emit func(*csi.Probe)) {
	r := &d.rescuer
	r.suspects = r.suspects << 1 & (1<<(rescueDelay+rescueRadius+1) - 1)
	if suspect && latest >= d.lastProbe+BurstLen-PreambleOffset {
		r.suspects |= 1
	}
	at := latest - rescueDelay*simd.Stride
	if r.suspects>>(rescueDelay-rescueRadius) == 0 || at < d.start-shortLen {
		return
	}
	if at >= r.scored+rescueBatch*simd.Stride {
		from := at - peakRadius*simd.Stride
		x := r.span(d.buffer, d.base, from, from+int64(len(r.scores)-1)*simd.Stride+simd.Window)
		simd.Periodicity(r.scores[:], x, shortCue.lag)
		r.scored = at
	}
	if scores := r.scores[(at-r.scored)/simd.Stride:]; scores[peakRadius] > shortCue.threshold && isPeak(scores) {
		// Notches make a short field less periodic, so a window that holds only its start may win.
		_ = d.examineNotched(at, emit) || d.examineNotched(at+bins, emit)
	}
}

// examineNotched emits the pilot that begins near an index, and reports whether there was one.
func (d *Detector) examineNotched(at int64, emit func(*csi.Probe)) bool {
	origin := at - lookBehind
	x := d.rescuer.span(d.buffer, d.base, origin, origin+candidateLen)
	found := d.locate(x, origin, &shortCue) && d.whole(origin) && d.meter.measureNotched(&d.probe, d.buffer[origin-d.base:])
	if found {
		d.deliver(origin, emit)
	}
	return found
}
