package dsp_test

import (
	"math"
	"math/cmplx"
	"strings"
	"testing"

	"github.com/mjibson/go-dsp/fft"

	"github.com/fadekey/fadekey/csi"
	"github.com/fadekey/fadekey/dsp"
)

// The samples are from the worked example of IEEE 802.11 (Annex I), where a symbol has the power 52/64².
func TestPreambleIsThatOf80211a(t *testing.T) {
	x := burst(native, csi.Alice, 0)
	for n, want := range map[int]complex128{
		0: 0.023 + 0.023i, 1: -0.132 + 0.002i, 2: -0.013 - 0.079i, 3: 0.143 - 0.013i, 4: 0.092, 16: 0.046 + 0.046i,
		160: -0.055 + 0.023i, 161: 0.012 - 0.098i, 192: 0.156, 193: -0.005 - 0.120i, 194: 0.040 - 0.111i,
	} {
		got := complex128(x[n]) * complex(math.Sqrt(52)/64/dsp.BurstRMS, 0)
		within(t, "distance from the standard", cmplx.Abs(got-want), 0, 0.001)
	}
}

// Recordings outlive releases, so the symbols after the preamble must never change.
func TestBodyIsStable(t *testing.T) {
	var sum complex128
	for n, v := range burst(native, csi.Bob, 0x12345678) {
		sum += complex128(v) * cmplx.Rect(1, float64(n*n))
	}
	within(t, "real part", real(sum), -2.6851, 1e-3)
	within(t, "imaginary part", imag(sum), 2.2422, 1e-3)
}

func TestLevelAndLength(t *testing.T) {
	for _, band := range bands {
		m := must(dsp.NewModulator(band))
		for seq := range int64(30) {
			x := must(m.AppendBurst(make([]complex64, 3), csi.Alice, seq*seq*seq))[3:]
			var power, peak float64
			for _, v := range x {
				size := cmplx.Abs(complex128(v))
				power, peak = power+size*size/float64(len(x)), max(peak, size)
			}
			if len(x) != band.BurstLen() || peak > 1 {
				t.Fatalf("%v: %d samples with a peak of %v", band, len(x), peak)
			}
			within(t, "RMS", math.Sqrt(power), dsp.BurstRMS, 0.008)
		}
	}
}

func TestLittleLeavesTheBand(t *testing.T) {
	band := dsp.Band{RateHz: 8e6, BandwidthHz: 1e6, ShiftHz: 2e6}
	x := make([]complex128, 8192)
	for i, v := range burst(band, csi.Alice, 1) {
		x[i] = complex128(v)
	}
	var outside, all float64
	for i, v := range fft.FFT(x) {
		power := math.Pow(cmplx.Abs(v), 2)
		all += power
		if math.Abs(float64(i)/8192*band.RateHz-band.ShiftHz) > 0.6*band.BandwidthHz {
			outside += power
		}
	}
	if db := 10 * math.Log10(outside/all); db > -45 {
		t.Errorf("%.1f dB lies outside the band", db)
	}
}

func TestRefusals(t *testing.T) {
	for want, band := range map[string]dsp.Band{
		"rate must be positive":      {RateHz: math.NaN()},
		"bandwidth must be positive": {RateHz: 1e6, BandwidthHz: -1},
		"2M wide does not fit":       {RateHz: 1e6, BandwidthHz: 2e6},
		"too narrow":                 {RateHz: 20e6, BandwidthHz: 1},
		"shifted by -600k":           {RateHz: 2e6, BandwidthHz: 1e6, ShiftHz: -600e3},
	} {
		if _, err := dsp.NewDetector(band, dsp.Pilot); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%v: got %v, want %q", band, err, want)
		}
	}
	m := must(dsp.NewModulator(native))
	for seq, from := range map[int64]csi.Role{-1: csi.Alice, dsp.MaxSeq + 1: csi.Bob, 0: csi.Unknown} {
		if _, err := m.AppendBurst(nil, from, seq); err == nil {
			t.Errorf("probe %d from %v was made", seq, from)
		}
	}
}
