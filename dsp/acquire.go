package dsp

import (
	"math"

	"github.com/fadekey/fadekey/internal/dsp/simd"
)

const (
	// The short training field gives the carrier offset only up to a multiple of this many spacings.
	ambiguity = bins / simd.Period

	// Shares of energy that the training fields must explain. Noise reaches about 0.27 in one long
	// symbol and 0.2 in two; a preamble at 0 dB SNR reaches 0.6.
	minOneSymbol  = 0.3
	minTwoSymbols = 0.22
)

// acquire finds the timing and the carrier offset of a preamble that begins within about 48
// samples of x[lookBehind]. It errs on the side of saying that there is one.
func (m *meter) acquire(x []complex64) bool {
	m.x = x
	preamble := x[lookBehind:][:preambleLen]
	m.dc = mean(preamble)
	var short [shortLen]complex64
	simd.Mix(short[:], preamble, ones[:], m.dc, 1)
	m.scale = 1 / sqrt(real(simd.Dot(short[:], short[:]))/shortLen)

	turn := angle(simd.Dot(short[simd.Period:], short[:]), 1)
	m.tune(m.centre + math.Remainder(turn-m.centre*simd.Period, 2*math.Pi)/simd.Period)
	start, ok := m.findLongField()
	if !ok || !m.placeWindow(start) {
		return false
	}
	m.observePreamble()
	return true
}

// findLongField settles the carrier offset's ambiguity, and returns where a long training symbol
// starts. Any window inside that field is a rotation of the symbol, so one FFT tries all timings.
func (m *meter) findLongField() (start int, ok bool) {
	const at = lookBehind + (shortLen+preambleLen-bins)/2
	var twice [2 * bins]complex64
	m.spectrum((*symbol)(twice[:]), at)
	copy(twice[bins:], twice[:bins])

	best, offset := float32(minOneSymbol), 0
	for _, spacings := range [...]int{0, -ambiguity, ambiguity} {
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
	var both float32
	for i := range m.long {
		share := power(dot(&m.long[i], &m.channel)) / (reference * energy(&m.long[i]))
		if !(share > 0.25) {
			return false
		}
		both += share / 2
	}

	// A tone or a narrow signal fits any timing, so the channel must fill much of the band.
	var squares, expected float32
	for i, v := range &m.channel {
		squares += power(v) * power(v)
		expected += power(v) * power(shortTraining[i])
	}
	filled := reference * reference / squares

	// The short field, whose noise is its own, must agree with that channel.
	var field [2 * bins]complex64
	simd.Mix(field[:], m.x[m.window+shortAt[0]:], ones[:], m.dc, complex(m.scale, 0))
	match := power(dot(&m.short[0], &m.channel)+dot(&m.short[1], &m.channel)) /
		(2 * expected * bins * real(simd.Dot(field[:], field[:])))

	return both > 0.42 && filled > shortBins && match > 0.2
}
