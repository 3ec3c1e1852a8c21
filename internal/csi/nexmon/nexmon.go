// Package nexmon reads the packet captures of Nexmon CSI for Broadcom chips.
package nexmon

import (
	"errors"
	"fmt"
	"io"
	"math"
	"math/bits"

	"github.com/fadekey/fadekey/csi"
	"github.com/fadekey/fadekey/internal/csi/schema"
)

// burstSeconds bounds the time between the reports of one packet.
const burstSeconds = 0.05

type reader struct {
	im      *schema.Import
	capture *capture
	layout  csi.Layout
	paths   uint64 // a bit for each report.path in the file
	report  report
	pending bool // report belongs to the next probe
}

// A survey is what the reports of one width have in common.
type survey struct {
	reports int
	paths   uint64
	chip    chip
	rssi    bool
}

// NewReader goes through the file once to find its bandwidth and antenna paths.
func NewReader(file *io.SectionReader, im *schema.Import) (csi.Reader, error) {
	im.Format = "nexmon"
	bins, s, err := surveyFile(file, im.Addresses)
	if err != nil {
		return nil, err
	}
	r := &reader{im: im, paths: s.paths}
	r.layout = csi.Layout{Fields: csi.HasSeq | csi.HasTime | csi.HasCarrier | csi.HasAddress, Paths: bits.OnesCount64(s.paths),
		Subcarriers: schema.FFTOrder(bins), SpacingHz: schema.WiFiSpacingHz}
	if s.rssi {
		r.layout.RSSIs = 1
	}
	for i, k := range r.layout.Subcarriers {
		// The integer chips leave status words in the first three bins.
		r.layout.Unusable = append(r.layout.Unusable, isNull(abs(k), bins) || i < 3 && s.chip.mantissaBits == 0)
	}
	im.Meta = schema.Meta{Radio: "Nexmon " + s.chip.name, RSSIUnit: "dBm", Single: true, LocalSeq: true}
	r.capture, err = newCapture(file, im.Skip)
	return r, err
}

func surveyFile(file *io.SectionReader, addresses []csi.Address) (bins int, most survey, err error) {
	r := &reader{im: &schema.Import{Options: schema.Options{Addresses: addresses}}}
	if r.capture, err = newCapture(file, r.im.Skip); err != nil {
		return 0, most, err
	}
	byWidth := map[int]survey{}
	for err = r.next(); err == nil; err = r.next() {
		s := byWidth[r.report.bins()]
		s = survey{s.reports + 1, s.paths | 1<<r.report.path, r.report.chip, s.rssi || !math.IsNaN(r.report.rssi)}
		if byWidth[r.report.bins()] = s; s.reports > most.reports {
			bins, most = r.report.bins(), s
		}
	}
	switch {
	case !errors.Is(err, io.EOF):
		return 0, most, err
	case bins > 0:
		return bins, most, nil
	}
	return 0, most, r.im.NothingRead("the capture holds no Nexmon CSI packets")
}

// isNull says whether no packet, or at 20 MHz no legacy one, uses subcarriers k and -k.
func isNull(k, bins int) bool {
	switch bins {
	case 64:
		return k < 1 || k > 26
	case 512:
		return k < 6 || k > 250 || k >= 127 && k <= 129
	}
	return k < 2 || k > bins/2-6
}

// next finds the next good report from a wanted sender.
func (r *reader) next() error {
	for {
		f, err := r.capture.next()
		if err != nil {
			return err
		}
		payload := udpPayload(f)
		if payload == nil {
			r.im.Counts.Filtered++
			continue
		}
		r.report, err = parseReport(payload)
		r.report.seconds = f.seconds
		if err == nil && !r.im.Wants(r.report.address) {
			r.im.Counts.Filtered++
			continue
		}
		if want := len(r.layout.Subcarriers); err == nil && want > 0 && r.report.bins() != want {
			err = fmt.Errorf("%d bins where most reports have %d", r.report.bins(), want)
		}
		if err == nil {
			return nil
		}
		r.im.Skip(fmt.Errorf("byte %d: %w", f.offset, err))
	}
}

func (r *reader) Layout() csi.Layout { return r.layout }

// Read gathers the reports of one packet.
func (r *reader) Read(p *csi.Probe) error {
	if !r.pending {
		if err := r.next(); err != nil {
			return err
		}
	}
	first, bins := r.report, len(r.layout.Subcarriers)
	schema.Reset(p, &r.layout)
	schema.Blank(p)
	p.Seq, p.Time, p.Address, p.CarrierHz = int64(first.control>>4), first.seconds, first.address, schema.ChannelHz(first.channel)
	if len(p.RSSI) > 0 {
		p.RSSI[0] = first.rssi
	}
	for seen := uint64(0); ; {
		bit := uint64(1) << r.report.path
		if r.paths&bit != 0 { // unless the file has grown since the survey
			r.report.unpack(p.CSI[bits.OnesCount64(r.paths&(bit-1))*bins:][:bins])
		}
		seen |= bit
		err := r.next()
		if r.pending = err == nil; errors.Is(err, io.EOF) {
			return nil
		}
		if next := &r.report; err != nil || next.address != first.address || next.control != first.control ||
			seen&(1<<next.path) != 0 || math.Abs(next.seconds-first.seconds) > burstSeconds {
			return err
		}
	}
}
