package header

import "math"

// branches returns how well each pattern of three coded bits fits the given step.
func branches(coded *[256]float32, step int) [8]float32 {
	a, b, c := coded[3*step], coded[3*step+1], coded[3*step+2]
	return [8]float32{a + b + c, b + c - a, a + c - b, c - a - b, a + b - c, b - a - c, a - b - c, -a - b - c}
}

// greedy follows the better branch at every step. All three coded bits depend on the newest
// input, so on a fair channel that is enough, at a small part of the cost of viterbi.
func greedy(coded *[256]float32) (reply bool, word uint64) {
	var register uint8
	for step := range payloadBits {
		fit := branches(coded, step)
		register = register << 1 % (2 * states)
		input := uint8(math.Float32bits(fit[outputs[register]&7]) >> 31)
		register |= input
		reply, word = word&1 == 1, word>>1|uint64(input)<<63
	}
	return reply, word
}

// viterbi returns the most likely payload.
func (c *Codec) viterbi(coded *[256]float32) (reply bool, word uint64) {
	var total float64
	for _, v := range coded[:codedBits] {
		total += math.Abs(float64(v))
	}
	scale := (1 << 24) / total // no path's metric can then exceed 2^24

	var buffers [2][states]int32
	old, next := &buffers[0], &buffers[1]
	for s := 1; s < states; s++ {
		old[s] = -1 << 28
	}
	for step := range steps {
		var fit [8]int32
		for i, v := range branches(coded, step) {
			fit[i] = int32(float64(v) * scale)
		}
		// Flipping the newest or the oldest bit of the register flips all three outputs.
		var fromHigh uint64
		for s := states/2 - 1; s >= 0; s-- {
			b, low, high := fit[outputs[2*s]&7], old[s], old[s+states/2]
			next[2*s], next[2*s+1] = max(low+b, high-b), max(low-b, high+b)
			fromHigh = fromHigh<<2 | uint64(uint32(low-high-2*b)>>31<<1|uint32(low-high+2*b)>>31)
		}
		c.decisions[step] = fromHigh
		old, next = next, old
	}

	state := uint64(0)
	for step := steps - 1; step > 0; step-- {
		word = word<<1 | state&1
		state = state>>1 | c.decisions[step]>>state&1<<(memory-1)
	}
	return state&1 == 1, word
}
