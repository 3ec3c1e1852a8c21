package paths

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/cmplxs"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/fadekey/fadekey/internal/dsp/subspace"
	"github.com/fadekey/fadekey/internal/quantizer/pairing"
	"github.com/fadekey/fadekey/internal/quantizer/series"
)

// Fresh returns what is new in the shape of a probe, once the probe lag places before it is known: in
// how many complex dimensions, and the bits of it that both sides share. Unshared is the noise of
// both sides together in one probe; a row is the mean of lag probes.
//
// One dimension of the channel is its level and its common phase, and is not counted here.
func (s *Space) Fresh(index []int, lag int, unshared float64) (dimensions int, bits float64) {
	noise := s.Noise
	if !s.floored() { // every dimension may be signal
		noise = min(noise, unshared/2)
	}
	basis := s.Vectors[:min(s.Rank(noise), len(s.Vectors))]
	if len(basis) < 2 || len(index) <= lag {
		return 0, 0
	}
	var news [][]complex128
	for _, i := range pairing.Evenly(pairing.Count(len(index)-lag), maxFitted) {
		before, now := subspace.Project(basis, s.Vector(index[i])), subspace.Project(basis, s.Vector(index[i+lag]))
		subspace.Normalize(before)
		cmplxs.AddScaled(now, -cmplxs.Dot(before, now), before)
		news = append(news, now)
	}
	each := max(unshared/2, noise) / float64(lag)
	for _, v := range subspace.Decompose(news, 0).Values {
		// Without averaging, what is not above the noise of two probes may be nothing else.
		if v > 1.5*noise || lag > 1 {
			snr := max(v-noise, 0) / each
			dimensions, bits = dimensions+1, bits+math.Log2((1+snr)*(1+snr)/(1+2*snr))
		}
	}
	if most := len(basis) - 1; dimensions > most {
		return most, bits * float64(most) / float64(dimensions)
	}
	return dimensions, bits
}

// Fewest returns the least number of paths that can explain some series of received power, whose phase
// is unknown. They are taken lag rows apart.
//
// L paths give powers of rank up to L(L-1)+1, so the rank calls for some number of them. And the
// powers of L equal paths correlate by 1/L on average, so independent series call for one each.
func Fewest(power series.Matrix, lag int) int {
	const mostRows = 4000
	n, rows := len(power), pairing.Evenly(pairing.Count(power.Rows()-lag), mostRows)
	if n < 2 || len(rows) < 2 {
		return 1
	}
	changes, sum := mat.NewDense(n, len(rows), nil), make([]float64, len(rows))
	for c, col := range power {
		x := make([]float64, len(rows))
		for i, row := range rows {
			x[i] = col[row+lag] - col[row]
		}
		x = series.Standardize(x)
		changes.SetRow(c, x)
		floats.Add(sum, x)
	}
	// The variance of the sum is itself uncertain, and is taken high.
	together := math.Pow(series.RMS(sum), 2) * (1 + 2/math.Sqrt(float64(len(rows))))
	byCorrelation := int(math.Round(min(float64(n*n)/(together+1e-9), float64(n))))

	var gram mat.SymDense
	var eigen mat.EigenSym
	gram.SymOuterK(1/float64(len(rows)), changes)
	if !eigen.Factorize(&gram, false) {
		return 1
	}
	values := eigen.Values(nil)[max(0, n-len(rows)):]
	least := 0.01
	if middle := values[len(values)/2]; middle < 0.2 && n >= 16 { // noise, most likely
		least = max(least, 3*middle)
	}
	rank := len(slices.DeleteFunc(values, func(v float64) bool { return v < least }))
	paths := 1
	for paths*(paths-1)+1 < rank {
		paths++
	}
	return max(paths, min(byCorrelation, rank))
}
