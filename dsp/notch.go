package dsp

import (
	"math"

	"github.com/fadekey/fadekey/internal/dsp/simd"
)

const (
	hop = bins / 2
	// notchReach is how far beyond a span, on either side, a notcher may read.
	notchReach = 2 * hop

	// A notch begins at a bin that is this many times as strong as the mean of the others. The
	// lines of a short field reach 4, and a tone as strong as the pilot 40.
	notchAbove = 10
	// It widens as long as its neighbours are this many times as strong.
	skirtAbove = 3
	maxNotched = 20 // bins
)

// Frames under this window add up to the stream.
var hann = func() (w symbol) {
	for n := range w {
		w[n] = complex(float32(1-math.Cos(2*math.Pi*float64(n)/bins))/2, 0)
	}
	return w
}()

// A notcher takes narrow signals out of a stream, from each half-overlapping frame on its own, so
// that it follows keying and drift at once. It cuts holes in a pilot too: what it leaves is good
// for finding and reading one, and not for measuring.
type notcher struct {
	out        []complex64
	base, next int64 // the indices of out[0] and of the next frame
}

func (n *notcher) reset() { n.base = math.MaxInt64 }

// span returns the notched samples between two indices of a stream, of which x begins at origin.
// They are valid until the next call, and do not depend on earlier ones.
func (n *notcher) span(x []complex64, origin, from, to int64) []complex64 {
	if from-hop < n.base || from > n.next || to+notchReach-n.base > bufferLen {
		n.base = from&^(hop-1) - hop
		n.next, n.out = n.base, append(n.out[:0], x[n.base-origin:][:hop]...)
	}
	for ; n.next < to; n.next += hop {
		frame := (*symbol)(x[n.next-origin:])
		n.out = append(n.out, frame[hop:]...)
		subtractPeaks((*symbol)(n.out[n.next-n.base:]), frame)
	}
	return n.out[from-n.base : to-n.base]
}

// subtractPeaks subtracts from dst the part of a frame that stands out of its spectrum.
func subtractPeaks(dst, frame *symbol) {
	var spectrum, peaks symbol
	multiply(&spectrum, frame, &hann, 1)
	simd.FFT(&spectrum, &spectrum)
	var powers [bins]float32
	for i, v := range &spectrum {
		powers[i] = power(v)
	}

	rest, left := energy(&spectrum), float32(bins)
	take := func(k int) {
		if i := bin(k); powers[i] > 0 {
			peaks[bin(-k)], spectrum[i] = spectrum[i], 0 // reversed, for a forward FFT to invert
			rest, left, powers[i] = rest-powers[i], left-1, 0
		}
	}
	for left > bins-maxNotched {
		k := strongest(&powers)
		if lobe := powers[bin(k-1)] + powers[k] + powers[bin(k+1)]; !(powers[k]*left > notchAbove*max(rest-lobe, 0)) {
			break
		}
		take(k - 1)
		take(k)
		take(k + 1)
		for low, high := k-2, k+2; left > bins-maxNotched; {
			if below, above := powers[bin(low)], powers[bin(high)]; !(max(below, above)*left > skirtAbove*max(rest, 0)) {
				break
			} else if below > above {
				take(low)
				low--
			} else {
				take(high)
				high++
			}
		}
	}
	if left < bins {
		simd.FFT(&peaks, &peaks)
		simd.AddScaled(dst, &peaks, -1.0/bins)
	}
}

// strongest returns the place of the highest of some powers, to within a few parts in a million.
func strongest(powers *[bins]float32) int {
	// The bits of such floats order as their values do, and integers compare without a branch.
	var even, odd uint32
	for i := 0; i < bins; i += 2 {
		even = max(even, math.Float32bits(powers[i])&^(bins-1)|uint32(i))
		odd = max(odd, math.Float32bits(powers[i+1])&^(bins-1)|uint32(i+1))
	}
	return bin(int(max(even, odd)))
}
