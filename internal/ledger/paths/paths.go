// Package paths finds how many propagation paths a measured channel has, and so how many numbers
// each probe can hold.
//
// A receiver adds its own phase, gain and timing to every probe. Nothing here depends on those:
// probes are brought to one power and one timing, and a covariance does not see their phase.
package paths

import (
	"math"
	"math/cmplx"
	"slices"
	"sync/atomic"

	"gonum.org/v1/gonum/cmplxs"

	"github.com/fadekey/fadekey/csi"
	"github.com/fadekey/fadekey/internal/dsp/subspace"
	"github.com/fadekey/fadekey/internal/quantizer/pairing"
	"github.com/fadekey/fadekey/internal/quantizer/series"
)

// Beyond these sizes neighbouring subcarriers are summed, and probes are sampled.
const maxPerPath, maxSize, maxFitted, maxRank = 64, 128, 600, 64

// A Space is the subspace in which the complex CSI of one receiver lies.
type Space struct {
	subspace.Spectrum
	Noise float64 // the eigenvalue of noise, or an upper bound on it

	trace  *csi.Trace
	at     []int     // in a probe's CSI, path by path
	static []float64 // by which each is divided, so that all are equally noisy
	bins   []int
	group  int // subcarriers per element
	fitted int // probes
	timing *timing
	delays []atomic.Uint32 // per probe of the trace: the float32 that timing found, or 0
}

// Spaces fits the given probes as they are, and then, if that leaves markedly fewer dimensions,
// with each probe's timing taken out. It returns nil if the CSI has no phase.
func Spaces(t *csi.Trace, index []int, shape series.Shape) []*Space {
	if shape.Paths == 0 || len(index) < 16 {
		return nil
	}
	index = pairing.Evenly(index, maxFitted)
	s := &Space{trace: t, bins: shape.Bins, fitted: len(index)}
	s.group = max((len(s.bins)+maxPerPath-1)/maxPerPath, (shape.Paths*len(s.bins)+maxSize-1)/maxSize)
	for path := range shape.Paths {
		for _, k := range series.Positions(t, shape.Bins) {
			s.at = append(s.at, path*len(t.Subcarriers)+k)
		}
	}
	s.static = slices.Repeat([]float64{1}, len(s.at))
	if !slices.ContainsFunc(index, s.phased) {
		return nil
	}
	s.levelNoise(index)
	if timed := s.withoutTiming(index); timed != nil {
		return []*Space{s, timed.On(t)}
	}
	return []*Space{s}
}

func (s *Space) phased(probe int) bool {
	return slices.ContainsFunc(s.at, func(k int) bool { return math.Abs(imag(s.trace.Probes[probe].CSI[k])) > 0 })
}

// fit overwrites the rows.
func (s *Space) fit(rows [][]complex128) {
	subspace.Muffle(rows, min(len(rows[0])/3, len(rows)/4, 16))
	s.Spectrum = subspace.Decompose(rows, maxRank)
	// Eigenvalues of noise spread by Marchenko and Pastur's law.
	seen := min(len(s.Values), s.fitted)
	ratio := float64(seen) / float64(max(len(s.Values), s.fitted))
	s.Noise = max(s.Values[seen*3/4]/(1-0.8*math.Sqrt(ratio))*float64(seen)/float64(len(s.Values)), 1e-9*s.Values[0])
}

// Rank returns the number of eigenvalues that stand above a noise.
func (s *Space) Rank(noise float64) (n int) {
	edge := 1.15 * noise * math.Pow(1+math.Sqrt(float64(len(s.Values))/float64(s.fitted)), 2)
	for n < len(s.Values) && s.Values[n] > edge {
		n++
	}
	return n
}

// floored reports whether the weakest dimensions lie so far below the strongest that they are taken for noise.
func (s *Space) floored() bool { return s.Values[0] > 8*s.Noise }

// Signal returns the number of dimensions that are worth a regression: those above the noise, or
// all if no floor of noise shows.
func (s *Space) Signal() int {
	if s.floored() {
		return min(s.Rank(s.Noise), len(s.Vectors))
	}
	return len(s.Vectors)
}

// Full returns a probe's CSI with even noise, at a mean power of 1 and the common timing,
// and the gain that it was divided by.
func (s *Space) Full(probe int) (x []complex128, gain float64) {
	x = make([]complex128, len(s.at))
	for j, k := range s.at {
		if v := s.trace.Probes[probe].CSI[k]; subspace.Power(v) < 1e100 {
			x[j] = complex(real(v)/s.static[j], imag(v)/s.static[j])
		}
	}
	root := math.Sqrt(float64(len(x)))
	gain = subspace.Normalize(x) / root
	cmplxs.ScaleReal(root, x)
	if s.timing != nil {
		s.delay(x, s.delayOf(probe, x))
	}
	return x, gain
}

// On returns the space for the probes of another trace, which has the same layout.
func (s Space) On(t *csi.Trace) *Space {
	s.trace, s.delays = t, make([]atomic.Uint32, len(t.Probes))
	return &s
}

// Static returns by what each element of a Full vector was divided.
func (s *Space) Static() []float64 { return s.static }

// Paths returns the number of antenna paths.
func (s *Space) Paths() int { return len(s.at) / len(s.bins) }

// Reduce sums neighbouring subcarriers of a Full vector, to the size of the space.
func (s *Space) Reduce(x []complex128) []complex128 {
	if s.group == 1 {
		return x
	}
	var out []complex128
	for path := range slices.Chunk(x, len(s.bins)) {
		for part := range slices.Chunk(path, s.group) {
			out = append(out, cmplxs.Sum(part)/cmplx.Sqrt(complex(float64(len(part)), 0)))
		}
	}
	return out
}

// Vector returns a probe in the space's own elements.
func (s *Space) Vector(probe int) []complex128 {
	x, _ := s.Full(probe)
	return s.Reduce(x)
}

// Rows returns several.
func (s *Space) Rows(index []int) [][]complex128 {
	rows := make([][]complex128, len(index))
	for i, probe := range index {
		rows[i] = s.Vector(probe)
	}
	return rows
}

// levelNoise divides each subcarrier by its usual magnitude, if that leaves fewer dimensions. Paths are counted
// against a flat floor of noise, and that is flat after dividing where the receiver's filter shaped it,
// but not where the room made the notches.
func (s *Space) levelNoise(index []int) {
	even, magnitude := *s, make([]float64, len(s.at))
	for _, i := range index {
		x, _ := s.Full(i)
		for j, v := range x {
			magnitude[j] += subspace.Power(v) / float64(len(index))
		}
	}
	for j, p := range magnitude {
		magnitude[j] = math.Sqrt(p + 1e-9)
	}
	even.static = magnitude
	even.fit(even.Rows(index))
	if s.fit(s.Rows(index)); !s.floored() || even.floored() && even.Rank(even.Noise) <= s.Rank(s.Noise) {
		*s = even
	}
}
