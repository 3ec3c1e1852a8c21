package tracefile

import (
	"cmp"
	"context"
	"errors"
	"io"
	"maps"
	"slices"

	"github.com/fadekey/fadekey/csi"
	"github.com/fadekey/fadekey/dsp"
	"github.com/fadekey/fadekey/internal/capture/iqscan"
	"github.com/fadekey/fadekey/internal/csi/format"
	"github.com/fadekey/fadekey/internal/csi/schema"
	"github.com/fadekey/fadekey/radio"
	"github.com/fadekey/fadekey/radio/iqfile"
)

// An iqReader adds the detector's counts to those of the import.
type iqReader struct {
	*iqscan.Reader
	im *schema.Import
}

// iqFlags says which of the flags that only IQ has a use for were given.
func (o Options) iqFlags() map[schema.Flag]bool {
	return map[schema.Flag]bool{"--format": o.Format != "", "--rate": o.RateHz != 0, "--pilot": o.Pilot != "",
		"--bandwidth": o.BandwidthHz != 0, "--shift": o.ShiftHz != 0}
}

// takesForIQ goes by the file, except that a vector of complex numbers may be probes as well as
// samples. Then a flag for IQ decides.
func (o Options) takesForIQ(path string) bool {
	return iqfile.Recognize(path) || (o.RateHz != 0 || o.Pilot != "" || o.BandwidthHz != 0 || o.ShiftHz != 0) && format.HoldsSamples(path)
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
		if waveform = dsp.WiFi; opt.Pilot != "" {
			im.Warnf("--pilot %s has no effect: the recording says that it holds Wi-Fi packets", opt.Pilot)
		}
	}
	im.Heed(slices.Collect(maps.Keys(opt.iqFlags()))...)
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
	if opt.Format == "" && (path == "-" || !opt.takesForIQ(path)) {
		return nil, nil
	}
	o := opt.iqOptions(opt.Warn)
	o.AllowNoRate = true
	return iqfile.Open(path, o)
}

// WarnOfUnheeded names the flags that play no part in describing the samples of a recording.
func (o Options) WarnOfUnheeded(path, container string) {
	im := schema.Import{Options: o.Options, Format: container}
	if o.Warn != nil {
		im.Warn = func(text string) { o.Warn(withName(path, text)) }
	}
	im.WarnOfUnheeded(map[schema.Flag]bool{"--side": o.Side != "", "--from": o.From != csi.Unknown, "--missing": o.Missing != nil || o.KeepRound})
	if o.Pilot != "" || o.BandwidthHz != 0 || o.ShiftHz != 0 {
		im.Warnf("--pilot, --bandwidth and --shift have no effect on its description; 'fadekey csi' finds the probes")
	}
}
