package polar

import "math"

// Alice and Bob must rank the bits alike, so this file and evolve.go use only operations that
// IEEE 754 rounds exactly. Every product is wrapped in float64(), which forbids the compiler to
// fuse it with a sum, and math.Log, whose last bit depends on the processor, is not called.

// An outcome is one magnitude of LLR, with the probabilities of meeting it with the right and
// with the wrong sign.
type outcome struct{ right, wrong float64 }

// A channel is a symmetric binary channel, with outcomes of similar LLR merged into bins.
type channel [bins]outcome

const bins = 20

// binOf maps 16·log2(right/wrong) to a bin. Bins widen with the LLR.
var binOf = func() (table [512]uint8) {
	edges := [bins - 1]int{2, 5, 9, 14, 20, 27, 35, 44, 55, 68, 83, 101, 123, 150, 185, 230, 290, 380, 511}
	for _, edge := range edges {
		for i := edge; i < len(table); i++ {
			table[i]++
		}
	}
	return table
}()

func (c *channel) add(right, wrong float64) {
	// The bits of a float are a piecewise linear logarithm, which is good enough to pick a bin.
	ratio := int64(math.Float64bits(right)) - int64(math.Float64bits(wrong))
	if ratio < 0 {
		right, wrong, ratio = wrong, right, -ratio
	}
	bin := &c[binOf[min(ratio>>48, int64(len(binOf)-1))]]
	bin.right += right
	bin.wrong += wrong
}

// split returns the channels of the first bit of a butterfly over a and b, and of the second bit
// given the first.
func split(a, b *channel) (first, second channel) {
	for i, x := range a {
		if x.right == 0 {
			continue
		}
		others := b[:]
		if a == b {
			others = b[:i+1] // each pair once, with twice the weight
		}
		for j, y := range others {
			if y.right == 0 {
				continue
			}
			if a == b && j < i {
				y = outcome{y.right + y.right, y.wrong + y.wrong}
			}
			rr, ww := float64(x.right*y.right), float64(x.wrong*y.wrong)
			rw, wr := float64(x.right*y.wrong), float64(x.wrong*y.right)
			first.add(rr+ww, rw+wr)
			second.add(rr, ww)
			second.add(wr, rw)
		}
	}
	return first, second
}

// errorRate returns the probability that the sign of the LLR is wrong.
func (c *channel) errorRate() float64 {
	var sum float64
	for _, o := range c {
		sum += o.wrong
	}
	return sum
}

// entropy returns the bits of uncertainty that the channel leaves about one bit.
func (c *channel) entropy() float64 {
	var sum float64
	for _, o := range c {
		if o.wrong > 0 {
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
	var c channel
	c.add(1-p, p)
	return &c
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
	for _, weight := range weights {
		right := weight / total / (1 + odds)
		c.add(right, float64(right*odds))
		odds = float64(odds * step)
	}
	return &c
}

// withEntropy returns the member of a family of channels that has the given entropy.
func withEntropy(entropy float64, family func(p float64) *channel) *channel {
	low, high := 1e-9, 0.5
	for range 24 {
		if p := math.Sqrt(low * high); family(p).entropy() < entropy {
			low = p
		} else {
			high = p
		}
	}
	return family(low)
}
