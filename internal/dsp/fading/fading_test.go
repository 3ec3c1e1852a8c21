package fading

import (
	"math"
	"math/cmplx"
	"slices"
	"testing"

	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"
)

// unit has a wavelength of one metre and a Doppler spread of 1 Hz.
var unit = Model{Seed: 7, CarrierHz: SpeedOfLight, SpeedMPS: 1}

// response samples the narrow-band channel at a frequency offset, n times, step seconds apart.
func response(c *Channel, offsetHz, step float64, n int) []complex128 {
	h := make([]complex128, n)
	var gains []complex128
	for i := range h {
		gains = c.Gains(gains[:0], float64(i)*step, c.model.CarrierHz+offsetHz)
		for _, g := range gains {
			h[i] += g
		}
	}
	return h
}

func correlation(a, b []complex128) complex128 {
	var sum complex128
	for i := range min(len(a), len(b)) {
		sum += a[i] * cmplx.Conj(b[i])
	}
	return sum / complex(float64(min(len(a), len(b))), 0)
}

func powers(h []complex128) []float64 {
	p := make([]float64, len(h))
	for i, v := range h {
		p[i] = real(v * cmplx.Conj(v))
	}
	return p
}

func near(t *testing.T, what string, got, want, tolerance float64) {
	t.Helper()
	if !(math.Abs(got-want) <= tolerance) {
		t.Errorf("%s = %.4f, want %.4f ± %g", what, got, want, tolerance)
	}
}

func TestRayleighFollowsClarke(t *testing.T) {
	const step, n = 0.047, 200_000
	h := response(New(unit, 0), 0, step, n)
	for lag := 0; lag < 60; lag += 3 {
		r := correlation(h[lag:], h)
		near(t, "autocorrelation", real(r), math.J0(2*math.Pi*step*float64(lag)), 0.03)
		near(t, "its imaginary part", imag(r), 0, 0.03)
	}
	p := powers(h)
	for _, level := range []float64{0.1, 0.5, 1, 2} {
		below, crossings := 0.0, 0.0
		for i, v := range p[1:] {
			if v < level {
				below++
			} else if p[i] < level {
				crossings++
			}
		}
		near(t, "share below a level", below/n, 1-math.Exp(-level), 0.01)
		rice := math.Sqrt(2*math.Pi*level) * math.Exp(-level)
		near(t, "crossings per second", crossings/(n*step), rice, 0.05*rice)
	}
	lag := int(math.Round(CoherenceSeconds(1) / step))
	near(t, "power correlation at the coherence time", stat.Correlation(p[lag:], p[:n-lag], nil), 0.5, 0.06)
}

func TestRicianMoments(t *testing.T) {
	for _, k := range []float64{1, 10} {
		m := unit
		m.RicianK = k
		mean, variance := stat.MeanVariance(powers(response(New(m, 0), 0, 0.3, 40_000)), nil)
		want := (2*k + 1) / ((k + 1) * (k + 1))
		near(t, "mean power", mean, 1, 0.02)
		near(t, "variance of power", variance, want, 0.07*want)
	}
}

func TestFrequencyCorrelationFollowsDelaySpread(t *testing.T) {
	m := unit
	m.DelaySpreadSeconds = 100e-9
	c := New(m, 0)
	near(t, "RMS delay in ns", 1e9*stat.PopStdDev(c.Delays(), nil), 100, 1e-6)
	centre := response(c, 0, 0.4, 3000)
	for _, hz := range []float64{0, 0.5e6, 1e6, 2e6} {
		want := 1 / math.Hypot(1, 2*math.Pi*hz*m.DelaySpreadSeconds)
		near(t, "correlation across frequency", cmplx.Abs(correlation(centre, response(c, hz, 0.4, 3000))), want, 0.1)
	}
}

func TestOffsetAntennaFollowsJ0(t *testing.T) {
	bob := response(New(unit, 0), 0, 0.4, 20_000)
	for _, metres := range []float64{0.05, 0.2, 0.383, 0.6, 8} {
		eve := response(New(unit, metres), 0, 0.4, 20_000)
		near(t, "correlation", real(correlation(bob, eve)), math.J0(2*math.Pi*metres), 0.03)
		near(t, "power", real(correlation(eve, eve)), 1, 0.04)
	}
}

func TestShadowingIsLogNormalAndExponential(t *testing.T) {
	m := unit
	m.RicianK, m.ShadowingDB, m.ShadowingDistanceM = 1e9, 6, 2
	db := powers(response(New(m, 0), 0, 0.4, 40_000))
	for i := range db {
		db[i] = 10 * math.Log10(db[i])
	}
	mean, deviation := stat.MeanStdDev(db, nil)
	near(t, "mean dB", mean, 0, 0.3)
	near(t, "deviation", deviation, 6, 0.25)
	near(t, "correlation at the shadowing distance", stat.Correlation(db[5:], db[:len(db)-5], nil), 1/math.E, 0.04)
}

func TestSeedsAreUnrelatedAndOrderDoesNotMatter(t *testing.T) {
	next := unit
	next.Seed++
	near(t, "correlation of neighbouring seeds",
		cmplx.Abs(correlation(response(New(unit, 0), 0, 0.4, 10_000), response(New(next, 0), 0, 0.4, 10_000))), 0, 0.04)

	c := New(unit, 0)
	want := c.Gains(nil, 63.99, unit.CarrierHz)
	c.Gains(nil, 5000, unit.CarrierHz)
	c.Gains(nil, -3, unit.CarrierHz)
	if got := c.Gains(nil, 63.99, unit.CarrierHz); !slices.Equal(got, want) {
		t.Errorf("gains changed from %v to %v", want, got)
	}
}

// A sum of up to 32 sinusoids would be predicted exactly from its last 64 values.
func TestFadingIsNotPredictable(t *testing.T) {
	const order, n = 64, 3000
	h := response(New(unit, 0), 0, 0.5, n+order)
	past, next := mat.NewDense(n, order, nil), mat.NewVecDense(n, nil)
	for i := range n {
		for j := range order {
			past.Set(i, j, real(h[i+j]))
		}
		next.SetVec(i, real(h[i+order]))
	}
	var weights, miss mat.VecDense
	if err := weights.SolveVec(past, next); err != nil {
		t.Fatal(err)
	}
	miss.MulVec(past, &weights)
	miss.SubVec(&miss, next)
	if share := mat.Dot(&miss, &miss) / mat.Dot(next, next); share < 0.6 {
		t.Errorf("only %.2f of the variance is new", share)
	}
}
