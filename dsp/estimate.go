package dsp

import (
	"math"
	"slices"

	"github.com/fadekey/fadekey/csi"
	"github.com/fadekey/fadekey/internal/dsp/header"
	"github.com/fadekey/fadekey/internal/dsp/simd"
)

const (
	pilotSymbols = 2 + bodySymbols
	maxSNR       = 1e10 // single precision knows no better
)

// A burst holds the symbols of a pilot while they are corrected until all show the same channel.
type burst struct {
	seen     [pilotSymbols]symbol
	known    [pilotSymbols]symbol    // takes out what each is known to have carried
	undo     [pilotSymbols]symbol    // all that each has been multiplied by since its FFT
	gains    [pilotSymbols]complex64 // and before it, as spectrum returned,
	derotate symbol                  // together with this
}

func (b *burst) correct(s int, by *symbol, gain complex64) {
	multiply(&b.seen[s], &b.seen[s], by, gain)
	multiply(&b.undo[s], &b.undo[s], by, gain)
}

// measure fills in what the acquired burst says of its sender and of the channel.
func (m *meter) measure(p *csi.Probe) bool {
	if m.waveform == WiFi {
		return m.measureWiFi(p)
	}
	var b burst
	if !m.read(p, &b) {
		return false
	}
	var sc scatter
	if sc.set(&b.seen, 0); sc.noisySubcarriers(lookAbove, subcarrierDistortion) != 0 {
		sc.setSpared(&b.seen, m.cancelTones(&b, m.x))
	}
	m.reportPilot(p, &b, &sc)
	return true
}

// measureNotched is measure for a pilot that was acquired in notched samples. It takes the same
// samples as they were received.
func (m *meter) measureNotched(p *csi.Probe, received []complex64) bool {
	var b burst
	if !m.read(p, &b) {
		return false
	}
	var sc scatter
	sc.setSpared(&b.seen, m.cancelTones(&b, received))
	m.reportPilot(p, &b, &sc)
	return true
}

// read fills in the sender and the number of a pilot, and sets b to its aligned symbols.
func (m *meter) read(p *csi.Probe, b *burst) bool {
	m.refineOffset()
	b.known[0], b.known[1] = undoLong, undoLong
	copy(b.known[2:], undoBody[:])
	m.takeSymbols(b)
	h, ok := m.readHeader(&b.seen)
	if !ok {
		return false
	}
	p.Seq, p.From = int64(h.Seq), csi.Alice
	if h.Reply {
		p.From = csi.Bob
	}

	// Now that the header is known, its symbols train as well.
	var values [headerSymbols]symbol
	headerValues(&values, &m.codec, h)
	for s := range values {
		simd.Conjugate(&values[s], &values[s])
		b.correct(2+s, &values[s], 1)
		b.known[2+s] = b.undo[2+s]
	}
	m.align(b)
	return true
}

// align corrects the symbols until all show the same channel.
func (m *meter) align(b *burst) {
	trend := b.alignPhases()
	b.removeClockDrift()
	m.removeReceiver(b)
	m.tune(m.frequency + trend)
}

// reportPilot reports from the symbols and subcarriers that were not hit.
func (m *meter) reportPilot(p *csi.Probe, b *burst, sc *scatter) {
	e := estimate{sc.channel, sc.residual, pilotSymbols, sc.without}
	if hit, some := sc.noisySymbols(&b.seen); some {
		spared := b.seen[:0]
		for s := range hit {
			if !hit[s] {
				spared = append(spared, b.seen[s])
			}
		}
		e.channel, e.residual = average(spared)
		e.symbols = len(spared)
	}
	m.report(p, &e)
	if e.symbols < pilotSymbols || e.hit.count() > maxHitSubcarriers {
		p.Flags = csi.Interfered
	}
}

func (m *meter) measureWiFi(p *csi.Probe) bool {
	if !m.convincing() {
		return false
	}
	m.refineDCInGaps()
	for i := range m.long {
		m.observe(&m.long[i], m.window+symbolAt[i], &undoLong)
	}
	turn := angle(dot(&m.long[1], &m.long[0]), 1)
	multiply(&m.long[1], &m.long[1], (*symbol)(ones[:]), phasor(-turn))
	m.frequency += turn / bins
	p.Seq, p.From = 0, csi.Unknown
	channel, residual := average(m.long[:])
	m.report(p, &estimate{channel: channel, residual: residual, symbols: len(m.long)})
	return true
}

// refineOffset refines the carrier offset of a pilot over ever longer distances, each short enough
// for the last estimate to rule out a slipped cycle.
func (m *meter) refineOffset() {
	phase := func(pair *[2]symbol) complex64 { return dot(&pair[0], &m.channel) + dot(&pair[1], &m.channel) }
	long := phase(&m.long)
	slope := angle(long, phase(&m.short)) / shortLen

	m.dc = mean(m.x[m.window+shortAt[0]:][:BurstLen-2*guardLen])
	var training [trainingSymbols]symbol
	const first = 2 + headerSymbols
	for i := range training {
		m.observe(&training[i], m.window+symbolAt[first+i], &undoBody[headerSymbols+i])
	}
	distance := float64(symbolAt[first]+symbolAt[first+1]-bins) / 2
	slope += math.Remainder(angle(phase(&training), long)-slope*distance, 2*math.Pi) / distance
	m.tune(m.frequency + slope)
}

func (m *meter) takeSymbols(b *burst) {
	b.undo, b.derotate = b.known, m.derotate
	for s := range b.seen {
		b.gains[s] = m.spectrum(&b.seen[s], m.window+symbolAt[s])
		multiply(&b.seen[s], &b.seen[s], &b.undo[s], 1)
	}
}

func (m *meter) readHeader(seen *[pilotSymbols]symbol) (header.Header, bool) {
	channel := seen[0]
	for _, s := range [...]int{1, pilotSymbols - 2, pilotSymbols - 1} {
		simd.AddScaled(&channel, &seen[s], 1)
	}
	denoise(&channel)
	simd.Conjugate(&channel, &channel)

	var soft [header.Bits]float32
	for s := range headerSymbols {
		var matched symbol
		multiply(&matched, &seen[2+s], &channel, 1)
		pairs := (*[2 * subcarriers]float32)(soft[2*subcarriers*s:])
		for i, k := range &used {
			pairs[2*i], pairs[2*i+1] = real(matched[bin(k)]), imag(matched[bin(k)])
		}
	}
	return m.codec.Decode(&soft)
}

// average returns the least-squares channel from equally good observations, and the energy that
// it leaves unexplained.
func average(seen []symbol) (channel symbol, residual float32) {
	for s := range seen {
		simd.AddScaled(&channel, &seen[s], complex(1/float32(len(seen)), 0))
	}
	for _, rest := range seen {
		simd.AddScaled(&rest, &channel, -1)
		residual += energy(&rest)
	}
	return channel, residual
}

// An estimate is the average of some symbols, and the energy that it leaves unexplained.
type estimate struct {
	channel  symbol
	residual float32
	symbols  int
	hit      binSet // left out of both
}

// report fills in the channel, the signal's power and its ratio to the noise. The subcarriers that
// were hit get no value, and count as if they were like their neighbours.
func (m *meter) report(p *csi.Probe, e *estimate) {
	channel := e.channel
	bridge(&channel, e.hit)
	n, spared := float64(e.symbols), float64(subcarriers-e.hit.count())/subcarriers
	noise := float64(e.residual) / (n - 1) / spared // in one symbol, over all subcarriers
	p.Flags = 0
	total := float64(energy(&channel))
	signal := max(total-noise/n, total/n)
	p.SNRdB = 10 * math.Log10(min(signal/(noise*bins/subcarriers), maxSNR))
	scale := bins * float64(m.scale)
	p.RSSI = append(p.RSSI[:0], 10*math.Log10(signal/(scale*scale)))

	// Phases are those at the probe's own sample, wherever the window lay.
	var ramp symbol
	advance(&ramp, float64(m.arrival-m.window))
	multiply(&channel, &channel, &ramp, 1)
	gain := 1 / (scale * float64(subcarrierAmplitude))
	p.CSI = slices.Grow(p.CSI[:0], subcarriers)[:subcarriers]
	for i, k := range &used {
		v := channel[bin(k)]
		p.CSI[i] = complex(float64(real(v))*gain, float64(imag(v))*gain)
		if e.hit.has(k) {
			p.CSI[i] = complex(math.NaN(), math.NaN())
		}
	}
}
