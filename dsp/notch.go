package dsp

import (
	"math"
	"slices"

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
	at := func(k int) float32 { return power(spectrum[bin(k)]) }

	rest, left := energy(&spectrum), float32(bins)
	take := func(k int) {
		if p := at(k); p > 0 {
			peaks[bin(-k)], spectrum[bin(k)] = spectrum[bin(k)], 0 // reversed, for a forward FFT to invert
			rest, left = max(rest-p, 0), left-1
		}
	}
	for left > bins-maxNotched {
		// The largest I or Q is quick to find, and its bin is within 3 dB of the strongest.
		part := simd.Peak(spectrum[:])
		if !(part*part*left > notchAbove/2*rest) {
			break
		}
		k := slices.IndexFunc(spectrum[:], func(v complex64) bool {
			return real(v)*real(v) == part*part || imag(v)*imag(v) == part*part
		})
		if !(at(k)*left > notchAbove*max(rest-at(k-1)-at(k)-at(k+1), 0)) {
			break
		}
		take(k - 1)
		take(k)
		take(k + 1)
		for low, high := k-2, k+2; left > bins-maxNotched && max(at(low), at(high))*left > skirtAbove*rest; {
			if at(low) > at(high) {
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
