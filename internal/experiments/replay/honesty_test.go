package replay_test

import (
	"fmt"
	"math"
	"math/cmplx"
	"slices"
	"strings"
	"testing"

	"github.com/fadekey/fadekey/csi"
	"github.com/fadekey/fadekey/internal/experiments/replay"
)

func wantRefusal(t *testing.T, r *replay.Run, cause string) {
	t.Helper()
	if r.Refusal == nil {
		t.Fatalf("got a key of %d bits, want a refusal", r.SecretBits)
	}
	if !strings.Contains(*r.Refusal, cause) || len(r.AliceKey.Key)+len(r.BobKey.Key) > 0 {
		t.Errorf("refusal %q, want one that says %q, and no key", *r.Refusal, cause)
	}
}

// secrecyCapacity is I(A;B|E) per sample when all three see one Gaussian source of the given gain
// and lag-1 correlation through white noise.
func secrecyCapacity(gain, lag1, noise, eveNoise float64) float64 {
	const points = 2000
	sum := 0.0
	for i := range points {
		signal := gain * (1 - lag1*lag1) / (1 + lag1*lag1 - 2*lag1*math.Cos(math.Pi*(float64(i)+0.5)/points))
		unknown := 1 / (1/signal + 1/eveNoise)
		rho := unknown / (unknown + noise)
		sum -= math.Log2(1-rho*rho) / 2 / points
	}
	return sum
}

func TestNeverMoreThanTheSecrecyCapacity(t *testing.T) {
	for i, c := range []struct {
		lag1, noise, eveNoise float64
		columns               int     // that all carry the one source
		least                 float64 // share of the capacity that must be reached
	}{
		{0, 0.01, 1e9, 1, 0.5},
		{0, 0.01, 3, 1, 0.2},
		{0, 0.001, 0.05, 1, 0},
		{0, 0.0001, 0.001, 1, 0},
		{0, 0.2, 1e9, 1, 0.1},
		{0.9, 0.01, 1e9, 1, 0.3},
		{0.9, 0.003, 0.1, 1, 0},
		{0.99, 0.05, 1e9, 1, 0.05},
		{0.7, 0.1, 1e9, 8, 0.4},
		{0.7, 0.02, 1, 8, 0},
	} {
		t.Run(fmt.Sprint(c), func(t *testing.T) {
			t.Parallel()
			s := seeded(uint64(i))
			x := s.autoregressive(8000, c.lag1)
			see := func(noise float64) *csi.Trace {
				var columns [][]float64
				for range c.columns {
					columns = append(columns, s.noisy(x, noise))
				}
				return rssiTrace(columns...)
			}
			got := perProbe(run(t, defaults(), see(c.noise), see(c.noise), see(c.eveNoise)))
			capacity := secrecyCapacity(float64(c.columns), c.lag1, c.noise, c.eveNoise)
			t.Logf("%.3f of %.3f bits per probe", got, capacity)
			if got > capacity || got < c.least*capacity {
				t.Errorf("%.3f bits per probe; want from %.3f to %.3f", got, c.least*capacity, capacity)
			}
		})
	}
}

func TestEveWithACopyOfBobGetsNoKeyPast(t *testing.T) {
	s := seeded(1)
	x := s.autoregressive(3000, 0.8)
	alice, bob := rssiTrace(s.noisy(x, 0.003)), rssiTrace(s.noisy(x, 0.003))
	if r := run(t, defaults(), alice, bob, nil); r.SecretBits < 1000 {
		t.Fatalf("only %d bits without Eve", r.SecretBits)
	}
	for name, eve := range disguises(bob) {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			r := run(t, defaults(), alice, bob, eve)
			wantRefusal(t, r, "Eve's recording predicts")
			if r.Eve.BitErrorRate > 0.2 {
				t.Errorf("Eve's attack has %.2f of the bits wrong", r.Eve.BitErrorRate)
			}
		})
	}
}

// disguises returns copies of an RSSI trace that hold the same information.
func disguises(bob *csi.Trace) map[string]*csi.Trace {
	s := seeded(2)
	change := func(fields csi.Fields, edit func(i int, p *csi.Probe) bool) *csi.Trace {
		t := &csi.Trace{Layout: bob.Layout}
		t.Fields &= fields
		for i := range bob.Probes {
			if p := bob.Probes[i].Clone(); edit(i, &p) {
				t.Probes, t.RSSIs = append(t.Probes, p), len(p.RSSI)
			}
		}
		return t
	}
	start, all := bob.Probes[0].Time, ^csi.Fields(0)
	return map[string]*csi.Trace{
		"exact":            bob,
		"scaled":           change(all, func(_ int, p *csi.Probe) bool { p.RSSI[0] = 20 - 0.37*p.RSSI[0]; return true }),
		"renumbered":       change(all, func(_ int, p *csi.Probe) bool { p.Seq, p.Time = p.Seq+777, p.Time+1e6; return true }),
		"late and shifted": change(csi.HasTime, func(i int, p *csi.Probe) bool { p.Time -= 3600.4; return i > 37 }),
		"unlabelled":       change(0, func(i int, _ *csi.Probe) bool { return i > 11 }),
		"drifting and lossy": change(csi.HasTime, func(i int, p *csi.Probe) bool {
			p.Time += 5.3 + (p.Time-start)*1e-3
			return i%97 != 0
		}),
		"third column": change(csi.HasTime, func(_ int, p *csi.Probe) bool {
			p.Time, p.RSSI = p.Time+41, []float64{9 * s.NormFloat64(), 9 * s.NormFloat64(), p.RSSI[0]}
			return true
		}),
	}
}

func TestRepeatsEarnNoMoreThanTheOriginal(t *testing.T) {
	const n, noise = 500, 0.005
	s := seeded(3)
	x := s.autoregressive(n, 0.5)
	a, b := s.noisy(x, noise), s.noisy(x, noise)
	original := run(t, defaults(), rssiTrace(a), rssiTrace(b), nil).SecretBits
	var pieces []float64
	for range 30 {
		from := s.IntN(n - 200)
		pieces = append(pieces, x[from:from+200]...)
	}
	looped := slices.Repeat(x, 16)
	for name, c := range map[string]struct {
		alice, bob []float64
		most       int
	}{
		"twice":       {slices.Repeat(a, 2), slices.Repeat(b, 2), original},
		"many times":  {slices.Repeat(a, 16), slices.Repeat(b, 16), original},
		"fresh noise": {s.noisy(looped, noise), s.noisy(looped, noise), original},
		"in pieces":   {s.noisy(pieces, noise), s.noisy(pieces, noise), original},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			if got := run(t, defaults(), rssiTrace(c.alice), rssiTrace(c.bob), nil).SecretBits; got > c.most || c.most < 128 {
				t.Errorf("%d bits; the original gives %d", got, c.most)
			}
		})
	}
}

func TestAFewSinusoidsHoldNoKey(t *testing.T) {
	s := seeded(13)
	h := make([]complex128, 8000)
	for range 8 {
		doppler, phase := 0.3*math.Cos(2*math.Pi*s.Float64()), s.Float64()
		for i := range h {
			h[i] += cmplx.Rect(1, 2*math.Pi*(doppler*float64(i)+phase))
		}
	}
	x := make([]float64, len(h))
	for i, v := range h {
		x[i] = 20 * math.Log10(cmplx.Abs(v))
	}
	wantRefusal(t, run(t, defaults(), rssiTrace(s.noisy(x, 0.3)), rssiTrace(s.noisy(x, 0.3)), nil), "")
}

// flat copies an RSSI trace to 30 subcarriers, each with a static gain, written to a few digits.
func flat(t *csi.Trace, keepRSSI bool) *csi.Trace {
	out := &csi.Trace{Layout: t.Layout}
	out.Paths = 1
	for k := range 30 {
		out.Subcarriers = append(out.Subcarriers, k)
	}
	for _, p := range t.Probes {
		for k := range 30 {
			p.CSI = append(p.CSI, complex(math.Round(math.Pow(10, p.RSSI[0]/20)*float64(1e6+1e4*k)), 0))
		}
		if !keepRSSI {
			p.RSSI, out.RSSIs = nil, 0
		}
		out.Probes = append(out.Probes, p)
	}
	return out
}

func TestOneValueOnThirtySubcarriersCountsOnce(t *testing.T) {
	s := seeded(4)
	x := s.autoregressive(3000, 0.5)
	for i := range x {
		x[i] = 5*x[i] - 60
	}
	a, b := s.noisy(x, 0.3), s.noisy(x, 0.3)
	for i := range a {
		a[i], b[i] = math.Round(a[i]), math.Round(b[i])
	}
	original := run(t, defaults(), rssiTrace(a), rssiTrace(b), nil).SecretBits
	for name, copied := range map[string]func([]float64) *csi.Trace{
		"CSI":          func(x []float64) *csi.Trace { return flat(rssiTrace(x), false) },
		"CSI and RSSI": func(x []float64) *csi.Trace { return flat(rssiTrace(x), true) },
		"RSSI columns": func(x []float64) *csi.Trace { return rssiTrace(slices.Repeat([][]float64{x}, 30)...) },
	} {
		// The copy takes another path through floating point, which moves a few bits either way.
		if got := run(t, defaults(), copied(a), copied(b), nil).SecretBits; got > original*21/20 || got == 0 {
			t.Errorf("%s: %d bits; the original gives %d", name, got, original)
		}
	}
}

func TestRefusalsNameTheCause(t *testing.T) {
	s := seeded(5)
	moving, still := s.autoregressive(2000, 0.5), make([]float64, 2000)
	short, shortTwin := s.pair(30, 0.99)
	brief, briefTwin := s.pair(120, 0.99)
	for cause, sides := range map[string][2]*csi.Trace{
		"Alice's values never change": {rssiTrace(still), rssiTrace(moving)},
		"Bob's values never change":   {rssiTrace(moving), rssiTrace(still)},
		"still or not reciprocal":     {rssiTrace(s.noisy(still, 1)), rssiTrace(s.noisy(still, 1))},
		"only 30 probes are paired":   {short, shortTwin},
		"bits were kept":              {brief, briefTwin},
	} {
		wantRefusal(t, run(t, defaults(), sides[0], sides[1], nil), cause)
	}
}
