package dsp

import "github.com/fadekey/fadekey/internal/dsp/simd"

// A profile is the power of a channel at each circular delay.
type profile [bins]float32

// set takes the channel's subcarriers, and returns the total power.
func (p *profile) set(channel *symbol) float32 {
	var taps symbol
	simd.FFT(&taps, channel)
	for delay := range p {
		p[delay] = power(taps[bin(-delay)])
	}
	return energy(&taps)
}

// clusterRadius is half the spread of delays that the search for a preamble adds up.
const clusterRadius = 4

// around returns the power within clusterRadius of a delay.
func (p *profile) around(delay int) (sum float32) {
	for d := delay - clusterRadius; d <= delay+clusterRadius; d++ {
		sum += p[bin(d)]
	}
	return sum
}

// cluster returns the delay with the most power around it, and that power.
func (p *profile) cluster() (delay int, most float32) {
	sum := p.around(0)
	for d := range p {
		if sum > most {
			delay, most = d, sum
		}
		sum += p[bin(d+clusterRadius+1)] - p[bin(d-clusterRadius)]
	}
	return delay, most
}

// floor returns the mean power at the delays farthest from the given one, which hold only noise.
func (p *profile) floor(delay int) (mean float32) {
	const count = 24
	for d := range count {
		mean += p[bin(delay+(bins-count)/2+d)] / count
	}
	return mean
}

// paths looks at the paths near a cluster. It returns the delay to put in the middle of the guard
// interval, and the first path within 6 dB of the strongest.
func (p *profile) paths(cluster int) (middle, first int) {
	strongest := cluster
	for d := cluster - clusterRadius; d <= cluster+clusterRadius; d++ {
		if p[bin(d)] > p[bin(strongest)] {
			strongest = d
		}
	}
	peak, noise := p[bin(strongest)], 6*p.floor(strongest)

	// The fourth moment grows little for paths inside the guard and steeply for those outside, as
	// their interference does. It is least where the third moment changes sign.
	var moments [4]float32
	first = strongest
	for offset := guardLen; offset >= -guardLen; offset-- {
		d := strongest + offset
		if v := p[bin(d)]; offset == 0 || v > max(noise, peak/200) {
			x := float32(offset)
			moments[0], moments[1], moments[2], moments[3] = moments[0]+v, moments[1]+v*x, moments[2]+v*x*x, moments[3]+v*x*x*x
			if offset < 0 && v > max(2*noise, peak/4) && v >= p[bin(d-1)] && v >= p[bin(d+1)] {
				first = d
			}
		}
	}
	middle = strongest - guardLen/2
	for x := float32(0.5 - guardLen/2); x < guardLen/2; x++ {
		if moments[3]-3*x*moments[2]+3*x*x*moments[1]-x*x*x*moments[0] <= 0 {
			break
		}
		middle++
	}
	return middle, first
}

// fraction interpolates the peak at a delay, to within half a sample either way.
func (p *profile) fraction(delay int) float64 {
	before, peak, after := p[bin(delay-1)], p[bin(delay)], p[bin(delay+1)]
	before, peak, after = sqrt(before), sqrt(peak), sqrt(after)
	if curve := 2*peak - before - after; curve > 0 {
		return float64(max(-0.49, min(0.49, (after-before)/(2*curve))))
	}
	return 0
}

// denoise keeps the paths of a channel that lie about the guard interval and stand above the noise.
func denoise(channel *symbol) {
	var taps, kept symbol
	simd.FFT(&taps, channel)
	const margin, quiet = 4, 32
	far := taps[2*margin:][:quiet]
	noise := real(simd.Dot(far, far)) / quiet
	for delay := -margin; delay <= guardLen+margin; delay++ {
		tap := taps[bin(-delay)]
		if p := power(tap); p > noise {
			kept[bin(delay)] = scaled(tap, (1-noise/p)/bins)
		}
	}
	simd.FFT(channel, &kept)
}
