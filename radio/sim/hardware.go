package sim

import (
	"errors"
	"math"
	"math/cmplx"
	"math/rand/v2"
	"sync"

	"github.com/fadekey/fadekey/internal/dsp/fading"
	"github.com/fadekey/fadekey/internal/finite"
)

// Hardware describes a simulated radio. Its converter always has 8 bits and clips at full scale;
// each other fault is absent at zero.
type Hardware struct {
	RateHz       float64
	CarrierHz    float64 // 0 means the link's
	GainDB       float64 // receive gain, on signal and noise alike
	NoiseDensity float64 // power per hertz before that gain, where a tone at full scale has 1
	PPM          float64 // error of the crystal, which drives both carrier and sample clock
	DC           float64 // size of the DC spike, of full scale
	IQImbalance  float64 // gain error between I and Q, and as many radians of phase error
	RippleDB     float64 // peak ripple of the transmit filter, and of the receive filter

	Interferer Interferer // what its antenna picks up beside the link's radios; may be nil
}

func (h Hardware) validate() error {
	if !finite.All(h.GainDB, h.PPM) || !finiteAndNotNegative(h.RateHz, h.CarrierHz, h.NoiseDensity, h.DC, h.IQImbalance, h.RippleDB) {
		return errors.New("a simulated radio's settings must be finite and, but for gain and ppm, not negative")
	}
	if h.RateHz < 1 || math.Abs(h.PPM) > 1e4 {
		return errors.New("a simulated radio needs a sample rate, and a crystal within 10000 ppm")
	}
	return nil
}

// rippleDelay is the delay of the echo that makes a filter ripple, in samples: twice across the band.
const rippleDelay = 2

// An analog is the filter and mixer of one direction of one radio.
type analog struct {
	echo           complex64
	qFromI, qFromQ float32
}

func newAnalog(h Hardware, r *rand.Rand) analog {
	sign := func() float64 { return float64(2*r.IntN(2) - 1) }
	gain, skew := 1+sign()*h.IQImbalance, sign()*h.IQImbalance
	return analog{
		echo:   complex64(cmplx.Rect(1-amplitude(-h.RippleDB), 2*math.Pi*r.Float64())),
		qFromI: float32(gain * math.Sin(skew)),
		qFromQ: float32(gain * math.Cos(skew)),
	}
}

// ripple filters x in place. The last rippleDelay samples should be zero, to take the echo.
func (a analog) ripple(x []complex64) {
	for i := len(x) - 1; i >= rippleDelay; i-- {
		x[i] += mul(a.echo, x[i-rippleDelay])
	}
}

func (a analog) imbalance(i, q float32) float32 { return a.qFromI*i + a.qFromQ*q }

// mul is a·b without the detour through float64 that Go's operator takes.
func mul(a, b complex64) complex64 {
	return complex(real(a)*real(b)-imag(a)*imag(b), real(a)*imag(b)+imag(a)*real(b))
}

// quantize rounds to the nearest signed 8-bit level.
func quantize(v float32) float32 {
	level := int32(v*128 + 1024.5) // kept positive, where conversion rounds down
	if v > 1 {
		level = 1024 + 127
	}
	return float32(min(max(level-1024, -128), 127)) / 128
}

// gaussians holds equally likely values of a unit Gaussian. Indexing it with fresh random bits is
// several times faster than drawing, which lets a link run in real time at a device's rate.
var gaussians = sync.OnceValue(func() *[1 << 16]float32 {
	var table [1 << 16]float32
	for i := range table {
		table[i] = float32(math.Sqrt2 * math.Erfinv((2*float64(i)+1)/float64(len(table))-1))
	}
	return &table
})

// A frontEnd turns what reaches the antenna into what the converter reports.
type frontEnd struct {
	analog
	noiseSeed uint64
	noise     float32 // deviation of I and of Q
	dc        complex64
}

// digitize adds the radio's own faults to x, whose first sample has that index in the stream.
func (f *frontEnd) digitize(x []complex64, index int64) {
	table := gaussians()
	counter := f.noiseSeed + uint64(index)*fading.Golden
	for n, v := range x {
		bits := fading.Mix(counter)
		counter += fading.Golden
		i := real(v) + f.noise*table[uint16(bits)]
		q := imag(v) + f.noise*table[uint16(bits>>32)]
		x[n] = complex(quantize(i+real(f.dc)), quantize(f.imbalance(i, q)+imag(f.dc)))
	}
}
