package iqscan_test

import (
	"math"
	"math/cmplx"
	"math/rand/v2"
	"path/filepath"
	"slices"
	"testing"

	"github.com/fadekey/fadekey/csi"
	"github.com/fadekey/fadekey/dsp"
	"github.com/fadekey/fadekey/internal/capture/iqscan"
	"github.com/fadekey/fadekey/radio"
	"github.com/fadekey/fadekey/radio/iqfile"
)

// Every probe lies beside a tone as strong as it is, and every tenth under wide noise as well.
func TestInterferenceInARecording(t *testing.T) {
	const count = 1100 // three segments
	covered := func(seq int64) bool { return seq%10 == 9 }
	band, path := dsp.Band{RateHz: 1e6}, filepath.Join(t.TempDir(), "band.sigmf-meta")
	w := must(iqfile.Create(path, iqfile.Header{Format: radio.CS8, RateHz: band.RateHz}, false))
	m, r, n := must(dsp.NewModulator(band)), rand.New(rand.NewPCG(1, 2)), 0.0
	for seq := range int64(count) {
		x := append(must(m.AppendBurst(nil, csi.Alice, seq)), make([]complex64, r.IntN(100))...)
		noise := 0.01
		if covered(seq) {
			noise = 0.08
		}
		for i := range x {
			n++
			x[i] += complex64(cmplx.Rect(dsp.BurstRMS, 2*math.Pi*0.163*n) + complex(noise*r.NormFloat64(), noise*r.NormFloat64()))
			x[i] /= 2
		}
		must(0, w.Write(x))
	}
	must(0, w.Close())

	want, stats, err := readAll(t, path, iqfile.Options{}, iqscan.Options{Workers: 1})
	if err != nil || len(want) < count*98/100 {
		t.Fatalf("%+v, %v", stats, err)
	}
	for _, p := range want {
		const under = 26 + 9 // subcarrier 10
		if !cmplx.IsNaN(p.CSI[under]) || (p.Flags == csi.Interfered) != covered(p.Seq) {
			t.Errorf("probe %d has the flags %v, and %v under the tone", p.Seq, p.Flags, p.CSI[under])
		}
	}
	got, gotStats, err := readAll(t, path, iqfile.Options{}, iqscan.Options{Workers: 3})
	same := func(a, b csi.Probe) bool {
		return a.Time == b.Time && a.Flags == b.Flags &&
			slices.EqualFunc(a.CSI, b.CSI, func(u, v complex128) bool { return u == v || cmplx.IsNaN(u) && cmplx.IsNaN(v) })
	}
	if err != nil || gotStats != stats || !slices.EqualFunc(got, want, same) {
		t.Errorf("three workers give other probes: %+v, %v", gotStats, err)
	}
}
