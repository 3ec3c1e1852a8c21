package collect

import (
	"cmp"
	"context"
	"errors"
	"strconv"
	"strings"
	"time"

	"github.com/fadekey/fadekey/csi"
	"github.com/fadekey/fadekey/dsp"
	"github.com/fadekey/fadekey/internal/capture/iqscan"
	"github.com/fadekey/fadekey/internal/capture/tracefile"
	"github.com/fadekey/fadekey/internal/csi/schema"
	"github.com/fadekey/fadekey/internal/radio/air"
	"github.com/fadekey/fadekey/internal/radio/device"
	"github.com/fadekey/fadekey/internal/radio/serialcsi"
	"github.com/fadekey/fadekey/radio"
)

const wifiRateHz = 20e6

type source struct {
	csi.Reader
	meta      schema.Meta
	startedAt float64 // turns the times of probes into seconds since 1970
	finish    func(*Result)
}

func open(ctx context.Context, o Options) (*source, error) {
	uri := o.Config.Radio.URI
	if path, ok := strings.CutPrefix(uri, "file:"); ok {
		return openFile(ctx, path, o)
	}
	if serialcsi.IsURI(uri) {
		return openSerial(ctx, uri, o)
	}
	return openRadio(ctx, uri, o)
}

func openFile(ctx context.Context, path string, o Options) (*source, error) {
	o.Input.RateHz, o.Input.ShiftHz = float64(o.Config.Radio.Rate), float64(o.Config.Radio.Offset)
	s, err := tracefile.Open(ctx, path, o.Input)
	if err != nil {
		return nil, err
	}
	return &source{Reader: s, meta: s.Meta, finish: func(r *Result) {
		r.Skipped, r.Filtered = s.Counts.Skipped, s.Counts.Filtered
		_ = s.Close() // only read
	}}, nil
}

func openSerial(ctx context.Context, uri string, o Options) (*source, error) {
	if o.Input.From != csi.Unknown {
		return nil, errors.New("an ESP32 tells senders apart by --address, not by --from")
	}
	im := &schema.Import{Options: o.Input.Options}
	s, err := serialcsi.Open(ctx, uri, im)
	if err != nil {
		return nil, err
	}
	return &source{Reader: s, meta: im.Meta, finish: func(r *Result) {
		r.Skipped, r.Filtered, r.Reconnects = im.Counts.Skipped, im.Counts.Filtered, s.Reconnects()
		_ = s.Close() // only read
	}}, nil
}

func openRadio(ctx context.Context, uri string, o Options) (*source, error) {
	if o.Input.Addresses != nil {
		return nil, errors.New("--address needs an ESP32; pilots and preambles carry no address")
	}
	cfg := o.Config
	look := iqscan.Options{BandwidthHz: float64(cfg.Pilot.Bandwidth), ShiftHz: float64(cfg.Radio.Offset), From: o.Input.From}
	settings := radio.Settings{RateHz: cfg.RateHz(), RxGain: cfg.Radio.RXGain, PPM: cfg.Radio.PPM,
		AntennaPower: cfg.Radio.AntennaPower, Warn: o.Input.Warn}
	if o.Input.Pilot == "wifi" {
		look.Waveform, look.BandwidthHz = dsp.WiFi, o.Input.BandwidthHz
		settings.RateHz = cmp.Or(float64(cfg.Radio.Rate), look.BandwidthHz, wifiRateHz)
	}
	if cfg.Radio.Frequency != 0 || len(cfg.Probing.Hops) > 0 {
		settings.CarrierHz = cfg.CarrierHz(0) - look.ShiftHz
	}
	if len(cfg.Probing.Hops) > 1 && settings.Warn != nil {
		settings.Warn("only the first carrier of the hop list is heard; 'fadekey eve' follows the hops")
	}
	dev, err := device.Opener{Stdin: o.Input.Stdin}.Open(ctx, air.At(uri, "eve"), "", settings)
	if err != nil {
		return nil, err
	}
	if rateHz := dev.Stream().RateHz; look.BandwidthHz < rateHz*(1+1e-4) { // a clock divider may just miss the rate
		look.BandwidthHz = min(look.BandwidthHz, rateHz)
	}
	probes, err := iqscan.FromReceiver(ctx, dev, look)
	if err != nil {
		return nil, errors.Join(err, dev.Close())
	}
	meta := schema.Meta{Source: "radio", Radio: dev.String(), RSSIUnit: "dBFS", Simulated: strings.HasPrefix(uri, "air:"),
		Settings: tracefile.BandSettings(probes.Band(), look.Waveform)}
	meta.Settings["uri"], meta.Settings["rx_gain"], meta.Settings["ppm"] = uri, string(settings.RxGain), settings.PPM
	meta.Settings["frequency_hz"] = dev.Stream().CarrierHz + look.ShiftHz
	return &source{Reader: withGain(probes, settings.RxGain), meta: meta, startedAt: float64(time.Now().UnixMicro()) / 1e6, finish: func(r *Result) {
		stats := probes.Stats()
		r.Skipped, r.Filtered, r.Lost = stats.Skipped, stats.Ignored, stats.Lost
		_ = dev.Close() // only read
	}}, nil
}

// A fixedGain adds to each probe the gain that the radio was set to.
type fixedGain struct {
	csi.Reader
	dB float64
}

// withGain leaves r as it is unless the gain was given in dB, in all or for each stage.
func withGain(r csi.Reader, gain radio.Gain) csi.Reader {
	total := 0.0
	for stage := range strings.SplitSeq(string(gain), ",") {
		dB, err := strconv.ParseFloat(strings.TrimSpace(stage[strings.Index(stage, "=")+1:]), 64)
		if err != nil {
			return r
		}
		total += dB
	}
	return fixedGain{r, total}
}

func (g fixedGain) Layout() csi.Layout {
	l := g.Reader.Layout()
	l.Fields |= csi.HasGain
	return l
}

func (g fixedGain) Read(p *csi.Probe) error {
	err := g.Reader.Read(p)
	p.GainDB = g.dB
	return err
}
