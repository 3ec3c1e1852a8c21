package dsp

import (
	"math"
	"slices"

	"github.com/fadekey/fadekey/internal/dsp/simd"
)

const (
	maxTones  = 4
	maxRounds = 8
	// A tone is fitted where a bin holds this many times the noise.
	toneAbove = 4.5
	// Any but the first must also stand this far above the error of the pilot's estimate, where a
	// notch leaves a hole that looks like a tone.
	furtherToneAbove = 20
)

// A canceller takes narrow interferers out of a burst whose header is known. Leaving out the
// subcarriers under one would not do: the FFT spreads a tone that lies between two over all of
// them, and each edge of its keying too.
type canceller struct {
	received    windows
	pilot, rest windows // the pilot as estimated, and what neither it nor anything fitted explains
	dc, image   complex64
	tones       []tone
	room        [maxTones]tone
	cleaned     [candidateLen]complex64 // in the windows only
}

// cancelTones takes x, the candidate's samples as they were received, and b, a first estimate of
// its pilot. It leaves a better one in b, and returns the subcarriers that interferers lay among.
func (m *meter) cancelTones(b *burst, x []complex64) binSet {
	channel, _ := average(b.seen[:])
	hit := m.alternate(b, &channel, x)
	// The timing, too, was judged through the interferer or through a notch.
	if shift := m.retime(&channel); shift < -2 || shift > 2 {
		var ramp symbol
		advance(&ramp, float64(shift))
		multiply(&channel, &channel, &ramp, 1)
		m.window += shift
		m.takeSymbols(b) // for their gains
		hit = m.alternate(b, &channel, x)
	}
	return hit
}

// alternate improves the estimates of the channel and of the interferers in turn.
func (m *meter) alternate(b *burst, channel *symbol, x []complex64) (hit binSet) {
	c := &m.canceller
	c.tones, c.dc, c.image = c.room[:0], 0, 0
	for s, at := range symbolAt {
		c.received[s] = symbol(x[m.window+at:])
	}
	m.x, m.dc = c.cleaned[:], 0

	// At first the pilot is known only roughly, and its errors must not be taken for keying.
	doubt := energy(channel) / (bins * bins * m.scale * m.scale)
	var residual float32
	for round, settled := 0, false; round < maxRounds && !settled; round++ {
		m.synthesize(&c.pilot, b, channel)
		c.subtractKnown()
		noise, changed := c.fitTones(doubt, max(subcarrierDistortion, echoes(channel)))
		for s, at := range symbolAt {
			window := (*symbol)(c.cleaned[m.window+at:])
			*window = c.pilot[s]
			simd.AddScaled(window, &c.rest[s], 1)
		}
		m.takeSymbols(b)
		m.align(b)

		hit = 0
		for i := range c.tones {
			hit |= c.tones[i].spoiled(m.frequency)
		}
		before := residual
		*channel, residual = average(b.seen[:])
		if round < 2 { // after that the fit itself knows them better
			bridge(channel, hit)
		}
		settled = len(c.tones) == 0 || !changed && doubt < 4*noise && residual > 0.9*before
		doubt /= 16
	}
	return hit
}

// retime sets the arrival from a channel, and returns how far the window should move.
func (m *meter) retime(channel *symbol) (shift int) {
	var p profile
	p.set(channel)
	cluster, _ := p.cluster()
	middle, first := p.paths(bin(cluster+bins/2) - bins/2)
	m.arrival, m.fraction = m.window+first, p.fraction(first)
	return min(middle-guardLen/2, candidateLen-(BurstLen-PreambleOffset)-m.window)
}

// fitTones improves the fit of each tone, drops those that came to nothing, and adds those that
// stand out of the rest. Doubt is the power by which the pilot's estimate may be off, and distortion
// the share of it that may pass for a tone. It returns the power of the noise, and whether any tone
// came or went.
func (c *canceller) fitTones(doubt, distortion float32) (noise float32, changed bool) {
	// What another tone leaves unexplained is no reason for a step in this one.
	refit := func(t *tone) { t.refit(&c.rest, max(doubt, meanPower(&c.rest))) }
	for i := range c.tones {
		refit(&c.tones[i])
	}
	least := distortion * meanPower(&c.pilot)
	for {
		var peak int
		var height float32
		noise, peak, height = c.survey()
		if !(height > max(toneAbove*noise, least)) || len(c.tones) > 0 && height < furtherToneAbove*doubt || !c.addTone(peak) {
			break
		}
		refit(&c.tones[len(c.tones)-1])
		c.subtractKnown() // or the tone's image would be the next
		changed = true
	}
	before := len(c.tones)
	c.tones = slices.DeleteFunc(c.tones, func(t tone) bool { return bins*meanPower(&t.samples) < toneAbove/2*noise })
	return noise, changed || len(c.tones) < before
}

func meanPower(x *windows) (mean float32) {
	for s := range x {
		mean += energy(&x[s]) / (bins * pilotSymbols)
	}
	return mean
}

// synthesize sets dst to the samples that b would have come from, had all its symbols shown channel.
func (m *meter) synthesize(dst *windows, b *burst, channel *symbol) {
	reverse := conjugate(*channel) // a conjugate on each side makes the FFT its own inverse
	for s := range dst {
		window := &dst[s]
		multiply(window, &reverse, &b.undo[s], 1)
		simd.FFT(window, window)
		multiply(window, window, &b.derotate, scaled(b.gains[s], 1/(bins*m.scale*m.scale)))
		simd.Conjugate(window, window)
	}
}

// subtractKnown sets rest to what was received, less the pilot, the tones so far, and the
// receiver's DC offset and IQ image, whose estimates it improves on the way.
func (c *canceller) subtractKnown() {
	one := (*symbol)(ones[:])
	var mirror windows
	var dc, image complex64
	var norm float32
	for s := range c.rest {
		rest := &c.rest[s]
		simd.Mix(rest[:], c.received[s][:], ones[:], c.dc, 1)
		simd.Conjugate(&mirror[s], rest)
		simd.AddScaled(rest, &mirror[s], -c.image)
		simd.AddScaled(rest, &c.pilot[s], -1)
		for i := range c.tones {
			simd.AddScaled(rest, &c.tones[i].samples[s], -1)
		}
		dc += scaled(dot(rest, one), 1.0/(bins*pilotSymbols))
		// Only the pilot's image is fitted, since a tone near 0 Hz is its own.
		reference := conjugate(c.pilot[s])
		image += dot(rest, &reference)
		norm += energy(&reference)
	}
	if image = scaled(image, 1/norm); len(c.tones) == 0 || !(norm > 0) {
		image = 0 // still drowned by the interferer
	}
	for s := range c.rest {
		simd.AddScaled(&c.rest[s], one, -dc)
		simd.AddScaled(&c.rest[s], &mirror[s], -image)
	}
	c.dc, c.image = c.dc+dc, c.image+image
}

// survey returns the power of the noise in rest, its strongest bin, and the power of a white noise
// as strong as that.
func (c *canceller) survey() (noise float32, peak int, height float32) {
	var powers [bins]float32
	for s := range c.rest {
		var spectrum symbol
		multiply(&spectrum, &c.rest[s], &hann, 1) // echoes beyond the guard disturb only the ends
		simd.FFT(&spectrum, &spectrum)
		for i, v := range &spectrum {
			powers[i] += power(v)
		}
	}
	height = slices.Max(powers[:])
	peak = slices.Index(powers[:], height)
	slices.Sort(powers[:])
	gain := pilotSymbols * energy(&hann)
	// The mean counts in the disturbance by late echoes, whose peaks are no tones. The median bounds
	// it where strong tones would hide each other.
	return min(meanPower(&c.rest), 6*powers[bins/2]/gain), peak, height / gain
}

// addTone starts a tone near a bin, unless there is no room, or one so close that its envelope
// does as well.
func (c *canceller) addTone(near int) bool {
	frequency := strongestFrequency(&c.rest, near)
	for i := range c.tones {
		if math.Abs(math.Remainder(frequency-c.tones[i].frequency, 2*math.Pi)) < 0.6*2*math.Pi/bins {
			return false
		}
	}
	if len(c.tones) == maxTones {
		return false
	}
	c.tones = append(c.tones, tone{frequency: frequency})
	return true
}
