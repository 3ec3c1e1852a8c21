package replay_test

import (
	"math"
	"math/cmplx"
	"slices"

	"gonum.org/v1/gonum/cmplxs"

	"github.com/fadekey/fadekey/csi"
	"github.com/fadekey/fadekey/internal/dsp/subspace"
	"github.com/fadekey/fadekey/internal/quantizer/pairing"
)

// A link is a made-up channel of which information theory bounds the key.
type link struct {
	alice, bob *csi.Trace
	eve        []*csi.Trace
	ceiling    float64 // bits
	least      float64 // share of the ceiling that a fair link must earn
	perKey     int     // if not 0, a key is made of every so many probes, and all are summed
}

// fading is a complex channel, by probe and subcarrier.
type fading [][]complex128

const subcarriers = 52

func (s source) gauss() complex128 { return complex(s.NormFloat64(), s.NormFloat64()) / math.Sqrt2 }

func (s source) gaussians(rows, columns int) fading {
	h := make(fading, rows)
	for i := range h {
		for range columns {
			h[i] = append(h[i], s.gauss())
		}
	}
	return h
}

// steering returns the response on n frequencies of equal paths, with delays in cycles across them.
func steering(n int, delays ...float64) fading {
	f := make(fading, len(delays))
	for l, delay := range delays {
		for k := range n {
			f[l] = append(f[l], cmplx.Rect(1/math.Sqrt(float64(len(delays))), -2*math.Pi*delay*float64(k)/float64(n)))
		}
	}
	return f
}

func (gains fading) times(responses fading) fading {
	h := make(fading, len(gains))
	for i, row := range gains {
		h[i] = make([]complex128, len(responses[0]))
		for l, g := range row {
			cmplxs.AddScaled(h[i], g, responses[l])
		}
	}
	return h
}

// shared is I(A;B) of a complex Gaussian that both see at one SNR. A real one has half.
func shared(snr float64) float64 { return math.Log2((1 + snr) * (1 + snr) / (1 + 2*snr)) }

// capacity is I(A;B) of one probe through paths whose gains are new each time.
func (responses fading) capacity(snrDB float64) (bits float64) {
	for _, v := range subspace.Decompose(responses, 0).Values {
		bits += shared(v * float64(len(responses)) * math.Pow(10, snrDB/10))
	}
	return bits
}

// parameters is the most that can be learnt of so many complex Gaussians from values at one SNR.
func parameters(count, values int, snrDB float64) float64 {
	return float64(count) * math.Log2(1+float64(values)*math.Pow(10, snrDB/10)/float64(count))
}

// A receiver adds noise and a phase to every probe, and if it is real a gain and a timing too.
type receiver struct {
	snrDB float64
	real  bool
}

func (r receiver) csi(s source, antennas ...fading) *csi.Trace {
	n := len(antennas[0][0])
	t := &csi.Trace{Layout: csi.Layout{Fields: csi.HasSeq, Paths: len(antennas), Subcarriers: pairing.Count(n)}}
	for i := range antennas[0] {
		p, gain, phase, slope := csi.Probe{Seq: int64(i)}, 1.0, 2*math.Pi*s.Float64(), 0.0
		if r.real {
			gain, slope = math.Exp(0.3*s.NormFloat64()), 0.1*s.NormFloat64()
		}
		for _, h := range antennas {
			for k, v := range h[i] {
				p.CSI = append(p.CSI, (v+s.gauss()*complex(math.Pow(10, -r.snrDB/20), 0))*cmplx.Rect(gain, phase+slope*float64(k)))
			}
		}
		t.Probes = append(t.Probes, p)
	}
	return t
}

// rssi measures the columns of h in turn, each on a carrier of its own if there are several.
func (r receiver) rssi(s source, h fading) *csi.Trace {
	var level []float64
	for _, v := range slices.Concat(h...) {
		level = append(level, 20*math.Log10(cmplx.Abs(v+s.gauss()*complex(math.Pow(10, -r.snrDB/20), 0))))
	}
	t := rssiTrace(level)
	if n := len(h[0]); n > 1 {
		t.Fields |= csi.HasCarrier
		for i := range t.Probes {
			t.Probes[i].CarrierHz = 2.4e9 + 1e6*float64(i%n)
		}
	}
	return t
}

func (r receiver) link(s source, h fading, ceiling float64) link {
	return link{alice: r.csi(s, h), bob: r.csi(s, h), ceiling: ceiling}
}

func (r receiver) levelLink(s source, h fading, ceiling float64) link {
	return link{alice: r.rssi(s, h), bob: r.rssi(s, h), ceiling: ceiling}
}

func (r receiver) taps(s source, probes int, delays ...float64) link {
	f := steering(subcarriers, delays...)
	return r.link(s, s.gaussians(probes, len(delays)).times(f), float64(probes)*f.capacity(r.snrDB))
}

// room crosses a fixed room on a course, in wavelengths. Only the scatterers' gains are secret.
func (r receiver) room(s source, scatterers, probes, width int, course func(probe float64) float64) link {
	gains, delays := make(fading, probes), make([]float64, scatterers)
	for l := range delays {
		g, along := s.gauss(), math.Cos(2*math.Pi*s.Float64())
		for i := range gains {
			gains[i] = append(gains[i], g*cmplx.Rect(1, 2*math.Pi*along*course(float64(i))))
		}
		delays[l] = 1.2 * s.ExpFloat64()
	}
	h, ceiling := gains.times(steering(width, delays...)), parameters(scatterers, probes*width, r.snrDB)
	if width == 1 {
		return r.levelLink(s, h, ceiling)
	}
	return r.link(s, h, ceiling)
}

// levels is a walk of independent levels, 6 dB in spread and 0.3 dB in noise, taken several times.
func (s source) levels(probes, times int) link {
	const noise = 0.3 * 0.3
	x := slices.Repeat(s.noisy(make([]float64, probes), 36), times)
	return link{alice: rssiTrace(s.noisy(x, noise)), bob: rssiTrace(s.noisy(x, noise)), ceiling: float64(probes) * shared(float64(times)*36/noise) / 2}
}

func (l link) earning(share float64) link {
	l.least = share
	return l
}

// knownTo gives Eve recordings that determine Bob's.
func (l link) knownTo(eve ...*csi.Trace) link {
	l.eve, l.ceiling = eve, 0
	return l
}

func (l link) keyEvery(probes int) link {
	l.perKey = probes
	return l
}

func fadingOf(t *csi.Trace) (h fading) {
	for _, p := range t.Probes {
		h = append(h, p.CSI)
	}
	return h
}

// switched takes one of some states at random for each probe.
func (s source) switched(states fading, probes int) fading {
	h := make(fading, probes)
	for i := range h {
		h[i] = states[s.IntN(len(states))]
	}
	return h
}

// shuffled cuts x into pieces of a length, and returns them in another order, one of them backwards.
func shuffled[T any](s source, x []T, length int) []T {
	pieces := slices.Collect(slices.Chunk(slices.Clone(x), length))
	s.Shuffle(len(pieces), func(i, j int) { pieces[i], pieces[j] = pieces[j], pieces[i] })
	slices.Reverse(pieces[0])
	return slices.Concat(pieces...)
}

func withoutPhase(t *csi.Trace) *csi.Trace {
	out := &csi.Trace{Layout: t.Layout}
	for _, p := range t.Probes {
		p = p.Clone()
		for k, v := range p.CSI {
			p.CSI[k] = complex(cmplx.Abs(v), 0)
		}
		out.Probes = append(out.Probes, p)
	}
	return out
}
