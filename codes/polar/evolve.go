package polar

import (
	"cmp"
	"math/bits"
	"slices"
)

// leastReliableFirst ranks the first n bits of u by density evolution, for a word of n bits seen
// through c. The other bits of u depend on the padding alone and are zero.
func leastReliableFirst(n int, c *channel) []uint16 {
	rates := make([]float64, n)
	evolve(rates, 1<<bits.Len(uint(n-1)), n, c, nil)
	order := make([]uint16, n)
	for i := range order {
		order[i] = uint16(i)
	}
	slices.SortFunc(order, func(i, j uint16) int {
		return cmp.Or(cmp.Compare(rates[j], rates[i]), cmp.Compare(i, j))
	})
	return order
}

// evolve finds the error rates of the leaves of a node with size inputs, of which the first count see the channel
// head and the others tail. A nil tail is padding, which is known. Both children have this form too.
func evolve(rates []float64, size, count int, head, tail *channel) {
	if count == 0 {
		count, head = size, tail
	}
	if len(rates) == 0 {
		return
	}
	if size == 1 {
		rates[0] = head.errorRate()
		return
	}
	half := size / 2
	var headFirst, headSecond, tailFirst, tailSecond *channel
	if count > half {
		count -= half
		headFirst, headSecond = butterfly(head, head)
		if count < half {
			tailFirst, tailSecond = butterfly(head, tail)
		}
	} else {
		headFirst, headSecond = butterfly(head, tail)
		tailFirst, tailSecond = butterfly(tail, tail)
	}
	cut := min(half, len(rates))
	evolve(rates[:cut], half, count, headFirst, tailFirst)
	evolve(rates[cut:], half, count, headSecond, tailSecond)
}

// butterfly is split for channels that may be padding.
func butterfly(a, b *channel) (first, second *channel) {
	if b == nil {
		return a, nil
	}
	f, s := split(a, b)
	return &f, &s
}
