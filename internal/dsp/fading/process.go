package fading

import (
	"math"
	"math/cmplx"
	"math/rand/v2"
	"sync"

	"gonum.org/v1/gonum/dsp/fourier"
	"gonum.org/v1/gonum/floats"
)

const (
	gridPerUnit = 4   // filtered values per unit of position; Clarke's spectrum needs more than 2
	filterHalf  = 128 // the shaping filter reaches this many grid points to each side
	blockLen    = 2 * filterHalf
	stencil     = 12 // points of the Lagrange interpolation: an error near -50 dB at the band edge
)

// clarkeFilter gives the autocorrelation J0(2πx) of isotropic scattering, x in wavelengths. The
// taper rounds off the two poles of that spectrum, which no finite filter has.
var clarkeFilter = sync.OnceValue(func() []float64 {
	const taperWavelengths = 16
	return shapingFilter(func(x float64) float64 {
		return math.J0(2*math.Pi*x) * math.Exp(-x*x/(2*taperWavelengths*taperWavelengths))
	})
})

// gudmundsonFilter gives the autocorrelation exp(-x) of shadowing.
var gudmundsonFilter = sync.OnceValue(func() []float64 {
	return shapingFilter(func(x float64) float64 { return math.Exp(-x) })
})

// shapingFilter returns the unit-energy filter that gives white noise an autocorrelation: the
// square root of its spectrum.
func shapingFilter(autocorrelation func(x float64) float64) []float64 {
	const n = 16 * filterHalf
	lags := make([]float64, n)
	for i := range lags {
		lags[i] = autocorrelation(float64(min(i, n-i)) / gridPerUnit)
	}
	fft := fourier.NewFFT(n)
	spectrum := fft.Coefficients(nil, lags)
	for i, power := range spectrum {
		spectrum[i] = complex(real(cmplx.Sqrt(power)), 0)
	}
	response := fft.Sequence(nil, spectrum)
	taps := append(response[n-filterHalf:], response[:filterHalf+1]...)
	floats.Scale(1/floats.Norm(taps, 2), taps)
	return taps
}

// A process is a set of independent, real, unit-variance Gaussian processes, called lanes. Its
// value depends on the seed and the position alone, not on what was asked before.
type process struct {
	seed   uint64
	lanes  int
	filter []float64
	cache  [2]block // a stencil spans two blocks at most
}

type block struct {
	number int64
	values []float64 // [grid point*lanes + lane]
}

// at fills dst, one value per lane, with the process at position x.
func (p *process) at(dst []float64, x float64) {
	grid := math.Floor(x * gridPerUnit)
	first := int64(grid) - stencil/2 + 1
	clear(dst)
	for i, weight := range lagrange(x*gridPerUnit - grid) {
		floats.AddScaled(dst, weight, p.point(first+int64(i)))
	}
}

func (p *process) point(i int64) []float64 {
	within := i & (blockLen - 1)
	number := (i - within) / blockLen
	b := &p.cache[number&1]
	if b.values == nil || b.number != number {
		p.fill(b, number)
	}
	return b.values[int(within)*p.lanes:][:p.lanes]
}

func (p *process) fill(b *block, number int64) {
	if b.values == nil {
		b.values = make([]float64, blockLen*p.lanes)
	}
	b.number = number
	white := make([]float64, 2*blockLen)
	for lane := range p.lanes {
		for half := range 2 {
			r := Rand(p.seed, uint64(lane), uint64(number)+uint64(half))
			for i := range blockLen {
				white[half*blockLen+i] = r.NormFloat64()
			}
		}
		for i := range blockLen {
			b.values[i*p.lanes+lane] = floats.Dot(p.filter, white[i:i+len(p.filter)])
		}
	}
}

// lagrange returns the weights that interpolate a fraction of the way between the stencil's two
// middle points, in the barycentric form.
func lagrange(fraction float64) (weights [stencil]float64) {
	const middle = stencil/2 - 1
	if fraction < 1e-12 {
		weights[middle] = 1
		return weights
	}
	binomial, sum := 1.0, 0.0
	for i := range weights {
		weights[i] = binomial / (min(fraction, 1-1e-12) + float64(middle-i))
		sum += weights[i]
		binomial *= -float64(stencil-1-i) / float64(i+1)
	}
	floats.Scale(1/sum, weights[:])
	return weights
}

// Mix is the SplitMix64 finalizer: neighbouring inputs give unrelated outputs.
func Mix(x uint64) uint64 {
	x = (x ^ x>>30) * 0xbf58476d1ce4e5b9
	x = (x ^ x>>27) * 0x94d049bb133111eb
	return x ^ x>>31
}

// Golden is the step between inputs of Mix that makes a stream of it.
const Golden = 0x9e3779b97f4a7c15

// Derive returns a seed for the part of a simulation that labels name. Runs with neighbouring
// seeds share no part.
func Derive(seed uint64, labels ...uint64) uint64 {
	seed = Mix(seed + Golden)
	for _, label := range labels {
		seed = Mix(seed + (label+1)*Golden)
	}
	return seed
}

// Rand returns the generator of the part of a simulation that labels name.
func Rand(seed uint64, labels ...uint64) *rand.Rand {
	s := Derive(seed, labels...)
	return rand.New(rand.NewPCG(s, Mix(s)))
}
