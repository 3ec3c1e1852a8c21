package paths

import (
	"math"
	"math/bits"
	"math/cmplx"
	"slices"

	"gonum.org/v1/gonum/dsp/fourier"
	"gonum.org/v1/gonum/floats"

	"github.com/fadekey/fadekey/internal/dsp/subspace"
	"github.com/fadekey/fadekey/internal/quantizer/pairing"
)

// A timing finds the delay that a receiver added to a probe: the one whose removal makes the probe
// likeliest. Delays are in radians per subcarrier.
type timing struct {
	profile []complex128 // the transform of what power costs at each delay; nil for no coarse search
	stages  []Space      // fits of growing precision, each the guide for one more correction
}

// withoutTiming returns the space of probes at a common timing, or nil if that gains little.
func (s *Space) withoutTiming(index []int) *Space {
	const worthIt, stillGaining, mostStages = 2, 0.7, 8 // bits a probe
	best := *s
	best.timing = &timing{}
	full := make([][]complex128, len(index))
	for i, probe := range index {
		full[i], _ = s.Full(probe)
	}
	refit := func(t *timing, move func(x []complex128) float64) (Space, [][]complex128) {
		next, moved, rows := *s, make([][]complex128, len(full)), make([][]complex128, len(full))
		for i, x := range full {
			moved[i] = slices.Clone(x)
			move(moved[i])
			rows[i] = slices.Clone(s.Reduce(moved[i]))
		}
		next.timing = t
		next.fit(rows)
		return next, moved
	}
	if coarse := s.learnProfile(full); coarse != nil {
		if next, moved := refit(coarse, func(x []complex128) float64 { return coarse.remove(s, x) }); next.volume() < s.volume() {
			best, full = next, moved
		}
	}
	for range mostStages {
		guide := best
		next, moved := refit(&timing{best.timing.profile, append(slices.Clip(best.timing.stages), guide)}, guide.correct)
		gain := best.volume() - next.volume()
		if gain > 0 {
			best, full = next, moved
		}
		if gain < stillGaining {
			break
		}
	}
	if s.volume()-best.volume() < worthIt {
		return nil
	}
	return &best
}

// volume is the entropy of a probe in bits, but for a constant.
func (s *Space) volume() (sum float64) {
	for _, v := range s.Values[:min(len(s.Values), s.fitted)] {
		sum += math.Log2(v + 1e-7*float64(len(s.Values)))
	}
	return sum
}

// remove takes the timing out of x, and returns the delay that did so.
func (t *timing) remove(s *Space, x []complex128) (by float64) {
	if t.profile != nil {
		by = math.Remainder(-2*math.Pi*float64(bestShift(t.profile, s.delayProfile(x)))/float64(len(t.profile)), 2*math.Pi)
		s.delay(x, by)
	}
	for i := range t.stages {
		by += t.stages[i].correct(x)
	}
	return by
}

// delayOf returns the delay that takes a probe's timing out. Finding it is slow, so it is kept.
func (s *Space) delayOf(probe int, x []complex128) float64 {
	known := s.delays[probe].Load()
	if known == 0 {
		known = math.Float32bits(float32(s.timing.remove(s, slices.Clone(x)))) | 1
		s.delays[probe].Store(known)
	}
	return float64(math.Float32frombits(known))
}

func (s *Space) delay(x []complex128, by float64) {
	middle := float64(s.bins[0]+s.bins[len(s.bins)-1]) / 2
	turn, step := cmplx.Rect(1, by*(float64(s.bins[0])-middle)), cmplx.Rect(1, by)
	for j, k := range s.bins {
		if j > 0 && k-s.bins[j-1] == 1 {
			turn *= step
		} else if j > 0 {
			turn = cmplx.Rect(1, by*(float64(k)-middle))
		}
		for at := j; at < len(x); at += len(s.bins) {
			x[at] *= turn
		}
	}
}

func (s *Space) width() int { return s.bins[len(s.bins)-1] - s.bins[0] + 1 }

// delayProfile returns a probe's power at each delay.
func (s *Space) delayProfile(x []complex128) []float64 {
	power := make([]float64, 1<<bits.Len(uint(3*s.width())))
	grid := make([]complex128, len(power))
	for path := range slices.Chunk(x, len(s.bins)) {
		clear(grid)
		for j, k := range s.bins {
			grid[k-s.bins[0]] = path[j] * complex(math.Sin(math.Pi*(float64(j)+0.5)/float64(len(s.bins))), 0)
		}
		for i, v := range fourier.CoefficientsRadix2(grid) {
			power[i] += subspace.Power(v)
		}
	}
	return power
}

func transform(x []float64) []complex128 {
	out := make([]complex128, len(x))
	for i, v := range x {
		out[i] = complex(v, 0)
	}
	return fourier.CoefficientsRadix2(out)
}

// bestShift returns by how many steps a delay profile lies later than where it costs least.
func bestShift(cost []complex128, power []float64) (shift int) {
	cross := transform(power)
	for i, c := range cost {
		cross[i] *= cmplx.Conj(c)
	}
	for i, v := range fourier.SequenceRadix2(cross) {
		if real(v) < real(cross[shift]) {
			shift = i
		}
	}
	return shift
}

// learnProfile builds the mean delay profile probe by probe, and then twice more from all of them.
func (s *Space) learnProfile(full [][]complex128) *timing {
	const widest, probes = 1 << 12, 128
	if s.width() > widest {
		return nil
	}
	var profiles [][]float64
	for _, x := range pairing.Evenly(full, probes) {
		profiles = append(profiles, s.delayProfile(x))
	}
	n := len(profiles[0])
	costOf := func(mean []float64, floor float64) []complex128 {
		cost := make([]float64, n)
		floor = floor*floats.Sum(mean)/float64(n) + 1e-300
		for i, p := range mean {
			cost[i] = floor / (p + floor)
		}
		return transform(cost)
	}
	mean := slices.Clone(profiles[0])
	for pass, floor := range []float64{1, 0.3, 0.1} {
		cost := costOf(mean, floor)
		if pass > 0 {
			clear(mean)
		}
		for _, p := range profiles {
			shift := bestShift(cost, p)
			floats.Add(mean[:n-shift], p[shift:])
			if floats.Add(mean[n-shift:], p[:shift]); pass == 0 {
				cost = costOf(mean, floor)
			}
		}
	}
	return &timing{profile: costOf(mean, 0.03)}
}

// correct moves a probe by Newton's method to where it lies best in the space, and returns by how much.
func (s *Space) correct(x []complex128) (by float64) {
	middle, limit := float64(s.bins[0]+s.bins[len(s.bins)-1])/2, 1.5/float64(s.width())
	slope, bend := make([]complex128, len(x)), make([]complex128, len(x))
	basis := s.Vectors[:min(s.Signal(), 32)]
	for range 2 {
		for j, v := range x {
			f := complex(0, float64(s.bins[j%len(s.bins)])-middle)
			slope[j], bend[j] = f*v, f*f*v
		}
		z, z1, z2 := subspace.Project(basis, s.Reduce(x)), subspace.Project(basis, s.Reduce(slope)), subspace.Project(basis, s.Reduce(bend))
		var first, second float64
		for i := range z {
			weight := max(0, 1-s.Noise/s.Values[i])
			first += weight * real(cmplx.Conj(z[i])*z1[i])
			second += weight * (subspace.Power(z1[i]) + real(cmplx.Conj(z[i])*z2[i]))
		}
		step := math.Copysign(limit/2, first)
		if second < 0 {
			step = min(max(-first/second, -limit), limit)
		}
		s.delay(x, step)
		if by += step; math.Abs(step) < limit/50 {
			break
		}
	}
	return by
}
