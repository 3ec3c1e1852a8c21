// Package livescan turns a radio's samples into probes one block at a time, for a node that has to
// transmit between blocks, and records those samples so that replaying them gives the same probes.
package livescan

import (
	"cmp"
	"context"
	"errors"
	"io"
	"slices"

	"github.com/fadekey/fadekey/csi"
	"github.com/fadekey/fadekey/dsp"
	"github.com/fadekey/fadekey/internal/dsp/noisefloor"
	"github.com/fadekey/fadekey/radio"
	"github.com/fadekey/fadekey/radio/iqfile"
)

// A Listener detects pilots in the samples of one receiver.
type Listener struct {
	Recording *iqfile.Writer // if not nil, gets every sample; the caller closes it
	// OnSamples, if not nil, sees each block that is read. It must be quick, and not keep the block.
	OnSamples func(samples []complex64, rateHz float64)

	aside     func([]complex64)
	rx        radio.Receiver
	band      dsp.Band
	detector  *dsp.Detector
	floor     noisefloor.Watch
	buf       []complex64
	running   bool    // the detector is inside a stretch of samples
	next      int64   // stream index after the last sample read
	carrierHz float64 // at 0 Hz in that stretch
}

// New returns a listener to pilots in a band of rx.
func New(rx radio.Receiver, band dsp.Band) (*Listener, error) {
	detector, err := dsp.NewDetector(band, dsp.Pilot)
	return &Listener{rx: rx, band: band, detector: detector, carrierHz: rx.Stream().CarrierHz}, err
}

// Layout describes the probes.
func (l *Listener) Layout() csi.Layout {
	layout := l.detector.Layout()
	if l.carrierHz != 0 {
		layout.Fields |= csi.HasCarrier
	}
	return layout
}

// Seconds returns how far the stream has been read, on the clock of Probe.Time.
func (l *Listener) Seconds() float64 { return float64(l.next) / l.band.RateHz }

// Read takes up to n samples from the radio and calls emit with each probe that they complete.
// The probe is reused.
func (l *Listener) Read(ctx context.Context, n int, emit func(*csi.Probe)) (radio.Block, error) {
	l.buf = slices.Grow(l.buf[:0], n)[:n]
	block, err := l.rx.Read(ctx, l.buf)
	if errors.Is(err, io.EOF) {
		l.Flush(emit)
	}
	if err != nil {
		return block, err
	}
	if l.aside != nil {
		l.aside(l.buf[:block.Len])
	}
	if l.Recording != nil && l.aside != nil {
		err = l.Recording.Skip(block.Lost + int64(block.Len))
	} else if l.Recording != nil {
		err = l.Recording.WriteBlock(block, l.buf)
	}
	if err != nil {
		return block, err
	}
	if l.OnSamples != nil {
		l.OnSamples(l.buf[:block.Len], l.band.RateHz)
	}
	carrierHz := cmp.Or(block.CarrierHz, l.carrierHz)
	if block.Index != l.next || carrierHz != l.carrierHz {
		l.Flush(emit)
	}
	if !l.running {
		l.detector.Reset(block.Index)
	}
	l.running, l.next, l.carrierHz = true, block.Index+int64(block.Len), carrierHz
	return block, l.detector.Feed(l.buf[:block.Len], l.stamp(emit))
}

// Discard takes up to n samples from the radio and drops them. The recording gets a gap.
func (l *Listener) Discard(ctx context.Context, n int) (radio.Block, error) {
	l.buf = slices.Grow(l.buf[:0], n)[:n]
	block, err := l.rx.Read(ctx, l.buf)
	l.running = false
	if err == nil && l.Recording != nil {
		err = l.Recording.Skip(block.Lost + int64(block.Len))
	}
	return block, err
}

// Aside leaves a gap in the recording from now on, and shows watch each block, until it is nil.
func (l *Listener) Aside(watch func(samples []complex64)) {
	if (watch == nil) != (l.aside == nil) {
		l.running = false // as on replaying the gap
	}
	l.aside = watch
}

// Flush ends a stretch of samples, so that a burst at its very end is emitted now. Call it only
// where the stream has a gap or ends.
func (l *Listener) Flush(emit func(*csi.Probe)) {
	if l.running {
		l.detector.Flush(l.stamp(emit))
	}
	l.running = false
}

func (l *Listener) stamp(emit func(*csi.Probe)) func(*csi.Probe) {
	return func(p *csi.Probe) {
		if l.carrierHz != 0 {
			p.CarrierHz = l.carrierHz + l.band.ShiftHz
		}
		l.floor.Check(p)
		emit(p)
	}
}
