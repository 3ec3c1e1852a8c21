package iqscan

import (
	"context"
	"fmt"
	"slices"

	"github.com/fadekey/fadekey/csi"
	"github.com/fadekey/fadekey/dsp"
	"github.com/fadekey/fadekey/radio"
)

// blockLen makes reads few, and keeps their samples in the second-level cache.
const blockLen = 1 << 15

// A batch is what a stretch of samples gave. Its memory is used again and again.
type batch struct {
	Stats
	probes []csi.Probe
	err    error // ended the stream after these probes
}

func (b *batch) reset() { *b = batch{probes: b.probes[:0]} }

func (b *batch) add(p *csi.Probe) {
	n := len(b.probes)
	b.probes = slices.Grow(b.probes, 1)[:n+1]
	copyProbe(&b.probes[n], p)
}

func copyProbe(dst, src *csi.Probe) {
	rssi, values := append(dst.RSSI[:0], src.RSSI...), append(dst.CSI[:0], src.CSI...)
	*dst = *src
	dst.RSSI, dst.CSI = rssi, values
}

// A scanner feeds a detector, and starts it afresh at every gap and change of carrier.
type scanner struct {
	detector *dsp.Detector
	band     dsp.Band
	from     csi.Role
	tuned    bool // the stream knows its carrier
	samples  []complex64

	running   bool
	index     int64 // of the sample that would continue the run
	carrierHz float64
	skipped   int64 // as far as batches have counted them
}

func newScanner(stream radio.Stream, o Options) (*scanner, error) {
	s := &scanner{band: o.band(stream.RateHz), tuned: stream.CarrierHz != 0, samples: make([]complex64, blockLen)}
	if o.Waveform == dsp.Pilot {
		s.from = o.From
	}
	var err error
	s.detector, err = dsp.NewDetector(s.band, o.Waveform)
	return s, err
}

func (s *scanner) layout() csi.Layout {
	layout := s.detector.Layout()
	if s.tuned {
		layout.Fields |= csi.HasCarrier
	}
	return layout
}

// read takes one block of rx.
func (s *scanner) read(ctx context.Context, rx radio.Receiver, into *batch) error {
	block, err := rx.Read(ctx, s.samples)
	if err != nil {
		return err
	}
	if block.Index < 0 {
		return fmt.Errorf("a block of samples has the index %d", block.Index)
	}
	if block.CarrierHz == 0 {
		block.CarrierHz = rx.Stream().CarrierHz
	}
	if !s.running || block.Lost > 0 || block.Index != s.index || block.CarrierHz != s.carrierHz {
		s.flush(into)
		s.detector.Reset(block.Index)
	}
	s.running, s.index, s.carrierHz = true, block.Index+int64(block.Len), block.CarrierHz
	into.Samples += int64(block.Len)
	into.Lost += block.Lost
	defer s.countSkipped(into)
	return s.detector.Feed(s.samples[:block.Len], func(p *csi.Probe) { s.keep(p, into) })
}

// flush ends the run.
func (s *scanner) flush(into *batch) {
	if s.running {
		s.running = false
		s.detector.Flush(func(p *csi.Probe) { s.keep(p, into) })
		s.countSkipped(into)
	}
}

func (s *scanner) keep(p *csi.Probe, into *batch) {
	if s.from != csi.Unknown && p.From != s.from {
		into.Ignored++
		return
	}
	if s.tuned {
		p.CarrierHz = s.carrierHz + s.band.ShiftHz
	}
	into.add(p)
}

func (s *scanner) countSkipped(into *batch) {
	into.Skipped += s.detector.Skipped() - s.skipped
	s.skipped = s.detector.Skipped()
}
