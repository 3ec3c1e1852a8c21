package iqscan_test

import (
	"context"
	"encoding/binary"
	"errors"
	"io"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"

	"github.com/fadekey/fadekey/csi"
	"github.com/fadekey/fadekey/dsp"
	"github.com/fadekey/fadekey/internal/capture/iqscan"
	"github.com/fadekey/fadekey/radio"
	"github.com/fadekey/fadekey/radio/iqfile"
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

// readAll returns the probes up to the end or the first error.
func readAll(t *testing.T, path string, file iqfile.Options, o iqscan.Options) (probes []csi.Probe, s iqscan.Stats, err error) {
	t.Helper()
	r, err := iqscan.Open(t.Context(), path, file, o)
	if err != nil {
		return nil, s, err
	}
	defer func() { must(0, r.Close()) }()
	for {
		var p csi.Probe
		if err := r.Read(&p); errors.Is(err, io.EOF) {
			return probes, r.Stats(), nil
		} else if err != nil {
			return probes, r.Stats(), err
		}
		probes = append(probes, p)
	}
}

// record writes noisy probes of alternating senders, close together. Every 16th is cut in two by a
// gap, and every 64th is followed by a hop. One gap falls exactly between two segments.
func record(t *testing.T, band dsp.Band, format radio.Format, count int64) (path string, lost int64) {
	t.Helper()
	path = filepath.Join(t.TempDir(), "probes.sigmf-meta")
	w := must(iqfile.Create(path, iqfile.Header{
		Format: format, RateHz: band.RateHz, CarrierHz: 433e6,
		Node: iqfile.Node{PilotBandwidthHz: band.BandwidthHz, ShiftHz: band.ShiftHz},
	}, false))
	m, r := must(dsp.NewModulator(band)), rand.New(rand.NewPCG(1, 2))
	var x []complex64
	for seq := range count {
		x = must(m.AppendBurst(x[:0], csi.Alice+csi.Role(seq%2), seq))
		if seq > 511 {
			x = append(x, make([]complex64, r.IntN(100))...)
		}
		for i := range x {
			x[i] += complex(r.Float32()-0.5, r.Float32()-0.5) / 5
		}
		if seq%16 == 5 {
			must(0, errors.Join(w.Write(x[:len(x)/2]), w.Skip(1)))
			x, lost = x[len(x)/2:], lost+1
		}
		must(0, w.Write(x))
		if seq%64 == 63 {
			must(0, errors.Join(w.Retune(433e6+float64(seq+1)*1e3), w.Skip(seq%128/127*1000)))
			lost += seq % 128 / 127 * 1000
		}
	}
	must(0, w.Close())
	return path, lost
}

func TestWorkersDoNotMatter(t *testing.T) {
	for band, count := range map[dsp.Band]int64{{RateHz: 1e6}: 4001, {RateHz: 2.048e6, BandwidthHz: 1e6, ShiftHz: 300e3}: 1105} {
		path, lost := record(t, band, radio.CS8, count)
		want, stats, err := readAll(t, path, iqfile.Options{}, iqscan.Options{Workers: 1})
		cut := count / 16
		if err != nil || stats.Probes != count-cut || stats.Skipped != cut || stats.Lost != lost {
			t.Fatalf("%v: %+v, %v", band, stats, err)
		}
		for _, p := range want {
			if carrier := 433e6 + float64(p.Seq/64*64)*1e3 + band.ShiftHz; p.CarrierHz != carrier || p.Seq%16 == 5 {
				t.Fatalf("probe %d is on %v Hz, want %v", p.Seq, p.CarrierHz, carrier)
			}
		}
		for _, workers := range []int{2, 3} {
			got, gotStats, err := readAll(t, path, iqfile.Options{}, iqscan.Options{Workers: workers})
			if err != nil || gotStats != stats || !reflect.DeepEqual(got, want) {
				t.Errorf("%v: %d workers give other probes: %+v, %v", band, workers, gotStats, err)
			}
		}
	}
}

func TestOwnBurstsAreIgnored(t *testing.T) {
	path, _ := record(t, dsp.Band{RateHz: 1e6}, radio.CS16, 5)
	probes, stats, err := readAll(t, path, iqfile.Options{}, iqscan.Options{From: csi.Bob})
	if err != nil || len(probes) != 2 || probes[0].Seq != 1 || probes[1].Seq != 3 || stats.Ignored != 3 {
		t.Errorf("%d probes, %+v, %v", len(probes), stats, err)
	}
}

func TestFaultsNameTheFile(t *testing.T) {
	path, _ := record(t, dsp.Band{RateHz: 1e6}, radio.CF32, 600)
	dataPath := strings.TrimSuffix(path, "meta") + "data"
	data := must(os.ReadFile(dataPath))
	for cause, value := range map[string]float64{"checksum": 0.125, "NaN": math.NaN()} {
		binary.LittleEndian.PutUint32(data[len(data)-8:], math.Float32bits(float32(value)))
		must(0, os.WriteFile(dataPath, data, 0o600))
		for _, workers := range []int{1, 2} {
			probes, _, err := readAll(t, path, iqfile.Options{}, iqscan.Options{Workers: workers})
			if err == nil || !strings.Contains(err.Error(), cause) || !strings.Contains(err.Error(), "probes.sigmf-") || len(probes) < 540 {
				t.Errorf("%s, %d workers: %v after %d probes", cause, workers, err, len(probes))
			}
		}
	}
	_, _, err := readAll(t, path, iqfile.Options{}, iqscan.Options{BandwidthHz: 2e6})
	if err == nil || !strings.HasPrefix(err.Error(), path+": a pilot 2M wide does not fit") {
		t.Errorf("got %v", err)
	}
}

func TestCancelAndCloseStopTheWorkers(t *testing.T) {
	path := filepath.Join(t.TempDir(), "silence.cs8")
	must(0, errors.Join(os.WriteFile(path, nil, 0o600), os.Truncate(path, 1<<26)))
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	r := must(iqscan.Open(ctx, path, iqfile.Options{RateHz: 1e6}, iqscan.Options{Workers: 2, Progress: func(_, _ int64) { cancel() }}))
	if err := r.Read(new(csi.Probe)); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v", err)
	}
	must(0, errors.Join(r.Close(), r.Close()))
}

// A liveRadio delivers one block and must not be asked for more.
type liveRadio struct{ samples []complex64 }

func (*liveRadio) Stream() radio.Stream { return radio.Stream{RateHz: 1e6} }

func (*liveRadio) Close() error { return nil }

func (l *liveRadio) Read(_ context.Context, buf []complex64) (radio.Block, error) {
	if l.samples == nil {
		panic("a live radio would block here")
	}
	n := copy(buf, l.samples)
	l.samples = nil
	return radio.Block{Index: 5000, Len: n, Lost: 5000}, nil
}

func TestProbeComesWithoutWaitingForMore(t *testing.T) {
	x := must(must(dsp.NewModulator(dsp.Band{RateHz: 1e6})).AppendBurst(nil, csi.Alice, 9))
	r := must(iqscan.FromReceiver(t.Context(), &liveRadio{append(x, make([]complex64, 200)...)}, iqscan.Options{}))
	var p csi.Probe
	if err := r.Read(&p); err != nil || p.Seq != 9 || p.Sample != 5000+dsp.PreambleOffset || r.Layout().Fields.Has(csi.HasCarrier) {
		t.Errorf("got %+v, %v", p, err)
	}
}
