package main

import (
	"cmp"
	"math"
	"path/filepath"
	"strings"

	"github.com/spf13/cobra"

	"github.com/fadekey/fadekey/internal/radio/device"
	"github.com/fadekey/fadekey/internal/radio/sample"
	"github.com/fadekey/fadekey/internal/units"
	"github.com/fadekey/fadekey/radio"
	"github.com/fadekey/fadekey/radio/iqfile"
)

// radioFlags describe one radio, for the commands that need no pilot settings.
type radioFlags struct {
	uri           string
	carrier, rate units.Hz
	settings      radio.Settings
}

func addRadioFlags(cmd *cobra.Command) *radioFlags {
	r, f := new(radioFlags), cmd.Flags()
	f.StringVar(&r.uri, "radio", "", "`URI`: soapy:driver=hackrf, rtltcp://HOST:PORT, air://HOST:PORT or file:PATH")
	f.Var(&r.carrier, "freq", "centre frequency")
	f.Var(&r.rate, "rate", "sample rate")
	f.StringVar((*string)(&r.settings.RxGain), "rx-gain", "", "`GAIN` in dB, auto, or by stage as LNA=16,VGA=20 (default: moderate and fixed)")
	f.Float64Var(&r.settings.PPM, "ppm", 0, "known error of the radio's crystal, to correct")
	f.BoolVar(&r.settings.AntennaPower, "antenna-power", false, "feed DC to an active antenna")
	return r
}

func (r *radioFlags) isFile() bool { return strings.HasPrefix(r.uri, "file:") }

func (r *radioFlags) open(cmd *cobra.Command, con *console) (*device.Radio, error) {
	s := r.settings
	s.RateHz, s.CarrierHz, s.Warn = float64(r.rate), float64(r.carrier), con.warn
	if err := s.Validate(); err != nil && !r.isFile() {
		return nil, usageError{err}
	}
	return device.Opener{Stdin: con.stdin}.Open(cmd.Context(), r.uri, "", s)
}

func newRecordCommand(con *console) *cobra.Command {
	var (
		o               device.RecordOptions
		samples, format string
	)
	cmd := &cobra.Command{
		Use:   "record --radio URI --freq HZ --rate HZ -o NAME.sigmf-meta",
		Short: "Capture IQ samples to SigMF",
		Long: "Capture IQ samples in the radio's own format. Lost samples are marked by a new SigMF capture.\n" +
			"Without --samples or --duration it records until Ctrl-C, which leaves a valid recording.",
		Example: "  fadekey record --radio rtltcp://localhost:1234 --freq 433.92M --rate 2.4M --duration 10s -o eve.sigmf-meta\n" +
			"  fadekey record --radio soapy:driver=hackrf --freq 2450M --rate 20M --samples 1e8 -o room.sigmf-meta\n" +
			"  fadekey record --radio file:g001_433.92M_250k.cu8 -o converted.sigmf-meta",
		Args: cobra.NoArgs,
	}
	source, f := addRadioFlags(cmd), cmd.Flags()
	f.StringVarP(&o.Path, "output", "o", "", "`FILE` ending in .sigmf-meta, or raw: .cu8, .cs8, .cs16, .cf32")
	f.StringVar(&samples, "samples", "", "stop after `N` samples")
	f.DurationVar(&o.Duration, "duration", 0, "stop after this long, as in 90s or 2h")
	f.StringVar(&format, "format", "", "store the samples as `TYPE` (cu8, cs8, cs16, cf32), not in the radio's own")
	f.StringVar(&o.Header.Description, "description", "", "`TEXT` for the metadata")
	cobra.CheckErr(cmp.Or(cmd.MarkFlagRequired("radio"), cmd.MarkFlagRequired("output")))

	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		if n, err := units.ParseHz(samples); err == nil && n >= 1 && n < 1e18 && float64(n) == math.Trunc(float64(n)) {
			o.Samples = int64(n)
		} else if f.Changed("samples") {
			return usagef("--samples takes a whole number above 0, such as 2000000, 2e6 or 2M")
		}
		if f.Changed("duration") && o.Duration <= 0 {
			return usagef("--duration must be above 0")
		}
		if codec, err := sample.Lookup(format); err == nil {
			o.Header.Format = codec.Format
		} else if format != "" {
			return usageError{err}
		}
		if o.Path == "-" || o.Path == "" {
			return usagef("--output needs the name of a file")
		} else if filepath.Ext(o.Path) == "" {
			o.Path += ".sigmf-meta"
		}
		r, err := source.open(cmd, con)
		if err != nil {
			return err
		}
		if file, ok := r.Receiver.(*iqfile.Reader); ok && o.Header.Inherit(file) && !strings.Contains(o.Path, ".sigmf-") {
			con.warn("a raw file drops the annotations, author and other metadata; a name ending in .sigmf-meta keeps them")
		}
		bar := con.progress(cmp.Or(o.Samples, int64(o.Duration.Seconds()*r.Stream().RateHz), -1), "recording")
		o.Force, o.Header.Hardware, o.Progress = con.force, r.String(), func(n int) { _ = bar.Add(n) }
		got, err := device.Record(cmd.Context(), r.Receiver, o)
		_ = bar.Finish()
		if err = cmp.Or(err, r.Close()); err != nil {
			return err
		}
		return printRecorded(con, o, got)
	}
	return cmd
}

func printRecorded(con *console, o device.RecordOptions, got device.Recorded) error {
	if got.Lost > 0 && !strings.Contains(o.Path, ".sigmf-") {
		con.warn("a raw file cannot mark gaps, so zeros stand for the lost samples")
	}
	if got.Clipped > got.Samples/1000 {
		con.warn("more than 0.1% of the samples are clipped: lower --rx-gain")
	}
	if got.Samples < o.Samples && !got.Stopped && o.Duration == 0 {
		con.warn("the source ended before --samples was reached")
	}
	return con.print(got, func(t *table) {
		t.rowf("file\t%s", o.Path)
		t.rowf("samples\t%d (%.3f s at %vsps)", got.Samples, float64(got.Samples)/got.RateHz, units.Hz(math.Round(got.RateHz)))
		t.rowf("lost\t%d in %d gaps", got.Lost, got.Gaps)
		t.rowf("clipped\t%d", got.Clipped)
	})
}
