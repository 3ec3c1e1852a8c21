// Package nexmon reads the packet captures of Nexmon CSI for Broadcom chips.
//
// The reports of one packet make one probe, with paths ordered by spatial stream, then core, and
// bins in FFT order. BCM4339 and BCM43455c0 give integers, and their first three bins are unusable.
// BCM4358 and BCM4366c0 give packed floats, scaled for each report as by Nexmon's unpack_float.
//
// Captures are parsed here because gopacket's pcapgo would stop at a damaged record.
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
	span    span   // that most packets filled
	report  report
	pending bool // report belongs to the next probe
}

// A survey is what the reports of one width have in common.
type survey struct {
	reports int
	paths   uint64
	chip    chip
	rssi    bool
	early   bool
	guarded int // early reports that show the guard bands of 80 MHz
	// The reports that fill each span, and those of them that are copies of a narrow packet.
	spans, copies map[span]int
	span          span // the most frequent
}

func (s *survey) add(r *report) {
	s.reports++
	s.paths, s.chip, s.early, s.rssi = s.paths|1<<r.path, r.chip, r.early, s.rssi || !math.IsNaN(r.rssi)
	filled := r.filled()
	if s.spans[filled]++; s.spans[filled] > s.spans[s.span] {
		s.span = filled
	}
	if r.isCopies(filled) {
		s.copies[filled]++
	}
	if r.early && r.hasGuards() {
		s.guarded++
	}
}

// NewReader goes through the file once to find its bandwidth and antenna paths.
func NewReader(file *io.SectionReader, im *schema.Import) (csi.Reader, error) {
	im.Format = "nexmon"
	bins, s, err := surveyFile(file, im.Addresses)
	if err != nil {
		return nil, err
	}
	if s.early && 2*s.guarded <= s.reports {
		return nil, errors.New("the Nexmon extractor of 2018 does not state the bandwidth, and only its captures of 80 MHz packets can be read")
	}
	r := &reader{im: im, paths: s.paths, span: s.span}
	r.layout = csi.Layout{Fields: csi.HasSeq | csi.HasTime | csi.HasCarrier | csi.HasAddress, Paths: bits.OnesCount64(s.paths),
		Subcarriers: schema.FFTOrder(bins), SpacingHz: schema.WiFiSpacingHz}
	if s.rssi {
		r.layout.RSSIs = 1
	}
	if s.early {
		r.layout.Fields &^= csi.HasSeq | csi.HasCarrier
	}
	if s.span.blocks*blockBins < bins {
		im.Warnf("most packets fill %d of the %d MHz captured; the other bins hold noise and stay out of keys", 20*s.span.blocks, 20*bins/blockBins)
	}
	copies := 2*s.copies[s.span] > s.spans[s.span]
	for i, k := range r.layout.Subcarriers {
		// The integer chips leave status words in the first three bins.
		r.layout.Unusable = append(r.layout.Unusable, s.span.isNull(k, bins, copies) || i < 3 && s.chip.mantissaBits == 0)
	}
	im.Meta = schema.Meta{Radio: "Nexmon " + s.chip.name, RSSIUnit: "dBm", Single: true, LocalSeq: !s.early}
	r.capture, err = newCapture(file, im.Skip)
	return r, err
}

func surveyFile(file *io.SectionReader, addresses []csi.Address) (bins int, most *survey, err error) {
	r := &reader{im: &schema.Import{Options: schema.Options{Addresses: addresses}}}
	if r.capture, err = newCapture(file, r.im.Skip); err != nil {
		return 0, most, err
	}
	byWidth := map[int]*survey{}
	for err = r.next(); err == nil; err = r.next() {
		s := byWidth[r.report.bins]
		if s == nil {
			s = &survey{spans: map[span]int{}, copies: map[span]int{}}
			byWidth[r.report.bins] = s
		}
		if s.add(&r.report); most == nil || s.reports > most.reports {
			bins, most = r.report.bins, s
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
		if want := len(r.layout.Subcarriers); err == nil && want > 0 && r.report.bins != want {
			err = fmt.Errorf("%d bins where most reports have %d", r.report.bins, want)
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
	if p.Time, p.Address = first.seconds, first.address; !first.early {
		p.Seq, p.CarrierHz = int64(first.control>>4), schema.ChannelHz(first.channel)
	}
	if len(p.RSSI) > 0 {
		p.RSSI[0] = first.rssi
	}
	for seen := uint64(0); ; {
		bit := uint64(1) << r.report.path
		if r.paths&bit != 0 { // unless the file has grown since the survey
			r.unpack(p.CSI[bits.OnesCount64(r.paths&(bit-1))*bins:][:bins])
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

// unpack leaves out the usable bins that a packet narrower than most did not fill.
func (r *reader) unpack(dst []complex128) {
	r.report.unpack(dst)
	if filled := r.report.filled(); filled != r.span {
		for i, k := range r.layout.Subcarriers {
			if !r.layout.Unusable[i] && !filled.holds(k, len(dst)) {
				dst[i] = schema.Missing
			}
		}
	}
}
