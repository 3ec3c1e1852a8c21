package dsp

import (
	"math"
	"slices"

	"github.com/fadekey/fadekey/csi"
	"github.com/fadekey/fadekey/internal/dsp/simd"
)

const (
	// A window is examined only if none within this many strides is more periodic.
	peakRadius = 4

	// Examining a window may read from lookBehind samples before it to slack samples past a burst
	// that begins with it.
	lookBehind   = 64
	slack        = 80
	candidateLen = lookBehind + BurstLen + slack
	// history is how many samples before the next window the second search may still read.
	history = rescueDelay*simd.Stride + lookBehind + notchReach

	chunkLen  = 4096 // samples that pass through all stages together, and so stay in the cache
	bufferLen = 4 * chunkLen
)

// A Detector finds probes in a stream and measures the channel from each. Its results do not
// depend on how the stream is cut into blocks. It is not safe for concurrent use.
type Detector struct {
	band    Band
	front   *frontEnd
	levels  levels
	meter   meter
	cues    []cue
	rescuer rescuer

	buffer     []complex64 // at the pilot bandwidth, as are the indices below
	base       int64       // of buffer[0]
	next       int64       // the first window not yet examined; a multiple of simd.Stride
	start, end int64       // the samples that were received; silence surrounds them
	lastProbe  int64       // where the latest probe arrived
	lastSkip   int64       // and the latest preamble that gave none
	doubtful   bool        // that one is not counted yet, since the second search may still read it

	scores  [2][]float32 // by cue
	probe   csi.Probe
	skipped int64
}

// NewDetector returns a detector for a stream that starts at index 0.
func NewDetector(band Band, waveform Waveform) (*Detector, error) {
	if err := band.Validate(); err != nil {
		return nil, err
	}
	d := &Detector{band: band, front: newFrontEnd(band), buffer: make([]complex64, 0, bufferLen)}
	d.meter.waveform, d.meter.centre = waveform, d.front.centre
	d.cues = []cue{shortCue}
	if waveform == WiFi {
		d.cues = append(d.cues, longCue)
	}
	d.Reset(0)
	return d, nil
}

// Layout describes the probes. Those of Wi-Fi packets have no number.
func (d *Detector) Layout() csi.Layout {
	fields := csi.HasTime | csi.HasSNR | csi.HasCFO | csi.HasSample
	if d.meter.waveform == Pilot {
		fields |= csi.HasSeq
	}
	return csi.Layout{
		Fields: fields, RSSIs: 1, Paths: 1,
		Subcarriers: slices.Clone(used[:]), SpacingHz: d.band.bandwidthHz() / bins,
	}
}

// Skipped counts the preambles that gave no probe: the header failed or the burst was cut off.
// One that an interferer hides is not counted.
func (d *Detector) Skipped() int64 { return d.skipped }

// Reset forgets the stream so far, as is needed after a gap or a change of carrier. The next
// sample will have the given index, which must not be negative.
func (d *Detector) Reset(index int64) {
	d.front.reset(index)
	d.levels.forget(math.MaxInt64)
	d.start, d.end = d.front.out, math.MaxInt64
	d.settleSkip()
	d.rescuer.reset()
	d.lastProbe, d.lastSkip = math.MinInt64, math.MinInt64
	d.next = d.start&^(simd.Stride-1) - shortLen
	d.base = d.next - history
	d.buffer = d.buffer[:d.start-d.base]
	clear(d.buffer)
}

// Feed takes the next samples and calls emit for each probe, at most 200 samples of the pilot
// bandwidth after its burst has ended, or 550 beside an interferer. The probe is overwritten once
// emit returns. Its CSI is NaN on the subcarriers that an interferer hit.
// The only error is a [*SampleError]; the samples before that one have been taken.
func (d *Detector) Feed(samples []complex64, emit func(*csi.Probe)) error {
	for chunk := range slices.Chunk(samples, chunkLen) {
		good, err := d.levels.watch(chunk, d.front.in)
		d.search(d.front.process(good), emit)
		if err != nil {
			return err
		}
	}
	return nil
}

var silence [chunkLen]complex64

// Flush emits the probes at the very end of the stream. Call Reset before feeding more.
func (d *Detector) Flush(emit func(*csi.Probe)) {
	d.end = int64(float64(d.front.in) / d.front.step)
	for left := d.front.reach; left > 0; left -= chunkLen {
		d.search(d.front.process(silence[:min(left, chunkLen)]), emit)
	}
	d.search(silence[:BurstLen+slack], emit)
	d.settleSkip()
}

// search adds x to the buffer and examines the windows whose bursts would now be complete.
func (d *Detector) search(x []complex64, emit func(*csi.Probe)) {
	if len(d.buffer)+len(x) > cap(d.buffer) {
		keep := d.next - history
		d.buffer = d.buffer[:copy(d.buffer, d.buffer[keep-d.base:])]
		d.base = keep
	}
	d.buffer = append(d.buffer, x...)

	first := int(d.next - d.base)
	windows := (len(d.buffer) - first - d.meter.burstLen() - slack) / simd.Stride
	if windows <= 0 {
		return
	}
	for i, c := range d.cues {
		d.scores[i] = slices.Grow(d.scores[i][:0], windows+2*peakRadius)[:windows+2*peakRadius]
		simd.Periodicity(d.scores[i], d.buffer[first+c.offset-peakRadius*simd.Stride:], c.lag)
		// The step from the silence before the stream to its DC offset would pass for periodic.
		if outside := (d.start-d.next-int64(c.offset))/simd.Stride + peakRadius; outside > 0 {
			clear(d.scores[i][:min(int(outside), len(d.scores[i]))])
		}
	}
	for w, score := range d.scores[0][peakRadius:][:windows] {
		at := d.next + int64(w*simd.Stride)
		for i := range d.cues {
			if c := &d.cues[i]; d.scores[i][peakRadius+w] > c.threshold && isPeak(d.scores[i][w:]) {
				d.examine(at, c, emit)
			}
		}
		// Only a header makes it safe to search samples that notches have reshaped.
		if suspect := score > suspectAbove; (suspect || d.rescuer.suspects != 0) && d.meter.waveform == Pilot {
			d.rescue(at, suspect, emit)
		}
	}
	d.next += int64(windows * simd.Stride)
	d.levels.forget(d.deviceIndex(float64(d.next - history)))
	if d.next > d.lastSkip+history {
		d.settleSkip()
	}
}

// isPeak reports whether scores[peakRadius] is the first of the highest around it.
func isPeak(scores []float32) bool {
	for i := range peakRadius {
		if scores[i] >= scores[peakRadius] || scores[peakRadius+1+i] > scores[peakRadius] {
			return false
		}
	}
	return true
}

// examine emits the probe, if there is one, that begins near an index.
func (d *Detector) examine(at int64, c *cue, emit func(*csi.Probe)) {
	m, origin := &d.meter, at-lookBehind
	if d.drowned(at) {
		return
	}
	if !d.locate(d.buffer[origin-d.base:][:lookBehind+m.burstLen()+slack], origin, c) {
		return
	}
	if d.whole(origin) && m.measure(&d.probe) {
		d.deliver(origin, emit)
	} else if arrival := origin + int64(m.arrival); arrival >= d.lastSkip+shortLen && m.convincing() {
		d.settleSkip()
		d.lastSkip, d.doubtful = arrival, true
	}
}

// locate acquires a preamble in x, which begins at origin, unless a neighbouring window has
// already given its probe.
func (d *Detector) locate(x []complex64, origin int64, c *cue) bool {
	return d.meter.acquire(x, c) && origin+int64(d.meter.arrival) >= d.lastProbe+shortLen
}

// whole reports whether all symbols of the located burst were received.
func (d *Detector) whole(origin int64) bool {
	window := origin + int64(d.meter.window)
	return window >= d.start && window+int64(d.meter.burstLen()-PreambleOffset) <= d.end
}

func (d *Detector) settleSkip() {
	if d.doubtful {
		d.skipped++
	}
	d.doubtful = false
}

// deliver completes the measured probe and emits it.
func (d *Detector) deliver(origin int64, emit func(*csi.Probe)) {
	m, p := &d.meter, &d.probe
	d.lastProbe, d.rescuer.suspects = origin+int64(m.arrival), 0
	if m.waveform == Pilot && d.lastProbe < d.lastSkip+shortLen {
		d.doubtful = false
	}

	exact := float64(d.lastProbe) + m.fraction
	p.Sample = d.deviceIndex(exact)
	p.Time = exact * d.front.step / d.band.RateHz
	p.CFOHz = (m.frequency - m.centre) / (2 * math.Pi) * d.band.bandwidthHz()
	if d.levels.clipped(p.Sample, d.deviceIndex(exact+float64(m.burstLen()-PreambleOffset-levelBlock))) {
		p.Flags = csi.Clipped // which also explains any symbols that seemed hit
	}
	emit(p)
}

func (d *Detector) deviceIndex(pilotIndex float64) int64 {
	return int64(math.Round(pilotIndex * d.front.step))
}
