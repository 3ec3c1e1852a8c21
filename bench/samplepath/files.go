package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"runtime"

	"github.com/fadekey/fadekey/bench/internal/cputime"
	"github.com/fadekey/fadekey/csi"
	"github.com/fadekey/fadekey/dsp"
	"github.com/fadekey/fadekey/internal/capture/iqscan"
	"github.com/fadekey/fadekey/internal/radio/interferer"
	"github.com/fadekey/fadekey/radio/iqfile"
)

// A file is a stretch of signal, repeated until every core has several segments of it.
type file struct {
	name, format string
	band         dsp.Band
	period       int // samples between probes; 0 for noise
	repeats      int
	toneHz       float64 // where a tone as strong as the probes lies; 0 for none
}

const stretch = 1_600_000

func timeFiles() error {
	dir, err := os.MkdirTemp("", "fadekey-bench-")
	if err != nil {
		return err
	}
	fmt.Printf("| recording | plain read, Msample/s | one core | %d cores | share of a core at its own rate |\n", runtime.GOMAXPROCS(0))
	fmt.Println("|---|---|---|---|---|")
	hackRF := dsp.Band{RateHz: 20e6}
	for _, f := range []file{
		{"20 Msps, noise", "cs8", hackRF, 0, 8, 0},
		{"20 Msps, noise", "cf32", hackRF, 0, 8, 0},
		{"20 Msps, half in probes", "cs8", hackRF, 1600, 4, 0},
		{"20 Msps, half in probes", "cs16", hackRF, 1600, 4, 0},
		{"20 Msps, 1 MHz pilot 3 MHz off centre, half in probes", "cs8", dsp.Band{RateHz: 20e6, BandwidthHz: 1e6, ShiftHz: 3e6}, 32000, 20, 0},
		{"20 Msps, 8 MHz pilot 5 MHz off centre, half in probes", "cs8", dsp.Band{RateHz: 20e6, BandwidthHz: 8e6, ShiftHz: 5e6}, 4000, 4, 0},
		{"2.4 Msps, 1 MHz pilot 600 kHz off centre, 40% in probes", "cu8", dsp.Band{RateHz: 2.4e6, BandwidthHz: 1e6, ShiftHz: 600e3}, 4800, 4, 0},
		{"20 Msps, a tone", "cs8", hackRF, 0, 2, 3.3e6},
		{"20 Msps, a tone, 5% in probes", "cs8", hackRF, 16000, 2, 3.3e6},
	} {
		if err = f.time(filepath.Join(dir, "signal."+f.format)); err != nil {
			break
		}
	}
	return errors.Join(err, os.RemoveAll(dir))
}

func (f file) time(path string) error {
	probes, err := f.write(path)
	read, one, all := stopwatch{now: cputime.Now}, stopwatch{now: cputime.Now}, stopwatch{now: wallTime}
	for round := 0; round < rounds && err == nil; round++ {
		err = cmp.Or(
			read.time(0, func() (int, error) { return 0, readPlainly(path) }),
			one.time(probes, func() (int, error) { return f.extract(path, 1) }),
			all.time(probes, func() (int, error) { return f.extract(path, 0) }))
	}
	if err != nil {
		return fmt.Errorf("%s: %w", f.name, err)
	}
	n := stretch * f.repeats
	fmt.Printf("| %s, %s | %.0f | %.0f | %.0f | %.1f%% |\n",
		f.format, f.name, read.msps(n), one.msps(n), all.msps(n), 100*f.band.RateHz/1e6/one.msps(n))
	return nil
}

func (f file) write(path string) (probes int, err error) {
	x, probes, err := signal(f.band, stretch, f.period)
	if err != nil {
		return 0, err
	}
	if f.toneHz != 0 {
		interferer.Tone{CarrierHz: f.toneHz, Amplitude: dsp.BurstRMS}.Add(x, 0, f.band.RateHz, 0)
	}
	w, err := iqfile.Create(path, iqfile.Header{}, true)
	if err != nil {
		return 0, err
	}
	for range f.repeats {
		_ = w.Write(x) // Close returns the first error
	}
	return probes * f.repeats, w.Close()
}

func (f file) extract(path string, workers int) (probes int, err error) {
	r, err := iqscan.Open(context.Background(), path, iqfile.Options{RateHz: f.band.RateHz},
		iqscan.Options{BandwidthHz: f.band.BandwidthHz, ShiftHz: f.band.ShiftHz, Workers: workers})
	if err != nil {
		return 0, err
	}
	var p csi.Probe
	for err == nil {
		err = r.Read(&p)
	}
	return int(r.Stats().Probes), errors.Join(unlessEOF(err), r.Close())
}

func readPlainly(path string) error {
	f, err := os.Open(path)
	if err != nil {
		return err
	}
	for buf := make([]byte, 1<<18); err == nil; {
		_, err = f.Read(buf)
	}
	return errors.Join(unlessEOF(err), f.Close())
}

func unlessEOF(err error) error {
	if errors.Is(err, io.EOF) {
		return nil
	}
	return err
}
