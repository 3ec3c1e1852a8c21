package replay_test

import (
	"flag"
	"math"
	"math/cmplx"
	"slices"
	"testing"

	"gonum.org/v1/gonum/cmplxs"
	"gonum.org/v1/gonum/floats"

	"github.com/fadekey/fadekey/csi"
	"github.com/fadekey/fadekey/internal/dsp/subspace"
	"github.com/fadekey/fadekey/internal/experiments/replay"
	"github.com/fadekey/fadekey/internal/ledger"
	"github.com/fadekey/fadekey/internal/protocol/agree"
)

var (
	ceilingSeed = flag.Uint64("seed", 1, "of the links with a known ceiling")
	exact       = receiver{snrDB: 300}
)

// ceilings is the table of docs/ledger.md. One link of each kind is quick; "make test-long" runs the rest.
// The shares leave room for a long repeat in the bits, which chance gives now and then and which costs a tenth.
var ceilings = []struct {
	name  string
	quick bool
	make  func(source) link
}{
	{"independent levels", true, func(s source) link { return s.levels(4000, 1).earning(0.67) }},
	{"4 paths at 20 dB", false, func(s source) link { return receiver{snrDB: 20}.taps(s, 1500, 0, 1, 2, 3).earning(0.47) }},
	{"4 paths at 30 dB", false, func(s source) link { return receiver{snrDB: 30}.taps(s, 1500, 0, 1, 2, 3).earning(0.53) }},
	{"the same, real receivers, far Eve", false, func(s source) link {
		l := receiver{30, true}.taps(s, 1000, 0, 1, 2, 3).earning(0.35)
		l.eve = []*csi.Trace{receiver{30, true}.taps(s, 1000, 0, 1, 2, 3).bob}
		return l
	}},
	{"7 sparse paths, real receivers", true, func(s source) link { return receiver{40, true}.taps(s, 400, 0, 1, 4, 10, 18, 23, 25).earning(0.2) }},
	{"6 sparse paths, Bob 30 dB noisier", false, func(s source) link {
		f := steering(subcarriers, 0, 2, 7, 13, 16, 17)
		h := s.gaussians(600, len(f)).times(f)
		// What Bob learns of the channel, he shares with an Alice who has no noise.
		return link{alice: receiver{snrDB: 50}.csi(s, h), bob: receiver{snrDB: 20}.csi(s, h), ceiling: 600 * parameters(len(f), subcarriers, 20), least: 0.4}
	}},
	{"a still room and one moving path", true, func(s source) link {
		f := steering(subcarriers, 0, 2, 7, 13, 16, 17)
		gains := s.gaussians(600, len(f))
		for _, row := range gains {
			copy(row[1:], gains[0][1:])
		}
		return receiver{snrDB: 30}.link(s, gains.times(f), 600*f[:1].capacity(30)+parameters(5, 600*subcarriers, 30))
	}},
	{"32 hops over 3 paths", false, func(s source) link {
		f := steering(32, 0, 2.6, 7.9)
		return receiver{snrDB: 40}.levelLink(s, s.gaussians(300, 3).times(f), 300*f.capacity(40)).earning(0.05)
	}},
	{"16 switched levels", true, func(s source) link {
		return receiver{snrDB: 55}.levelLink(s, s.switched(s.gaussians(16, 1), 1500), 1500*4+parameters(16, 1500, 55))
	}},
	{"48 switched responses", false, func(s source) link {
		h := s.switched(s.gaussians(48, 4).times(steering(subcarriers, 0, 1, 2, 3)), 1500)
		return receiver{snrDB: 35}.link(s, h, 1500*math.Log2(48)+parameters(4*48, 1500*subcarriers, 35))
	}},
	{"Eve's paths have other phases", true, func(s source) link {
		r, f, gains := receiver{25, true}, steering(subcarriers, 0, 1, 2), s.gaussians(500, 3)
		snr := subcarriers / 3 * math.Pow(10, r.snrDB/10)
		l := r.link(s, gains.times(f), 500*3*shared(snr/(1+snr)))
		for _, path := range f {
			cmplxs.Scale(cmplx.Rect(1, 2*math.Pi*s.Float64()), path)
		}
		l.eve = []*csi.Trace{r.csi(s, gains.times(f))}
		return l
	}},
	{"Eve mixes the paths; Alice has no phase", false, func(s source) link {
		l := receiver{snrDB: 30}.taps(s, 600, 0, 1, 2)
		f := steering(subcarriers, 0, 1, 2)
		eve := make(fading, 600)
		for i, h := range fadingOf(l.bob) {
			eve[i] = subspace.Project(f, h)
		}
		l.alice, l.bob = withoutPhase(l.alice), withoutPhase(l.bob)
		l.eve = []*csi.Trace{exact.csi(s, eve.times(s.gaussians(3, 3)).times(f))}
		l.ceiling = 600 * 3 * 0.5 // Bob's noise outside the paths tells Alice nothing
		return l
	}},
	{"Eve has only the amplitudes of Bob's 8 sparse paths", false, func(s source) link {
		f := steering(128, 0, 1, 4, 9, 15, 22, 32, 34)
		l := receiver{snrDB: 25}.link(s, s.gaussians(500, len(f)).times(f), 0)
		l.eve, l.ceiling = []*csi.Trace{withoutPhase(l.bob)}, 500*8*0.5 // her noise is about twice his
		return l
	}},
	{"Eve mixes the subcarriers, backwards", false, func(s source) link {
		l := receiver{snrDB: 25}.taps(s, 600, 0, 1, 2, 3)
		h := fadingOf(l.bob).times(s.gaussians(subcarriers, subcarriers))
		slices.Reverse(h)
		return l.knownTo(exact.csi(s, h))
	}},
	{"Eve mixes the subcarriers, and swaps I and Q", true, func(s source) link {
		l := receiver{snrDB: 25}.taps(s, 200, 0, 1, 2, 3, 4, 5, 6, 7)
		h := fadingOf(l.bob).times(s.gaussians(subcarriers, subcarriers))
		for _, row := range h {
			for k, v := range row {
				row[k] = complex(imag(v), real(v))
			}
		}
		return l.knownTo(exact.csi(s, h))
	}},
	{"Eve's two antennas sum to Bob's, in shuffled pieces", false, func(s source) link {
		l := receiver{snrDB: 25}.taps(s, 600, 0, 1, 2, 3)
		one, other := s.gaussians(600, subcarriers), make(fading, 600)
		for i, h := range shuffled(s, fadingOf(l.bob), 150) {
			cmplxs.Scale(4, one[i])
			other[i] = cmplxs.SubTo(make([]complex128, len(h)), h, one[i])
		}
		eve := exact.csi(s, one, other)
		for _, p := range eve.Probes { // a timing of her own, but no gain: that would hide the level
			slope := 0.1 * s.NormFloat64()
			for k := range p.CSI {
				p.CSI[k] *= cmplx.Rect(1, slope*float64(k%subcarriers))
			}
		}
		return l.knownTo(eve)
	}},
	{"Eve's two files sum to Bob's", true, func(s source) link {
		l := s.levels(1500, 1)
		one := s.noisy(make([]float64, 1500), 900)
		return l.knownTo(rssiTrace(one), rssiTrace(floats.SubTo(make([]float64, 1500), values(l.bob), one)))
	}},
	{"Eve has Bob's milliwatts, in shuffled pieces", true, func(s source) link {
		l := s.levels(2400, 1)
		x := shuffled(s, values(l.bob), 60)
		for i, v := range x {
			x[i] = math.Pow(10, v/10)
		}
		return l.knownTo(rssiTrace(x))
	}},
	{"Eve has Bob's at twice the rate", false, func(s source) link {
		l := s.levels(2000, 1)
		var x []float64
		for _, v := range values(l.bob) {
			x = append(x, v, v)
		}
		eve := rssiTrace(x)
		eve.Fields = 0
		return l.knownTo(eve)
	}},
	{"Eve has two thirds of Bob's", false, func(s source) link {
		l := s.levels(6000, 1).earning(0.2)
		l.eve, l.ceiling = []*csi.Trace{rssiTrace(slices.Concat(values(l.bob)[:4000], s.noisy(make([]float64, 2000), 36)))}, l.ceiling/3
		return l
	}},
	{"two tones at jittered times", true, func(s source) link {
		x, times, phase := make([]float64, 3000), make([]float64, 3000), 6*s.Float64()
		for i := range x {
			times[i] = float64(i) + 0.3*s.Float64()
			x[i] = 5*math.Cos(1.9*times[i]+phase) + 4*math.Cos(77*times[i])
		}
		l := link{alice: rssiTrace(s.noisy(x, 0.003)), bob: rssiTrace(s.noisy(x, 0.003)), ceiling: parameters(4, 3000, 38)}
		for i, t := range times {
			l.alice.Probes[i].Time, l.bob.Probes[i].Time = t, t
		}
		return l
	}},
	{"a still channel on 90 carriers", true, func(s source) link {
		return receiver{snrDB: 30}.levelLink(s, slices.Repeat(s.gaussians(1, 90), 60), parameters(90, 90*60, 30))
	}},
	{"a rail, CSI", true, func(s source) link {
		return receiver{30, true}.room(s, 20, 1000, subcarriers, func(i float64) float64 { return 0.12 * i })
	}},
	{"a rail that speeds up, CSI", false, func(s source) link {
		return receiver{snrDB: 30}.room(s, 20, 2500, subcarriers, func(i float64) float64 { return 0.1*i + 1.5e-6*i*i })
	}},
	{"a rail, RSSI", false, func(s source) link {
		return receiver{snrDB: 30}.room(s, 20, 5000, 1, func(i float64) float64 { return 0.15 * i })
	}},
	{"a rail of 40 wavelengths, CSI", true, func(s source) link {
		return receiver{snrDB: 30}.room(s, 40, 400, subcarriers, func(i float64) float64 { return 0.1 * i })
	}},
	{"a rail, amplitudes", false, func(s source) link {
		l := receiver{snrDB: 30}.room(s, 20, 300, subcarriers, func(i float64) float64 { return 0.2 * i })
		l.alice, l.bob = withoutPhase(l.alice), withoutPhase(l.bob)
		return l
	}},
	{"a rail, 16 hops", true, func(s source) link {
		l := exact.room(s, 20, 300, 16, func(i float64) float64 { return 0.2 * i })
		return receiver{snrDB: 30}.levelLink(s, fadingOf(l.bob), parameters(20, 300*16, 30))
	}},
	{"a rail among 50 scatterers, RSSI", false, func(s source) link {
		return receiver{snrDB: 30}.room(s, 50, 3500, 1, func(i float64) float64 { return 0.1 * i })
	}},
	{"a rail among 100 scatterers, RSSI", false, func(s source) link {
		return receiver{snrDB: 30}.room(s, 100, 8000, 1, func(i float64) float64 { return 0.1 * i })
	}},
	{"a rail among 300 scatterers, CSI", false, func(s source) link {
		return receiver{30, true}.room(s, 300, 2000, subcarriers, func(i float64) float64 { return 0.1 * i })
	}},
	{"there and back at an uneven pace, CSI", false, func(s source) link {
		return receiver{snrDB: 30}.room(s, 40, 2000, subcarriers, thereAndBack(2000, 0.4))
	}},
	{"there and back at an uneven pace, RSSI", false, func(s source) link { return receiver{snrDB: 30}.room(s, 20, 5000, 1, thereAndBack(5000, 0.3)) }},
	{"pacing, CSI", false, func(s source) link { return receiver{snrDB: 30}.room(s, 20, 2500, subcarriers, pacing) }},
	{"pacing, RSSI", true, func(s source) link { return receiver{snrDB: 30}.room(s, 20, 6000, 1, pacing) }},
	{"one walk 12 times, a key from each", true, func(s source) link { return s.levels(450, 12).keyEvery(450).earning(0.1) }},
	{"a new walk for each key", false, func(s source) link { return s.levels(12*450, 1).keyEvery(450).earning(0.3) }},
}

func pacing(i float64) float64 { return 6 * math.Sin((i+45*math.Sin(i/280)+20*math.Sin(i/110))/55) }

// thereAndBack takes steps so long, in wavelengths, that the way back misses the spots of the way there.
func thereAndBack(probes, step float64) func(float64) float64 {
	return func(i float64) float64 {
		i += (25*math.Sin(i/170) + 9*math.Sin(i/53)) * math.Sin(math.Pi*i/probes)
		return step * math.Abs(i-probes/2)
	}
}

func (l link) secretBits(t *testing.T) (bits int) {
	var eve *csi.Trace
	var opt replay.Options
	if len(l.eve) > 0 {
		eve, opt.MoreEves = l.eve[0], l.eve[1:]
	}
	memory, size := new(ledger.Memory), len(l.alice.Probes)
	opt.Plug = func(s *agree.Settings) { s.Memory = memory }
	if l.perKey > 0 {
		size = l.perKey
	}
	for from := 0; from < len(l.alice.Probes); from += size {
		part := func(t *csi.Trace) *csi.Trace { return &csi.Trace{Layout: t.Layout, Probes: t.Probes[from : from+size]} }
		r, err := replay.Agree(t.Context(), defaults(), part(l.alice), part(l.bob), eve, opt)
		if err != nil {
			t.Fatal(err)
		}
		if bits += r.SecretBits; eve != nil && l.ceiling == 0 && r.Eve.BitErrorRate > 0.25 {
			t.Errorf("the ledger's Eve knows all, and the attacker has %.2f of the bits wrong", r.Eve.BitErrorRate)
		}
	}
	return bits
}

func checkCeilings(t *testing.T, quick bool) {
	for _, c := range ceilings {
		if c.quick != quick {
			continue
		}
		t.Run(c.name, func(t *testing.T) {
			t.Parallel()
			l := c.make(seeded(*ceilingSeed))
			bits := float64(l.secretBits(t))
			if t.Logf("| %s | %.0f | %.0f |", c.name, bits, l.ceiling); bits > l.ceiling || bits < l.least*l.ceiling {
				t.Errorf("want from %.0f to %.0f bits", l.least*l.ceiling, l.ceiling)
			}
		})
	}
}

func TestCeilingsOfEachKind(t *testing.T) { checkCeilings(t, true) }

func TestSpoiledProbesAndSubcarriersGiveNoBits(t *testing.T) {
	l := receiver{snrDB: 25}.taps(seeded(2), 400, 0, 1, 2)
	for i := range l.alice.Probes {
		l.alice.Probes[i].CSI[7], l.bob.Probes[i].CSI[7] = cmplx.NaN(), complex(1e6*float64(i%5), 0)
		switch i % 20 {
		case 0:
			l.alice.Probes[i].Flags = csi.Clipped
		case 1:
			l.bob.Probes[i].Flags = csi.Interfered
		}
	}
	if r := run(t, defaults(), l.alice, l.bob, nil); r.Probes != 360 || r.LeftOut.Spoiled != 20 || r.SecretBits < 2500 {
		t.Errorf("%d bits from %d probes, leaving out %+v", r.SecretBits, r.Probes, r.LeftOut)
	}
	for i := range l.alice.Probes {
		l.alice.Probes[i].Flags = csi.Clipped
	}
	wantRefusal(t, run(t, defaults(), l.alice, l.bob, nil), "clipped")
}

func TestEveSpeaksOnlyForWhatSheRecorded(t *testing.T) {
	s := seeded(3)
	l, eve := s.levels(1000, 1), s.levels(1000, 1).bob
	for probes, covered := range map[int]bool{1000: true, 400: false} {
		r := run(t, defaults(), l.alice, l.bob, &csi.Trace{Layout: eve.Layout, Probes: eve.Probes[:probes]})
		if math.Abs(*r.EveCoverage-float64(probes)/1000) > 0.01 || (r.Assumes == nil) != covered || len(r.Assumptions) != 4 || r.Confidence != 0.99 {
			t.Errorf("%d probes cover %.2f, and the result assumes %q", probes, *r.EveCoverage, r.Assumptions)
		}
	}
}
