package interferer

import (
	"math"
	"math/cmplx"
	"sync"

	"github.com/fadekey/fadekey/csi"
	"github.com/fadekey/fadekey/dsp"
	"github.com/fadekey/fadekey/internal/dsp/fading"
	"github.com/fadekey/fadekey/internal/dsp/simd"
)

// Fixed by IEEE 802.11-2020, clause 17. Lengths are in samples at wifiRateHz.
const (
	wifiRateHz            = 20e6
	bins, edge            = simd.Points, 26
	shortLen, preambleLen = 160, 320
	guardLen, symbolLen   = 16, 80
	pauseLen              = 320 // the least between two packets
)

// oversampling is fine enough to interpolate a symbol linearly, with errors 35 dB down.
const oversampling = 4

type symbol = [bins]complex64

// training returns the subcarriers of the short and the long field, with which a pilot begins too.
var training = sync.OnceValue(func() (fields [2]symbol) {
	modulator, _ := dsp.NewModulator(dsp.Band{RateHz: wifiRateHz}) // the arguments are valid
	burst, _ := modulator.AppendBurst(nil, csi.Alice, 0)
	for i, at := range []int{bins, dsp.PreambleOffset} {
		simd.FFT(&fields[i], (*symbol)(burst[at:]))
		for k := range bins {
			fields[i][k] /= bins * dsp.BurstRMS
		}
	}
	return fields
})

// delays[phase] turns the subcarriers so that a symbol is sampled phase/oversampling later.
var delays = func() (d [oversampling]symbol) {
	for phase := range d {
		for k := -edge; k <= edge; k++ {
			d[phase][k&(bins-1)] = complex64(cmplx.Rect(1, 2*math.Pi*float64(k*phase)/(bins*oversampling)))
		}
	}
	return d
}()

// WiFi sends an 802.11a packet in each filled slot: the preamble, and then symbols of random QPSK.
// Its amplitude is the RMS of a whole packet. A receiver hears the subcarriers within its band.
type WiFi struct {
	CarrierHz, Amplitude float64
	Schedule
}

// Add is as for a Tone.
func (w WiFi) Add(dst []complex64, seconds, rateHz, carrierHz float64) {
	const spacingHz = wifiRateHz / bins
	offsetHz := w.CarrierHz - carrierHz
	low, high := max(-edge, math.Ceil((-rateHz/2-offsetHz)/spacingHz)), min(edge, math.Floor((rateHz/2-offsetHz)/spacingHz))
	if low > high {
		return
	}
	w.each(dst, seconds, rateHz, func(part []complex64, seconds float64, in slot) {
		p := packet{seed: in.seed, low: int(low), high: int(high)}
		length := math.Floor(((in.end-in.start)*wifiRateHz-pauseLen)/symbolLen) * symbolLen
		first, pace := max(0, seconds-in.start)*wifiRateHz, wifiRateHz/rateHz
		carrier, step := oscillator(w.Amplitude, offsetHz, seconds, rateHz)
		for n := range part {
			position := first + float64(n)*pace
			if position >= length {
				break
			}
			part[n] += complex64(complex128(p.at(position)) * carrier)
			carrier *= step
		}
	})
}

// A packet is made a field at a time, as it is asked for.
type packet struct {
	seed      uint64
	low, high int // the subcarriers that are heard

	origin, end float64 // where the present field's period begins, and where the field ends
	period      [bins * oversampling]complex64
}

// at returns the packet's value so many samples after its start. Positions must not go back.
func (p *packet) at(position float64) complex64 {
	if position >= p.end {
		p.enter(int(position))
	}
	fine := (position - p.origin + bins) * oversampling
	i := int(fine)
	before, after := p.period[i%len(p.period)], p.period[(i+1)%len(p.period)]
	share := float32(fine - float64(i))
	return before + complex(real(after-before)*share, imag(after-before)*share)
}

// enter makes the field that holds a position.
func (p *packet) enter(position int) {
	var values symbol
	switch start := position - position%symbolLen; {
	case position < shortLen:
		values, p.origin, p.end = training()[0], 0, shortLen
	case position < preambleLen:
		values, p.origin, p.end = training()[1], dsp.PreambleOffset, preambleLen
	default:
		p.origin, p.end = float64(start+guardLen), float64(start+symbolLen)
		size := float32(1 / math.Sqrt(4*edge))
		i, q := fading.Derive(p.seed, uint64(start), 0), fading.Derive(p.seed, uint64(start), 1)
		for k := 1; k < bins; k++ {
			values[k] = complex(size-2*size*float32(i>>k&1), size-2*size*float32(q>>k&1))
		}
	}
	var heard, samples symbol
	for k := p.low; k <= p.high; k++ {
		heard[k&(bins-1)] = values[k&(bins-1)]
	}
	for phase := range delays {
		simd.Mix(samples[:], heard[:], delays[phase][:], 0, 1)
		simd.FFT(&samples, &samples) // the inverse, but in reverse order
		for n := range bins {
			p.period[n*oversampling+phase] = samples[-n&(bins-1)]
		}
	}
}
