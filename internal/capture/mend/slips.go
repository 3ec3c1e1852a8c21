package mend

import (
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat/combin"

	"github.com/fadekey/fadekey/internal/quantizer/pairing"
)

// slipReach is how many probes one slip may span. The search moves with the track, so their sum has no limit.
const slipReach = 48

// A track holds, for each of Alice's rows, by how many probes Bob has slipped ahead.
type track []int

// places returns the rows at which the track steps.
func (t track) places() (rows []int) {
	for i := 1; i < len(t); i++ {
		if t[i] != t[i-1] {
			rows = append(rows, i)
		}
	}
	return rows
}

// bits is the length of a prefix code for the track: its start, the number of steps, which rows
// have one, and each one's direction and size.
func (t track) bits() float64 {
	number := func(n int) float64 { return math.Log2(float64(n) * float64(n+1)) } // 1/(n(n+1)) sums to 1 over n ≥ 1
	places := t.places()
	total := 1 + number(1+abs(t[0])) + number(1+len(places)) + combin.LogGeneralizedBinomial(float64(len(t)-1), float64(len(places)))/math.Ln2
	for _, i := range places {
		total += 1 + number(abs(t[i]-t[i-1]))
	}
	return total
}

func abs(n int) int { return max(n, -n) }

func (c clock) pairAlong(t track, offset float64) pairs {
	return c.pair(func(row int) float64 { return offset + float64(t[row])*c.tick })
}

// track finds the likeliest slips. A first pass guesses the noise, and later ones use what it was.
// It returns nil as soon as a pass has no slip, or none that helps.
func (c clock) track(a, b columns, offset float64, helps func(pairs) bool) (t track) {
	const passes, guess, leastNoise = 3, 0.25, 0.02
	noise := make([]float64, len(a))
	floats.AddConst(guess, noise)
	for range passes {
		t = c.viterbi(a, b, offset, noise)
		p := c.pairAlong(t, offset)
		if len(t.places()) == 0 || !helps(p) {
			return nil
		}
		for k := range noise {
			sum := guess
			for i := range p.a {
				sum += math.Abs(a[k][p.a[i]] - b[k][p.b[i]])
			}
			noise[k] = max(sum/float64(len(p.a)+1), leastNoise)
		}
	}
	return t
}

// viterbi takes the two sides to differ by Laplace noise of the given scales. Costs are in nats.
func (c clock) viterbi(a, b columns, offset float64, noise []float64) track {
	const (
		states = 2*slipReach + 1
		// A slip costs about 9 bits of the key, so it must win back more than mere likelihood asks.
		perSlip, perProbe = 11.0, 1.0
		mismatch          = 5.0 // the most that one value costs
		unpaired          = 2.0 // between a value that fits, at 1, and one that does not
	)
	weight := 1 / math.Sqrt(float64(len(a))) // the columns are far from independent
	skip := unpaired * float64(len(a)) * weight
	var cost, next [states]float64
	for s := range cost {
		cost[s] = min(perSlip*float64(abs(s-slipReach)), perSlip+perProbe*float64(abs(s-slipReach)))
	}
	from, centres, centre := make([][states]uint8, len(c.a)), make([]int, len(c.a)), 0
	for i, t := range c.a {
		// Keep the best state in the middle.
		if best := floats.MinIdx(cost[:]); best > slipReach {
			copy(cost[:], cost[1:])
			centre, cost[states-1] = centre+1, math.Inf(1)
		} else if best < slipReach {
			copy(cost[1:], cost[:])
			centre, cost[0] = centre-1, math.Inf(1)
		}
		centres[i] = centre
		t += offset + float64(centre-slipReach)*c.tick
		j, jump, source := pairing.Nearest(c.b, t), math.Inf(1), 0
		for s := range states { // stay, or pass over probes of Bob's
			j = c.nearest(j, t)
			fit := skip
			if math.Abs(c.b[j]-t) <= c.tick/2 {
				fit = 0
				for k, scale := range noise {
					fit += weight * min(math.Abs(a[k][i]-b[k][j])/scale, mismatch)
				}
			}
			if next[s], from[i][s] = cost[s]+fit, uint8(s); jump < cost[s] {
				next[s], from[i][s] = jump+fit, uint8(source)
			}
			if jump += perProbe; cost[s]+perSlip < jump {
				jump, source = cost[s]+perSlip, s
			}
			t += c.tick
		}
		jump = math.Inf(1)
		for s := states - 1; s >= 0; s-- { // Bob lost some, so this row has no partner
			if jump < next[s] {
				next[s], from[i][s] = jump, uint8(source)
			}
			if jump += perProbe; cost[s]+perSlip+skip < jump {
				jump, source = cost[s]+perSlip+skip, s
			}
		}
		cost = next
	}
	t, s := make(track, len(c.a)), floats.MinIdx(cost[:])
	for i := len(t) - 1; i >= 0; i-- {
		t[i] = centres[i] + s - slipReach
		if i > 0 {
			s = int(from[i][s]) + centres[i] - centres[i-1]
		}
	}
	return t
}
