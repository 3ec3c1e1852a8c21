package polar

import "math"

// Alice and Bob must rank the bits alike, so this file and evolve.go use only operations that
// IEEE 754 rounds exactly. Every product is wrapped in float64(), which forbids the compiler to
// fuse it with a sum, and math.Log, whose last bit depends on the processor, is not called.

// An outcome is one magnitude of LLR, with the probabilities of meeting it with the right and
// with the wrong sign.
type outcome struct{ right, wrong float64 }

// A channel is the distribution of an LLR as the min-sum decoder computes it. Its magnitude is a
// whole number of some unit, which that decoder does not need to know, and saturates at the last.
type channel [40]outcome

// split returns the channels of the first bit of a butterfly over a and b, and of the second bit
// given the first.
func split(a, b *channel) (first, second channel) {
	for i := range a {
		// Pair magnitude i with those below it, and then with itself.
		if a == b {
			x := outcome{a[i].right + a[i].right, a[i].wrong + a[i].wrong}
			pair(&first, &second, x, i, b, 0, i)
		} else {
			pair(&first, &second, a[i], i, b, 0, i)
			pair(&first, &second, b[i], i, a, 0, i)
		}
		pair(&first, &second, a[i], i, b, i, i+1)
	}
	return first, second
}

// pair adds what comes of x, of magnitude i, meeting the magnitudes of c from start up to end.
func pair(first, second *channel, x outcome, i int, c *channel, start, end int) {
	if x.right+x.wrong < negligible {
		return
	}
	for j := start; j < end; j++ {
		y := c[j]
		rr, ww := float64(x.right*y.right), float64(x.wrong*y.wrong)
		rw, wr := float64(x.right*y.wrong), float64(x.wrong*y.right)
		first[j].add(rr+ww, rw+wr)
		second[min(i+j, len(second)-1)].add(rr, ww)
		second[i-j].add(rw, wr)
	}
}

// negligible is far below any error rate that matters.
const negligible = 1e-100

func (o *outcome) add(right, wrong float64) {
	o.right += right
	o.wrong += wrong
}

// errorRate returns the probability that the sign of the LLR is wrong.
func (c *channel) errorRate() float64 {
	sum := float64((c[0].right + c[0].wrong) / 2) // an LLR of zero is a toss
	for _, o := range c[1:] {
		sum += o.wrong
	}
	return sum
}

// entropy returns the bits of uncertainty that the channel leaves about one bit.
func (c *channel) entropy() float64 {
	var sum float64
	for _, o := range c {
		if o.wrong > negligible {
			both := o.right + o.wrong
			sum += float64(o.right*log2(both/o.right)) + float64(o.wrong*log2(both/o.wrong))
		}
	}
	return sum
}

// log2 finds the logarithm of x > 0 a binary digit at a time.
func log2(x float64) float64 {
	x, exponent := math.Frexp(x)
	x += x
	digits := int64(exponent - 1)
	for range 32 {
		x = float64(x * x)
		digits *= 2
		if x >= 2 {
			x = float64(x / 2)
			digits++
		}
	}
	return float64(float64(digits) / (1 << 32))
}

// symmetric returns the binary symmetric channel with crossover probability p.
func symmetric(p float64) *channel {
	return &channel{1: {1 - p, p}}
}

// spread returns a soft channel whose LLRs are evenly spaced multiples of ln((1-p)/p), with
// weights that fall as a bell curve. That is close to the sign of a Gaussian value, seen through a
// correlated one.
func spread(p float64) *channel {
	const steps, width = 512, 20000 // the bell's variance is width/2 steps²
	var weights [steps]float64
	var total float64
	weight := 1.0
	for i := range weights {
		weights[i] = weight
		total += weight
		weight = float64(weight*float64(width-i)) / float64(width+1+i)
	}
	var c channel
	step := p / (1 - p)
	odds := math.Sqrt(step)
	const unit = 0.6 // of the channel's magnitudes, as a base-2 LLR
	units := -log2(step) / unit
	for i, weight := range weights {
		right := weight / total / (1 + odds)
		magnitude := int(math.Round(float64((float64(i) + 0.5) * units)))
		c[min(magnitude, len(c)-1)].add(right, float64(right*odds))
		odds = float64(odds * step)
	}
	return &c
}

// withEntropy returns the member of a family of channels that has the given entropy.
func withEntropy(entropy float64, family func(p float64) *channel) *channel {
	return with((*channel).entropy, entropy, family)
}

// with returns the member of a family of channels at which a measure, rising with p, has a value.
func with(measure func(*channel) float64, value float64, family func(p float64) *channel) *channel {
	low, high := 1e-9, 0.5
	for range 24 {
		if p := math.Sqrt(low * high); measure(family(p)) < value {
			low = p
		} else {
			high = p
		}
	}
	return family(low)
}
