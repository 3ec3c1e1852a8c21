// Package iqscan turns IQ samples, from a radio or a recording, into probes.
package iqscan

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"runtime"

	"github.com/fadekey/fadekey/csi"
	"github.com/fadekey/fadekey/dsp"
	"github.com/fadekey/fadekey/internal/dsp/noisefloor"
	"github.com/fadekey/fadekey/radio"
	"github.com/fadekey/fadekey/radio/iqfile"
)

const (
	wifiBandwidthHz = 20e6
	// maxWorkers bounds memory; that many outrun any disk.
	maxWorkers = 16
)

// Options say what to look for. Those left at zero come from a recording's metadata, if it has any.
type Options struct {
	Waveform    dsp.Waveform
	BandwidthHz float64 // by default the sample rate, and for Wi-Fi at most 20 MHz
	ShiftHz     float64
	From        csi.Role // keep only this sender's probes; csi.Unknown keeps all

	Workers  int                     // for a recording; 0 uses all cores
	Progress func(done, total int64) // in samples, called from Read; total is -1 if unknown
}

func (o Options) band(rateHz float64) dsp.Band {
	widest := rateHz
	if o.Waveform == dsp.WiFi {
		widest = min(rateHz, wifiBandwidthHz)
	}
	return dsp.Band{RateHz: rateHz, BandwidthHz: cmp.Or(o.BandwidthHz, widest), ShiftHz: o.ShiftHz}
}

// Stats count what a Reader has been through.
type Stats struct {
	Samples int64 // read
	Lost    int64 // samples that the source reported missing
	Probes  int64 // delivered
	Skipped int64 // preambles whose header failed or whose burst was cut off
	Ignored int64 // probes of the other sender
}

// A Reader is a [csi.Reader] of the probes in a stream. It is not safe for concurrent use.
type Reader struct {
	layout   csi.Layout
	band     dsp.Band
	info     iqfile.Info
	progress func(done, total int64)

	next  func() *batch // the batch is valid until the next call
	close func() error

	floor *noisefloor.Watch // nil for Wi-Fi, whose packets come from any sender at any gain
	batch *batch
	taken int
	stats Stats
}

// FromReceiver reads rx only when asked for a probe that it does not have yet, and does not close it.
func FromReceiver(ctx context.Context, rx radio.Receiver, o Options) (*Reader, error) {
	s, err := newScanner(rx.Stream(), o)
	if err != nil {
		return nil, err
	}
	r := &Reader{
		layout: s.layout(), band: s.band, info: iqfile.Info{Samples: -1}, progress: o.Progress,
		close: func() error { return nil }, batch: new(batch),
	}
	if o.Waveform == dsp.Pilot {
		r.floor = new(noisefloor.Watch)
	}
	r.next = func() *batch {
		r.batch.reset()
		if r.batch.err = s.read(ctx, rx, r.batch); r.batch.err != nil {
			s.flush(r.batch)
		}
		return r.batch
	}
	return r, nil
}

// Open reads the recording at path. The probes do not depend on the number of workers, memory does
// not depend on the recording's length, and errors name it.
func Open(ctx context.Context, path string, file iqfile.Options, o Options) (*Reader, error) {
	rec, err := iqfile.Open(path, file)
	if err != nil {
		return nil, err
	}
	r, err := fromRecording(ctx, rec, o)
	if err != nil {
		_ = rec.Close() // nothing was written
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return r, nil
}

func fromRecording(ctx context.Context, rec *iqfile.Reader, o Options) (*Reader, error) {
	info := rec.Info()
	if o.Waveform == dsp.Pilot && info.Node.Pilot != "" {
		if err := o.Waveform.Set(info.Node.Pilot); err != nil {
			return nil, err
		}
	}
	o.BandwidthHz = cmp.Or(o.BandwidthHz, info.Node.PilotBandwidthHz)
	o.ShiftHz = cmp.Or(o.ShiftHz, info.Node.ShiftHz)
	r, err := FromReceiver(ctx, rec, o)
	if err != nil {
		return nil, err
	}
	r.info, r.close = info, rec.Close

	split := newSplit(info.Samples, r.band)
	if workers := min(int64(cmp.Or(o.Workers, runtime.GOMAXPROCS(0))), maxWorkers, split.segments()); workers > 1 {
		p, err := startPool(ctx, rec, o, split, int(workers))
		if err != nil {
			return nil, err
		}
		r.next, r.close = p.next, p.close
	}
	return r, nil
}

// Layout implements [csi.Reader].
func (r *Reader) Layout() csi.Layout { return r.layout }

// Band returns where the pilot is looked for.
func (r *Reader) Band() dsp.Band { return r.band }

// Info describes the recording, if the Reader came from Open.
func (r *Reader) Info() iqfile.Info { return r.info }

// Stats returns the counts so far.
func (r *Reader) Stats() Stats { return r.stats }

// Read implements [csi.Reader]. The probes before a fault in the source come before its error.
func (r *Reader) Read(p *csi.Probe) error {
	for r.taken == len(r.batch.probes) {
		if r.batch.err != nil {
			return r.batch.err
		}
		r.batch, r.taken = r.next(), 0
		r.stats.Samples += r.batch.Samples
		r.stats.Lost += r.batch.Lost
		r.stats.Skipped += r.batch.Skipped
		r.stats.Ignored += r.batch.Ignored
		if r.progress != nil {
			r.progress(r.stats.Samples, r.info.Samples)
		}
	}
	copyProbe(p, &r.batch.probes[r.taken])
	if r.floor != nil {
		r.floor.Check(p)
	}
	r.taken++
	r.stats.Probes++
	return nil
}

// Close stops the workers and closes the recording.
func (r *Reader) Close() error {
	closeSource := r.close
	r.batch, r.taken, r.close = &batch{err: io.ErrClosedPipe}, 0, func() error { return nil }
	return closeSource()
}
