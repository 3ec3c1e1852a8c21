package polar

import (
	"cmp"
	"math"
	"slices"

	"github.com/fadekey/fadekey/internal/codes/polar/kernel"
)

// The oracle is list decoding as the textbook has it: a bit at a time, one bit to a byte, with
// whole paths copied and sorted and no short cuts. It shares only constants with the real decoder.

type oraclePath struct {
	u      []byte
	llr    [][]int // llr[k] is the input of the current node of size 2^k
	metric int
	state  uint16
}

func plainTransform(u []byte) []byte {
	if len(u) == 1 {
		return []byte{u[0]}
	}
	a, b := plainTransform(u[:len(u)/2]), plainTransform(u[len(u)/2:])
	for i := range a {
		a[i] ^= b[i]
	}
	return append(a, b...)
}

func magnitude(v int) int { return max(v, -v) }

// next returns the LLR of the path's next bit.
func (p *oraclePath) next() int {
	i := len(p.u)
	for k := len(p.llr) - 2; k >= 0; k-- {
		size := 1 << k
		if i%size != 0 {
			continue
		}
		a, b, out := p.llr[k+1][:size], p.llr[k+1][size:], make([]int, size)
		if i&size == 0 {
			for j := range out {
				out[j] = cmp.Compare(a[j]*b[j], 0) * min(magnitude(a[j]), magnitude(b[j]))
			}
		} else {
			for j, x := range plainTransform(p.u[i-size:]) {
				out[j] = min(max(b[j]+(1-2*int(x))*a[j], -kernel.Certain), kernel.Certain)
			}
		}
		p.llr[k] = out
	}
	return p.llr[0][0]
}

func (p oraclePath) with(bit byte, llr int) oraclePath {
	p.u, p.llr = append(slices.Clone(p.u), bit), slices.Clone(p.llr)
	if (llr < 0) != (bit == 1) {
		p.metric = min(p.metric+magnitude(llr), kernel.Dead)
	}
	p.state = p.state>>1 ^ p.state&1*kernel.Feedback ^ uint16(bit)*kernel.Taps
	return p
}

func oracleInput(llr []float32, padded int) oraclePath {
	in := slices.Repeat([]int{kernel.Certain}, padded)
	for i, v := range llr {
		in[i] = 0
		if v := float64(v); !math.IsNaN(v) {
			in[i] = int(math.Copysign(min(math.Ceil(math.Abs(v)*kernel.Scale), kernel.Limit), v))
		}
	}
	var p oraclePath
	for size := 1; size < padded; size *= 2 {
		p.llr = append(p.llr, nil)
	}
	p.llr = append(p.llr, in)
	return p
}

// oracleFork swaps the best flips for the worst paths. Ties and places follow kernel.Lanes.
func oracleFork(paths, flips []oraclePath) {
	born, lost := make([]int, len(paths)), make([]int, len(paths))
	for p := range paths {
		born[p], lost[p] = p, p
	}
	slices.SortStableFunc(born, func(p, q int) int { return flips[p].metric - flips[q].metric })
	slices.SortStableFunc(lost, func(p, q int) int { return paths[q].metric - paths[p].metric })
	count := 0
	for count < len(paths) && flips[born[count]].metric < paths[lost[count]].metric {
		count++
	}
	if count == 0 {
		return
	}
	cut := max(flips[born[count-1]].metric, paths[lost[count]].metric) // the worst metric that stays
	byPlace := func(set []int, of []oraclePath) {
		place := func(p int) int {
			if of[p].metric == cut {
				return p + len(paths)
			}
			return p
		}
		slices.SortFunc(set, func(p, q int) int { return place(p) - place(q) })
	}
	byPlace(born[:count], flips)
	byPlace(lost[:count], paths)
	for k := range count {
		paths[lost[k]] = flips[born[k]]
	}
}

// oracle returns the list of words, likeliest first, given the frozen bits of a syndrome.
func oracle(c *code, size int, llr []float32, disclosed []byte) [][]byte {
	padded := c.blocks() * block
	values := map[int]byte{}
	for k, v := range disclosed {
		values[int(c.order[k])] = v
	}
	paths := slices.Repeat([]oraclePath{oracleInput(llr, padded)}, size)
	for p := range paths {
		paths[p].llr, paths[p].metric = slices.Clone(paths[p].llr), min(p, 1)*kernel.Dead
	}
	byMetric := func(p, q oraclePath) int { return p.metric - q.metric }

	for i := range c.n {
		value, frozen := values[i]
		flips := make([]oraclePath, size)
		for p, path := range paths {
			llr, bit := path.next(), value
			switch {
			case frozen && c.dynamic:
				bit ^= byte(path.state & 1)
			case !frozen && llr < 0:
				bit = 1
			}
			paths[p], flips[p] = path.with(bit, llr), path.with(1-bit, llr)
		}
		if !frozen {
			oracleFork(paths, flips)
		}
		if (i+1)%block == 0 || i+1 == c.n {
			best := slices.MinFunc(paths, byMetric).metric
			for p := range paths {
				if paths[p].metric != kernel.Dead || p == 0 && best == kernel.Dead {
					paths[p].metric -= best
				}
			}
		}
	}

	slices.SortStableFunc(paths, byMetric)
	var words [][]byte
	for _, path := range paths {
		if path.metric != kernel.Dead {
			words = append(words, plainTransform(append(path.u, make([]byte, padded-c.n)...))[:c.n])
		}
	}
	return words
}
