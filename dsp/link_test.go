package dsp_test

import (
	"math"
	"math/cmplx"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/fadekey/fadekey/csi"
	"github.com/fadekey/fadekey/dsp"
)

var native = dsp.Band{RateHz: 1e6}

const spacingHz = 1e6 / 64

func seeded(seed uint64) *rand.Rand { return rand.New(rand.NewPCG(seed, 0)) }

func gaussian(r *rand.Rand) complex128 {
	return complex(r.NormFloat64(), r.NormFloat64()) / math.Sqrt2
}

func between(r *rand.Rand, low, high float64) float64 { return low + (high-low)*r.Float64() }

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func burst(band dsp.Band, from csi.Role, seq int64) []complex64 {
	return must(must(dsp.NewModulator(band)).AppendBurst(nil, from, seq))
}

// run returns the probes of a stream that is fed in blocks of the given length.
func run(t testing.TB, d *dsp.Detector, x []complex64, block int) (probes []csi.Probe) {
	t.Helper()
	keep := func(p *csi.Probe) { probes = append(probes, p.Clone()) }
	for part := range slices.Chunk(x, block) {
		if err := d.Feed(part, keep); err != nil {
			t.Fatal(err)
		}
	}
	d.Flush(keep)
	return probes
}

func detect(t testing.TB, band dsp.Band, w dsp.Waveform, x []complex64) []csi.Probe {
	t.Helper()
	return run(t, must(dsp.NewDetector(band, w)), x, 1<<16)
}

type path struct {
	delay float64 // samples
	gain  complex128
}

// rayleigh draws paths about a sample apart whose mean powers fall exponentially and sum to 1.
func rayleigh(r *rand.Rand, count int, decay float64) []path {
	paths := make([]path, count)
	norm := (1 - math.Exp(-1/decay)) / (1 - math.Exp(-float64(count)/decay))
	for i := range paths {
		power := norm * math.Exp(-float64(i)/decay)
		paths[i] = path{float64(i) + 0.4*r.Float64(), gaussian(r) * complex(math.Sqrt(power), 0)}
	}
	return paths
}

// A link is a slow, obvious channel and receiver that shares no code with the package.
type link struct {
	paths     []path
	lead      float64 // samples before the burst
	cfo       float64 // cycles per sample
	clockPPM  float64
	image, dc complex128
	noise     float64                // amplitude
	levels    float64                // of the converter on each side of zero; 0 for none
	other     func(n int) complex128 // what else the antenna picks up; may be nil
}

func amplitudeAt(snrDB float64) float64 { return dsp.BurstRMS * math.Pow(10, -snrDB/20) }

// impaired draws every impairment of a receiver at the pilot bandwidth.
func impaired(r *rand.Rand, paths []path, snrDB float64) link {
	anyPhase := func(size float64) complex128 { return cmplx.Rect(size, between(r, 0, 2*math.Pi)) }
	return link{
		paths: paths, lead: between(r, 0, 300), cfo: between(r, -4, 4) / 64, clockPPM: between(r, -100, 100),
		image: anyPhase(0.05), dc: anyPhase(between(r, 0, dsp.BurstRMS)), noise: amplitudeAt(snrDB), levels: 128,
	}
}

// power returns that of the paths, over the used subcarriers.
func (l link) power() (mean float64) {
	for k := 1; k <= 26; k++ {
		mean += (math.Pow(l.amplitude(k), 2) + math.Pow(l.amplitude(-k), 2)) / 52
	}
	return mean
}

// normalized sets the power of the paths to 1.
func (l link) normalized() link {
	power := l.power()
	l.paths = slices.Clone(l.paths)
	for i := range l.paths {
		l.paths[i].gain /= complex(math.Sqrt(power), 0)
	}
	return l
}

func (l link) amplitude(subcarrier int) float64 {
	var h complex128
	for _, p := range l.paths {
		h += p.gain * cmplx.Rect(1, -2*math.Pi*float64(subcarrier)*p.delay/64)
	}
	return cmplx.Abs(h)
}

func (l link) pass(r *rand.Rand, x []complex64) []complex64 {
	const reach, refresh = 24, 16 // the interpolator's half length, and how often it follows the clock
	var taps [2*reach + 20]complex128
	var whole int
	y := make([]complex64, int(l.lead)+len(x)+100)
	for n := range y {
		if n == 0 || l.clockPPM != 0 && n%(refresh*max(1, int(400/math.Abs(l.clockPPM)))) == 0 {
			late := l.lead + float64(n)*l.clockPPM*1e-6
			whole = int(math.Floor(late)) - reach
			for i := range taps {
				taps[i] = 0
				for _, p := range l.paths {
					if t := float64(whole+i) - late - p.delay + 1e-9; math.Abs(t) < reach {
						window := 0.5 + 0.5*math.Cos(math.Pi*t/reach)
						taps[i] += p.gain * complex(window*math.Sin(math.Pi*t)/(math.Pi*t), 0)
					}
				}
			}
		}
		var v complex128
		for i := max(0, n-whole-len(x)+1); i < min(len(taps), n-whole+1); i++ {
			v += taps[i] * complex128(x[n-whole-i])
		}
		v = v*cmplx.Rect(1, 2*math.Pi*l.cfo*float64(n)) + gaussian(r)*complex(l.noise, 0)
		if l.other != nil {
			v += l.other(n)
		}
		v += l.image*cmplx.Conj(v) + l.dc
		if l.levels > 0 {
			convert := func(v float64) float64 { return max(-l.levels, min(l.levels-1, math.Round(v*l.levels))) / l.levels }
			v = complex(convert(real(v)), convert(imag(v)))
		}
		y[n] = complex64(v)
	}
	return y
}

// amplitudeError returns the RMS error of a probe's amplitudes, in dB relative to the channel's.
func (l link) amplitudeError(p csi.Probe) float64 {
	var wrong, right float64
	for i, v := range p.CSI {
		if cmplx.IsNaN(v) {
			continue
		}
		want := l.amplitude(i - 26 + i/26)
		wrong += math.Pow(cmplx.Abs(v)-want, 2)
		right += want * want
	}
	return 10 * math.Log10(wrong/right)
}

func noise(seed uint64, n int, amplitude float64) []complex64 {
	r, x := seeded(seed), make([]complex64, n)
	for i := range x {
		x[i] = complex64(gaussian(r) * complex(amplitude, 0))
	}
	return x
}

func within(t *testing.T, what string, got, want, tolerance float64) {
	t.Helper()
	if !(math.Abs(got-want) <= tolerance) {
		t.Errorf("%s is %.6g, want %.6g ± %.3g", what, got, want, tolerance)
	}
}
