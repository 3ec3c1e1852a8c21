package dsp

import (
	"math"

	"github.com/fadekey/fadekey/internal/dsp/simd"
)

const (
	// Shares of energy that the training fields must explain. Noise reaches about 0.27 in one long
	// symbol and 0.2 in two; a preamble at 0 dB SNR reaches 0.6.
	minOneSymbol  = 0.3
	minTwoSymbols = 0.22
)

// A cue is a training field whose periodicity gives a preamble away.
type cue struct {
	offset    int // in the burst
	lag       simd.Lag
	threshold float32
	aliases   []int // carrier offsets, in spacings, that look the same at this lag
}

var (
	// Noise passes shortCue about once in 10^4 samples.
	shortCue = cue{0, simd.ShortLag, 0.04, []int{0, -4, 4}}
	// Wi-Fi recorders that trigger on power, or adjust their gain, often lose the short field.
	longCue = cue{shortLen, simd.LongLag, 0.5, []int{0, -1, 1, -2, 2, -3, 3, -4, 4}}
)

// acquire finds the timing and the carrier offset of a preamble that begins within about 48
// samples of x[lookBehind]. It errs on the side of saying that there is one.
func (m *meter) acquire(x []complex64, c *cue) bool {
	m.x = x
	rest := x[lookBehind+c.offset : lookBehind+preambleLen]
	m.dc = mean(rest)
	var field [simd.Window]complex64
	simd.Mix(field[:], rest, ones[:], m.dc, 1)
	m.scale = 1 / sqrt(real(simd.Dot(field[:], field[:]))/simd.Window)

	lag, turn := float64(c.lag), angle(simd.Dot(field[c.lag:], field[:]), 1)
	m.tune(m.centre + math.Remainder(turn-m.centre*lag, 2*math.Pi)/lag)
	start, ok := m.findLongField(c.aliases)
	if !ok || !m.placeWindow(start) {
		return false
	}
	m.observePreamble()
	return true
}

// findLongField settles the carrier offset's ambiguity, and returns where a long training symbol
// starts. Any window inside that field is a rotation of the symbol, so one FFT tries all timings.
func (m *meter) findLongField(aliases []int) (start int, ok bool) {
	const at = lookBehind + (shortLen+preambleLen-bins)/2
	var twice [2 * bins]complex64
	m.spectrum((*symbol)(twice[:]), at)
	copy(twice[bins:], twice[:bins])

	best, offset := float32(minOneSymbol), 0
	for _, spacings := range aliases {
		var channel symbol
		var p profile
		multiply(&channel, (*symbol)(twice[bin(spacings):]), &undoLong, 1)
		total := p.set(&channel)
		if delay, most := p.cluster(); most > best*total {
			best, offset, start, ok = most/total, spacings, at+delay, true
		}
		if best > 0.75 {
			break // beyond what a wrong offset can reach
		}
	}
	if offset != 0 {
		m.tune(m.frequency + 2*math.Pi*float64(offset)/bins)
	}
	return start, ok
}

// placeWindow decides which repetition of the symbol at start is the first, refines the carrier
// offset from the two, and places the FFT window.
func (m *meter) placeWindow(start int) bool {
	const expected, lead = lookBehind + PreambleOffset, guardLen / 2
	// Two starts lie within a symbol of the expected one; their three windows are compared.
	start = expected - bins + bin(start-expected)
	var seen [3]symbol
	var p profile
	for i := range seen {
		m.observe(&seen[i], start-lead+i*bins, &undoLong)
	}
	p.set(&seen[0])
	early := p.around(lead)
	p.set(&seen[2])
	pair := seen[:2]
	if p.around(lead) > early {
		start, pair = start+bins, seen[1:]
	}

	turn := angle(dot(&pair[1], &pair[0]), 1)
	total := 2 * bins * (energy(&pair[0]) + energy(&pair[1]))
	simd.AddScaled(&pair[0], &pair[1], phasor(-turn))
	p.set(&pair[0])
	if !(p.around(lead) > minTwoSymbols*total) {
		return false
	}
	m.tune(m.frequency + turn/bins)
	middle, first := p.paths(lead)
	m.window = start - lead + middle - guardLen/2
	m.arrival, m.fraction = start-lead+first, p.fraction(first)
	return true
}

func (m *meter) observePreamble() {
	for i := range 2 {
		m.observe(&m.short[i], m.window+shortAt[i], &undoShort)
		m.observe(&m.long[i], m.window+symbolAt[i], &undoLong)
	}
	m.channel = m.long[0]
	simd.AddScaled(&m.channel, &m.long[1], 1)
	denoise(&m.channel)
}

// convincing reports whether the preamble is beyond doubt without a header to confirm it.
func (m *meter) convincing() bool {
	// Both long symbols must show the same channel. One alone may be the HT-LTF of 802.11n.
	reference := energy(&m.channel)
	share := func(seen *symbol) float32 { return power(dot(seen, &m.channel)) / (reference * energy(seen)) }
	first, second := share(&m.long[0]), share(&m.long[1])

	// A tone or a narrow signal fits any timing, so the channel must fill much of the band.
	var squares float32
	for _, v := range &m.channel {
		squares += power(v) * power(v)
	}
	filled := reference * reference / squares // subcarriers; Rayleigh fading leaves about 26

	// The less of the signal the channel explains, the more else must speak for it.
	switch weaker := min(first, second); {
	case !(filled > 10 && weaker > 0.6*max(first, second)):
		return false
	case weaker > 0.85:
		return true
	case weaker > 0.6 && m.shortAgrees() > 0.5:
		return true
	default:
		return first+second > 0.84 && filled > 17 && m.shortAgrees() > 0.2
	}
}

// shortAgrees returns the share of the short field that the long field's channel explains.
func (m *meter) shortAgrees() float32 {
	var expected symbol
	multiply(&expected, &m.channel, &shortTraining, 1)
	var field [2 * bins]complex64
	simd.Mix(field[:], m.x[m.window+shortAt[0]:], ones[:], m.dc, complex(m.scale, 0))
	return power(dot(&m.short[0], &m.channel)+dot(&m.short[1], &m.channel)) /
		(2 * energy(&expected) * bins * real(simd.Dot(field[:], field[:])))
}
