package dsp_test

import (
	"cmp"
	"encoding/binary"
	"errors"
	"flag"
	"fmt"
	"math"
	"math/cmplx"
	"reflect"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/fadekey/fadekey/csi"
	"github.com/fadekey/fadekey/dsp"
)

var bands = []dsp.Band{
	native,
	{RateHz: 1e6, ShiftHz: 50e3},
	{RateHz: 999_999.9, BandwidthHz: 1e6},
	{RateHz: 1.05e6, BandwidthHz: 1e6},
	{RateHz: 2.048e6, BandwidthHz: 1e6, ShiftHz: -210e3}, // the DC spike lies among the subcarriers
	{RateHz: 2.4e6, BandwidthHz: 1e6, ShiftHz: 600e3},
	{RateHz: 8e6, BandwidthHz: 1e6, ShiftHz: 2e6},
	{RateHz: 20e6, BandwidthHz: 1.1e6},
}

// train returns four probes, back to back from sample 0 and then with gaps, and where they start.
func train(band dsp.Band) (x []complex64, starts []int) {
	for seq, gap := range []int{0, 37, 1000, 0} {
		starts = append(starts, len(x))
		x = append(x, burst(band, csi.Alice+csi.Role(seq%2), dsp.MaxSeq-int64(seq))...)
		x = append(x, make([]complex64, gap)...)
	}
	return x, starts
}

func TestRoundTripInEveryBand(t *testing.T) {
	for _, band := range bands {
		for _, offset := range []float64{0, -4, -2, 0.5, 3.3, 4} {
			t.Run(fmt.Sprint(band, offset), func(t *testing.T) {
				width := cmp.Or(band.BandwidthHz, band.RateHz)
				cfoHz, ratio := offset*width/64, band.RateHz/width
				x, starts := train(band)
				for n := range x {
					x[n] = x[n]*complex64(cmplx.Rect(0.5, 2*math.Pi*cfoHz/band.RateHz*float64(n))) + 0.1 - 0.2i
				}
				probes := detect(t, band, dsp.Pilot, x)
				if len(probes) != len(starts) {
					t.Fatalf("found %d probes of %d", len(probes), len(starts))
				}
				for i, p := range probes {
					if p.Seq != dsp.MaxSeq-int64(i) || p.From != csi.Alice+csi.Role(i%2) || p.Flags != 0 {
						t.Errorf("probe %d is number %d from %v with flags %v", i, p.Seq, p.From, p.Flags)
					}
					sample := float64(starts[i]) + dsp.PreambleOffset*ratio
					within(t, "sample", float64(p.Sample), sample, 0.5+0.15*ratio)
					within(t, "time", p.Time*band.RateHz, sample, 0.15*ratio)
					within(t, "carrier offset", p.CFOHz, cfoHz, 5)
					within(t, "RSSI", p.RSSI[0], 20*math.Log10(0.5*dsp.BurstRMS), 0.02)
					for _, v := range p.CSI {
						within(t, "amplitude", cmplx.Abs(v), 0.5, 0.006)
					}
				}
			})
		}
	}
}

func noisyTrain(band dsp.Band) []complex64 {
	x, _ := train(band)
	for i, v := range noise(1, len(x), 0.05) {
		x[i] += v
	}
	return x
}

func TestBlocksDoNotMatter(t *testing.T) {
	for _, band := range bands {
		x := noisyTrain(band)
		for _, w := range []dsp.Waveform{dsp.Pilot, dsp.WiFi} {
			want := detect(t, band, w, x)
			if len(want) != 4 {
				t.Fatalf("%v, %v: found %d probes of 4", band, w, len(want))
			}
			d := must(dsp.NewDetector(band, w))
			for _, block := range []int{1, 15, 1001} {
				d.Reset(0)
				if got := run(t, d, x, block); !reflect.DeepEqual(got, want) {
					t.Errorf("%v, %v: blocks of %d give other probes", band, w, block)
				}
			}
		}
	}
}

func TestAnyBandAndIndex(t *testing.T) {
	must(0, flag.Set("rapid.seed", "1"))
	rapid.Check(t, func(rt *rapid.T) {
		ratio := rapid.Float64Range(1, 12).Draw(rt, "ratio")
		band := dsp.Band{RateHz: ratio * 1e6, BandwidthHz: 1e6}
		band.ShiftHz = rapid.Float64Range(-1, 1).Draw(rt, "shift") * (ratio - 1) * 0.5e6
		index := rapid.Int64Range(0, 1<<46).Draw(rt, "index")
		seq := rapid.Int64Range(0, dsp.MaxSeq).Draw(rt, "seq")
		d := must(dsp.NewDetector(band, dsp.Pilot))
		d.Reset(index)
		probes := run(t, d, burst(band, csi.Bob, seq), rapid.IntRange(1, 5000).Draw(rt, "block"))
		if len(probes) != 1 || probes[0].Seq != seq || math.Abs(float64(probes[0].Sample-index)/ratio-dsp.PreambleOffset) > 1 {
			rt.Fatalf("got %+v", probes)
		}
	})
}

func TestLatency(t *testing.T) {
	for _, band := range bands {
		x := burst(band, csi.Alice, 7)
		x = append(x, make([]complex64, 200*len(x)/dsp.BurstLen)...)
		found := 0
		must(0, must(dsp.NewDetector(band, dsp.Pilot)).Feed(x, func(*csi.Probe) { found++ }))
		if found != 1 {
			t.Errorf("%v: %d probes 200 samples after the burst", band, found)
		}
	}
}

func TestDamagedBursts(t *testing.T) {
	whole := burst(native, csi.Alice, 5)
	for name, c := range map[string]struct {
		x               []complex64
		probes, skipped int
	}{
		"starts early":    {whole[40:], 1, 0},
		"ends early":      {whole[:len(whole)-5], 1, 0},
		"last symbol cut": {whole[:len(whole)-40], 0, 1},
		"header replaced": {slices.Concat(whole[:320], noise(1, 320, dsp.BurstRMS), whole[640:]), 0, 1},
		"preamble alone":  {slices.Concat(whole[:320], make([]complex64, 2000)), 0, 1},
	} {
		d := must(dsp.NewDetector(native, dsp.Pilot))
		if got := run(t, d, c.x, 100); len(got) != c.probes || d.Skipped() != int64(c.skipped) {
			t.Errorf("%s: %d probes and %d skipped, want %d and %d", name, len(got), d.Skipped(), c.probes, c.skipped)
		}
	}
}

func TestBadSamplesAreReported(t *testing.T) {
	for _, bad := range []float64{math.NaN(), math.Inf(-1), 1e30} {
		for _, band := range []dsp.Band{native, bands[6]} {
			x := slices.Concat(burst(band, csi.Alice, 1), make([]complex64, 5003), []complex64{complex(0, float32(bad)), 0})
			d, found := must(dsp.NewDetector(band, dsp.Pilot)), 0
			d.Reset(1000)
			e, ok := errors.AsType[*dsp.SampleError](d.Feed(x, func(*csi.Probe) { found++ }))
			if !ok || e.Index != int64(1000+len(x)-2) || found != 1 {
				t.Errorf("%v: error %v after %d probes", bad, e, found)
			}
		}
	}
}

func TestLevels(t *testing.T) {
	for _, band := range []dsp.Band{native, bands[6]} {
		for _, c := range []struct {
			gain, rail float32
			want       csi.Flags
		}{{1e-12, 1, 0}, {1, 1, 0}, {4, 127.0 / 128, csi.Clipped}, {4, 1, csi.Clipped}, {4, 100, 0}, {2e9, 1e12, 0}} {
			x := burst(band, csi.Alice, 1)
			for i, v := range x {
				x[i] = complex(max(-c.rail, min(c.rail, c.gain*real(v))), max(-c.rail, min(c.rail, c.gain*imag(v))))
			}
			probes := detect(t, band, dsp.Pilot, x)
			if len(probes) != 1 || probes[0].Flags != c.want {
				t.Fatalf("%v, %+v: got %+v", band, c, probes)
			}
			if c.want == 0 {
				within(t, "RSSI", probes[0].RSSI[0], 20*math.Log10(float64(c.gain)*dsp.BurstRMS), 0.02)
			}
		}
	}
}

func TestFeedDoesNotAllocate(t *testing.T) {
	for _, band := range []dsp.Band{native, bands[4], bands[6]} {
		for _, w := range []dsp.Waveform{dsp.Pilot, dsp.WiFi} {
			x, d := noisyTrain(band), must(dsp.NewDetector(band, w))
			if n := testing.AllocsPerRun(20, func() { must(0, d.Feed(x, func(*csi.Probe) {})) }); n != 0 {
				t.Errorf("%v, %v: %v allocations", band, w, n)
			}
		}
	}
}

func FuzzDetector(f *testing.F) {
	f.Add([]byte("\x00\x00\x80\x3f\x00\x00\x00\x53"), uint16(300), uint16(3), uint8(0))
	f.Add([]byte("\xff\xff\xff\x7f\x01\x00\x00\x00"), uint16(0), uint16(900), uint8(9))
	f.Fuzz(func(t *testing.T, raw []byte, at, repeats uint16, kind uint8) {
		band := bands[int(kind/2)%6]
		x := burst(band, csi.Bob, 77)
		for i := range min(len(raw)/8*int(repeats), len(x)) {
			b := raw[8*(i%(len(raw)/8)):]
			x[(int(at)+i)%len(x)] += complex(
				math.Float32frombits(binary.LittleEndian.Uint32(b)), math.Float32frombits(binary.LittleEndian.Uint32(b[4:])))
		}
		check := func(p *csi.Probe) {
			sum := complex(p.RSSI[0]+p.SNRdB+p.CFOHz+p.Time, 0)
			for _, v := range p.CSI {
				if !cmplx.IsNaN(v) { // a mark
					sum += v
				}
			}
			if marks(*p) > 17 && p.Flags == 0 || cmplx.IsNaN(sum) || cmplx.IsInf(sum) || p.From != csi.Unknown && p.Seq != 77 {
				t.Errorf("got %+v", p)
			}
		}
		d := must(dsp.NewDetector(band, dsp.Waveform(kind%2)))
		_ = d.Feed(x, check) // a bad sample may end it
		d.Flush(check)
	})
}

func BenchmarkDetector(b *testing.B) {
	for name, band := range map[string]dsp.Band{"native": native, "decimated": {RateHz: 20e6, BandwidthHz: 1e6, ShiftHz: 3e6}} {
		for _, c := range [][2]complex64{{0, 0}, {1, 0}, {0, 1}, {1, 1}} {
			gain, toneGain := c[0], c[1]
			b.Run(fmt.Sprintf("%s/probes=%t/tone=%t", name, gain != 0, toneGain != 0), func(b *testing.B) {
				x := noise(1, 1<<19, amplitudeAt(20))
				for n := range x {
					x[n] += toneGain * complex64(tone((band.ShiftHz+0.16e6)/band.RateHz, n))
				}
				for at := 0; at+2*band.BurstLen() < len(x); at += 2*band.BurstLen() + 1 {
					for i, v := range burst(band, csi.Alice, int64(at)) {
						x[at+i] += gain * v
					}
				}
				d := must(dsp.NewDetector(band, dsp.Pilot))
				for b.Loop() {
					must(0, d.Feed(x, func(*csi.Probe) {}))
				}
				b.ReportMetric(float64(b.N*len(x))/b.Elapsed().Seconds()/1e6, "Msample/s")
			})
		}
	}
}
