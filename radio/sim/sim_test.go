package sim_test

import (
	"context"
	"fmt"
	"math"
	"math/cmplx"
	"slices"
	"testing"

	"gonum.org/v1/gonum/stat"

	"github.com/fadekey/fadekey/radio/sim"
)

const rate = 1e6

// steady has one constant path of unit gain.
var steady = sim.Config{Seed: 3, CarrierHz: 915e6, RicianK: 1e12}

func plug(t testing.TB, c sim.Config, hardware ...sim.Hardware) []*sim.Radio {
	t.Helper()
	link, err := sim.NewLink(c)
	if err != nil {
		t.Fatal(err)
	}
	radios := make([]*sim.Radio, len(hardware))
	for place, h := range hardware {
		if radios[place], err = link.Plug(sim.Place(place), h); err != nil {
			t.Fatal(err)
		}
	}
	return radios
}

func tone(n int, size, cycles float64) []complex64 {
	x := make([]complex64, n)
	for i := range x {
		x[i] = complex64(cmplx.Rect(size, 2*math.Pi*cycles*float64(i)))
	}
	return x
}

// level returns the amplitude of x at a frequency in cycles per sample.
func level(x []complex64, cycles float64) float64 {
	var sum complex128
	for i, v := range x {
		sum += complex128(v) * cmplx.Rect(1, -2*math.Pi*cycles*float64(i))
	}
	return cmplx.Abs(sum) / float64(len(x))
}

func power(x []complex64) float64 {
	sum := 0.0
	for _, v := range x {
		sum += float64(real(v)*real(v) + imag(v)*imag(v))
	}
	return sum / float64(len(x))
}

func send(t testing.TB, r *sim.Radio, at float64, burst []complex64) {
	t.Helper()
	if err := r.SendAt(at, r.Stream().CarrierHz, burst); err != nil {
		t.Fatal(err)
	}
}

func hear(t testing.TB, r *sim.Radio, at float64, n int) []complex64 {
	t.Helper()
	r.SkipTo(at)
	buf := make([]complex64, n)
	if _, err := r.Read(t.Context(), buf); err != nil {
		t.Fatal(err)
	}
	return buf
}

func near(t *testing.T, what string, got, want, tolerance float64) {
	t.Helper()
	if !(math.Abs(got-want) <= tolerance) {
		t.Errorf("%s = %.5f, want %.5f ± %g", what, got, want, tolerance)
	}
}

func TestPathLossAndGain(t *testing.T) {
	c := steady
	c.GainDB, c.DistanceM, c.PathLossExponent = 20, 10, 3
	r := plug(t, c, sim.Hardware{RateHz: rate}, sim.Hardware{RateHz: rate, GainDB: 4})
	send(t, r[0], 0, tone(2000, 0.5, 0.11))
	near(t, "gain in dB", 20*math.Log10(level(hear(t, r[1], 100/rate, 1800), 0.11)/0.5), 20-30+4, 0.1)
	near(t, "the sender's own burst", power(hear(t, r[0], 0, 2000)), 0, 0)
}

func TestCrystalMovesCarrierAndClock(t *testing.T) {
	r := plug(t, steady, sim.Hardware{RateHz: rate, PPM: 20}, sim.Hardware{RateHz: rate, PPM: -20})
	const toneHz, n = 300e3, 50_000
	send(t, r[0], 10, tone(n, 0.5, toneHz/rate))
	x := hear(t, r[1], 10+100/rate, n-200)
	// Without the clock's share, 12 Hz, the tone would be out by 0.6 cycles over the burst.
	near(t, "tone", level(x, (toneHz*(1+20e-6)+40e-6*steady.CarrierHz)/(rate*(1-20e-6))), 0.5, 0.01)
	block, _ := r[1].Read(t.Context(), x[:1])
	near(t, "samples counted", float64(block.Index), 10*rate*(1-20e-6)+n-100, 2)
}

func TestRadiosOfOtherRatesAndTunings(t *testing.T) {
	for _, c := range []struct{ txHz, rxHz, tunedHz, toneHz, want float64 }{
		{8e6, 2.4e6, 1.4e6, 2e6, 0.5},
		{8e6, 2.4e6, 1.4e6, -0.4e6, 0}, // would alias onto the tone above
		{1e6, 8e6, -2e6, 0.2e6, 0.5},
		{1e6, 1e6, 1e6, 0.2e6, 0}, // the next channel of a hop list
	} {
		r := plug(t, steady, sim.Hardware{RateHz: c.txHz}, sim.Hardware{RateHz: c.rxHz})
		if err := r[1].Tune(t.Context(), steady.CarrierHz+c.tunedHz); err != nil {
			t.Fatal(err)
		}
		send(t, r[0], 0, tone(int(c.txHz/1000), 0.5, c.toneHz/c.txHz))
		x := hear(t, r[1], 1e-4, int(c.rxHz*8e-4))
		near(t, fmt.Sprint(c, " tone"), level(x, (c.toneHz-c.tunedHz)/c.rxHz), c.want, 0.01)
		near(t, fmt.Sprint(c, " power"), power(x), c.want*c.want, 0.005)
	}
}

func TestReceiverFaults(t *testing.T) {
	through := func(c sim.Config, h sim.Hardware, cycles float64) []complex64 {
		h.RateHz = rate
		r := plug(t, c, sim.Hardware{RateHz: rate}, h)
		send(t, r[0], 0, tone(10_200, 0.5, cycles))
		return hear(t, r[1], 100/rate, 10_000)
	}
	near(t, "noise power", power(through(steady, sim.Hardware{NoiseDensity: 0.01 / rate}, 0.11))-0.25, 0.01, 0.002)
	near(t, "DC", level(through(steady, sim.Hardware{DC: 0.05}, 0.11), 0), 0.05, 0.002)
	near(t, "image", level(through(steady, sim.Hardware{IQImbalance: 0.05}, 0.11), -0.11)/0.5, 0.05/math.Sqrt2, 0.003)

	var db []float64
	for cycles := -0.251; cycles < 0.25; cycles += 0.04 {
		db = append(db, 20*math.Log10(level(through(steady, sim.Hardware{RippleDB: 1}, cycles), cycles)/0.5))
	}
	near(t, "ripple, peak to peak", slices.Max(db)-slices.Min(db), 1.9, 0.2)

	loud := steady
	loud.GainDB = 200
	for _, v := range through(loud, sim.Hardware{}, 0.11) {
		if i := real(v); i != -1 && i != 127.0/128 {
			t.Fatalf("an overloaded converter gave %v", v)
		}
	}
}

func TestReciprocityGapAndEve(t *testing.T) {
	c := sim.Config{Seed: 5, CarrierHz: 299_792_458, SpeedMPS: 1, DelaySpreadSeconds: 1e-6, EveDistanceM: 0.15, GainDB: -6}
	h := sim.Hardware{RateHz: rate}
	burst := tone(100, 0.5, 0.13)
	for _, gap := range []float64{0.001, 0.2} {
		r := plug(t, c, h, h, h)
		var atBob, atEve, atAlice []float64
		for k := range 2000 {
			at := 0.4 * float64(k)
			send(t, r[0], at, burst)
			send(t, r[1], at+gap, burst)
			atBob = append(atBob, power(hear(t, r[1], at+25/rate, 50)))
			atEve = append(atEve, power(hear(t, r[2], at+25/rate, 50)))
			atAlice = append(atAlice, power(hear(t, r[0], at+gap+25/rate, 50)))
		}
		near(t, "Alice with Bob", stat.Correlation(atAlice, atBob, nil), math.Pow(math.J0(2*math.Pi*gap), 2), 0.06)
		near(t, "Eve with Bob", stat.Correlation(atEve, atBob, nil), math.Pow(math.J0(2*math.Pi*c.EveDistanceM), 2), 0.06)
	}
}

func TestLossAndRandomPhase(t *testing.T) {
	c := steady
	c.Loss = 0.2
	r := plug(t, c, sim.Hardware{RateHz: rate}, sim.Hardware{RateHz: rate})
	const n = 2000
	lost, mean := 0.0, complex64(0)
	for k := range n {
		send(t, r[0], float64(k), tone(40, 0.5, 0))
		v := hear(t, r[1], float64(k)+20/rate, 1)[0]
		if mean += v / n; v == 0 {
			lost++
		}
	}
	near(t, "loss", lost/n, 0.2, 0.03)
	near(t, "mean over bursts", cmplx.Abs(complex128(mean)), 0, 0.03)
}

func TestSamplesDoNotDependOnBlocks(t *testing.T) {
	c := sim.Config{Seed: 9, CarrierHz: 2.45e9, SpeedMPS: 2, DelaySpreadSeconds: 2e-6}
	h := sim.Hardware{RateHz: rate, NoiseDensity: 1e-9, DC: 0.02, IQImbalance: 0.02, RippleDB: 1}
	listen := func(block int) (all []complex64) {
		r := plug(t, c, sim.Hardware{RateHz: 3e6, PPM: 30}, h)
		send(t, r[0], 200/rate, tone(900, 0.5, 0.01))
		send(t, r[0], 400/rate, tone(900, 0.3, -0.1))
		for len(all) < 1000 {
			all = append(all, hear(t, r[1], 0, block)...)
		}
		return all[:1000]
	}
	for _, block := range []int{1, 7, 333} {
		if !slices.Equal(listen(block), listen(1000)) {
			t.Errorf("blocks of %d change the samples", block)
		}
	}
}

func TestBadSettingsAreErrors(t *testing.T) {
	for _, c := range []sim.Config{{}, {CarrierHz: math.NaN()}, {CarrierHz: 1, SpeedMPS: -1}, {CarrierHz: 1, ShadowingDB: 3}} {
		if _, err := sim.NewLink(c); err == nil {
			t.Errorf("accepted %+v", c)
		}
	}
	link, _ := sim.NewLink(steady)
	if _, err := link.Plug(sim.Bob, sim.Hardware{}); err == nil {
		t.Error("accepted a radio without a rate")
	}
	r, _ := link.Plug(sim.Bob, sim.Hardware{RateHz: rate})
	if r.Send(t.Context(), []complex64{complex(float32(math.NaN()), 0)}) == nil {
		t.Error("sent a NaN")
	}
}

func Example() {
	ctx := context.Background()
	link, _ := sim.NewLink(sim.Config{Seed: 1, CarrierHz: 915e6, SpeedMPS: 1.4})
	alice, _ := link.Plug(sim.Alice, sim.Hardware{RateHz: 1e6})
	bob, _ := link.Plug(sim.Bob, sim.Hardware{RateHz: 1e6, PPM: 20, NoiseDensity: 1e-10})

	alice.SkipTo(2)
	_ = alice.Send(ctx, slices.Repeat([]complex64{0.25}, 100))
	bob.SkipTo(2)
	block, _ := bob.Read(ctx, make([]complex64, 100))
	fmt.Println("Bob's fast clock has counted", block.Index, "samples")
	// Output: Bob's fast clock has counted 2000040 samples
}
