package tracefile

import (
	"cmp"
	"context"
	"errors"
	"io"

	"github.com/fadekey/fadekey/csi"
	"github.com/fadekey/fadekey/dsp"
	"github.com/fadekey/fadekey/internal/capture/iqscan"
	"github.com/fadekey/fadekey/internal/csi/schema"
	"github.com/fadekey/fadekey/radio"
	"github.com/fadekey/fadekey/radio/iqfile"
)

// An iqReader adds the detector's counts to those of the import.
type iqReader struct {
	*iqscan.Reader
	im *schema.Import
}

func (o Options) iqOptions(warn func(string)) iqfile.Options {
	return iqfile.Options{Format: radio.Format(o.Format), RateHz: o.RateHz, Stdin: o.Stdin, Warn: warn}
}

func openIQ(ctx context.Context, path string, opt Options, im *schema.Import) (csi.Reader, error) {
	var waveform dsp.Waveform
	if err := waveform.Set(cmp.Or(opt.Pilot, "fadekey")); err != nil {
		return nil, err
	}
	r, err := iqscan.Open(ctx, path, opt.iqOptions(im.Warn),
		iqscan.Options{Waveform: waveform, BandwidthHz: opt.BandwidthHz, ShiftHz: opt.ShiftHz, Progress: opt.Progress})
	if err != nil {
		return nil, err
	}
	im.Hold(r)
	info := r.Info()
	if waveform == dsp.Pilot && info.Node.Pilot == "wifi" {
		waveform = dsp.WiFi
	}
	im.Format = info.Container
	im.Meta = schema.Meta{Receiver: info.Node.Role, Radio: info.Hardware, Simulated: info.Node.Simulated,
		Notes: info.Description, RSSIUnit: "dBFS", Settings: BandSettings(r.Band(), waveform)}
	return iqReader{r, im}, nil
}

// BandSettings describes, for a dataset, how probes were taken from IQ.
func BandSettings(band dsp.Band, waveform dsp.Waveform) map[string]any {
	return map[string]any{"pilot": waveform.String(), "rate_hz": band.RateHz,
		"bandwidth_hz": cmp.Or(band.BandwidthHz, band.RateHz), "shift_hz": band.ShiftHz}
}

func (r iqReader) Read(p *csi.Probe) error {
	err := r.Reader.Read(p)
	if errors.Is(err, io.EOF) {
		r.im.Counts.Skipped = r.Stats().Skipped
	}
	return err
}

// OpenIQ opens the samples of a recording, whether or not it states a rate. It returns nil and no
// error if the path holds no IQ or is a stream of unknown kind.
func OpenIQ(path string, opt Options) (*iqfile.Reader, error) {
	if opt.Format == "" && (path == "-" || !iqfile.Recognize(path)) {
		return nil, nil
	}
	o := opt.iqOptions(opt.Warn)
	o.AllowNoRate = true
	return iqfile.Open(path, o)
}
