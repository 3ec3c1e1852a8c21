package sim

import (
	"math"
	"math/cmplx"
	"slices"

	"gonum.org/v1/gonum/blas/cblas64"

	"github.com/fadekey/fadekey/internal/dsp/fading"
)

const (
	sincHalf  = 10  // zero crossings on each side of an interpolation kernel: flat over 84% of the band
	maxPhases = 512 // fractional delays of the resampler; a narrow filter needs fewer
	// The band that two radios share is rounded to this many steps of the narrower radio's, and
	// under leastOverlap of them nothing is heard.
	overlapSteps, leastOverlap = 32, 8
)

// precursorSeconds bounds how long before its start the interpolation kernels let a burst be heard.
func precursorSeconds(senderHz, receiverHz float64) float64 {
	return (sincHalf + sincHalf*overlapSteps/leastOverlap + 4) / min(senderHz, receiverHz)
}

// kernel is a sinc under a Hann window.
func kernel(x float64) float64 {
	if math.Abs(x) >= sincHalf {
		return 0
	} else if x == 0 {
		return 1
	}
	return math.Sin(math.Pi*x) / (math.Pi * x) * (1 + math.Cos(math.Pi*x/sincHalf)) / 2
}

// An arrival is a burst as one receiver samples it.
type arrival struct {
	index   int64
	samples []complex64
}

// A propagator carries bursts to one receiver: through the channel, to its carrier, onto its clock.
// It shares no code with package dsp, so that a fault there cannot cancel itself here.
type propagator struct {
	receiver *Radio
	routes   [places]*route
	lowPass  lowPass
	gains    []complex128
	taps     []complex64
	faded    []complex64
	spare    []complex64
}

// A route is the channel from one place, with each path's delay as a filter at the sender's rate.
type route struct {
	channel *fading.Channel // nil if constant
	rateHz  float64
	paths   [][]float32
}

func (p *propagator) route(b *burst) *route {
	if r := p.routes[b.from]; r != nil && r.rateHz == b.nominalRateHz {
		return r
	}
	r := &route{channel: p.receiver.link.channel(b.from, p.receiver.place), rateHz: b.nominalRateHz}
	delays := []float64{0}
	if r.channel != nil {
		delays = r.channel.Delays()
	}
	length := 2*sincHalf + int(math.Ceil(slices.Max(delays)*r.rateHz))
	for _, delay := range delays {
		taps := make([]float32, length)
		for i := range taps {
			taps[i] = float32(kernel(float64(i-sincHalf) - delay*r.rateHz))
		}
		r.paths = append(r.paths, taps)
	}
	p.routes[b.from] = r
	return r
}

// carry returns false if b is outside the receiver's band, or over before sample from.
func (p *propagator) carry(b *burst, from int64) (arrival, bool) {
	rx := p.receiver
	// The part of the sender's band that the receiver sees, in the sender's baseband.
	shiftHz := b.carrierHz - rx.carrierHz*rx.crystal
	low, high := max(-b.rateHz/2, -rx.trueRateHz()/2-shiftHz), min(b.rateHz/2, rx.trueRateHz()/2-shiftHz)
	narrower := min(b.nominalRateHz, rx.hardware.RateHz)
	overlap := math.Round((high - low) / narrower * overlapSteps)
	if overlap < leastOverlap {
		return arrival{}, false
	}
	p.lowPass.design(overlap / overlapSteps * narrower / b.nominalRateHz)
	route := p.route(b)

	// The faded burst lies between two margins of zeros that the resampler reads into.
	margin, length := p.lowPass.length, len(b.samples)+len(route.paths[0])-1
	origin := b.seconds - float64(margin+sincHalf)/b.rateHz // the time of faded[0]
	first := rx.index(origin + float64(margin/2)/b.rateHz)
	count := int(rx.index(origin+float64(margin+length+margin/2-1)/b.rateHz) - first)
	if first+int64(count) <= from {
		return arrival{}, false
	}
	p.faded = zeroed(p.faded, margin+length+margin)
	p.fade(p.faded[margin:][:length], b, route)
	centreHz := (low + high) / 2
	rotate(p.faded[margin:][:length], -centreHz/b.rateHz)

	out := zeroed(p.spare, count+rippleDelay)
	p.spare = nil
	p.lowPass.resample(out[:count], p.faded, (rx.seconds(first)-origin)*b.rateHz, b.rateHz/rx.trueRateHz())
	rotate(out[:count], (centreHz+shiftHz)/rx.trueRateHz())
	rx.rx.ripple(out)
	return arrival{first, out}, true
}

func (p *propagator) recycle(a arrival) { p.spare = a.samples }

// fade adds b, filtered by the channel at its middle, to dst.
func (p *propagator) fade(dst []complex64, b *burst, r *route) {
	if r.channel == nil {
		p.gains = append(p.gains[:0], 1)
	} else {
		p.gains = r.channel.Gains(p.gains[:0], b.seconds+float64(len(b.samples))/2/b.rateHz, b.carrierHz)
	}
	rx := p.receiver
	phase := 2 * math.Pi * float64(fading.Derive(b.seed, rx.seed)>>11) / (1 << 53)
	common := cmplx.Rect(amplitude(rx.link.meanGainDB()+rx.hardware.GainDB), phase)
	p.taps = zeroed(p.taps, len(r.paths[0]))
	for path, gain := range p.gains {
		g := complex64(gain * common)
		for i, weight := range r.paths[path] {
			p.taps[i] += complex(real(g)*weight, imag(g)*weight)
		}
	}
	n := len(b.samples)
	for i, tap := range p.taps {
		const negligible = 1e-18 // of power: rounding in the kernel's zero crossings
		if real(tap)*real(tap)+imag(tap)*imag(tap) > negligible {
			cblas64.Axpy(tap, cblas64.Vector{N: n, Inc: 1, Data: b.samples}, cblas64.Vector{N: n, Inc: 1, Data: dst[i:]})
		}
	}
}

// rotate shifts x up by a frequency in cycles per sample.
func rotate(x []complex64, cycles float64) {
	turn, step := complex(1, 0), cmplx.Rect(1, 2*math.Pi*cycles)
	for i := range x {
		x[i] = mul(x[i], complex64(turn))
		turn *= step
	}
}

// A lowPass is a polyphase filter that gives a signal's value between its samples.
type lowPass struct {
	width          float64 // of the pass band, as a share of the input rate
	length, phases int
	taps           []float32 // [phase*length + tap]
}

func (f *lowPass) design(width float64) {
	if width == f.width {
		return
	}
	half, phases := int(math.Ceil(sincHalf/width)), int(math.Ceil(maxPhases*width))
	*f = lowPass{width: width, length: 2 * half, phases: phases, taps: make([]float32, phases*2*half)}
	for i := range f.taps {
		fraction := (float64(i/f.length) + 0.5) / float64(phases)
		f.taps[i] = float32(width * kernel(width*(float64(i%f.length-half+1)-fraction)))
	}
}

// resample sets dst[n] to src at position start + n·step.
func (f *lowPass) resample(dst, src []complex64, start, step float64) {
	for n := range dst {
		at := start + float64(n)*step
		whole := int(at)
		taps := f.taps[int((at-float64(whole))*float64(f.phases))*f.length:][:f.length]
		window := src[whole-f.length/2+1:][:len(taps)]
		var i0, q0, i1, q1 float32
		for k := 1; k < len(taps); k += 2 {
			i0 += taps[k-1] * real(window[k-1])
			q0 += taps[k-1] * imag(window[k-1])
			i1 += taps[k] * real(window[k])
			q1 += taps[k] * imag(window[k])
		}
		dst[n] = complex(i0+i1, q0+q1)
	}
}

func zeroed(buf []complex64, n int) []complex64 {
	buf = slices.Grow(buf[:0], n)[:n]
	clear(buf)
	return buf
}
