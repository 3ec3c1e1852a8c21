package main

import (
	"cmp"
	"context"
	"math"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/fadekey/fadekey/csi"
	"github.com/fadekey/fadekey/dsp"
	"github.com/fadekey/fadekey/internal/capture/pilots"
	"github.com/fadekey/fadekey/internal/config"
	"github.com/fadekey/fadekey/internal/radio/sample"
	"github.com/fadekey/fadekey/internal/units"
	"github.com/fadekey/fadekey/radio"
	"github.com/fadekey/fadekey/radio/iqfile"
)

type pilotsFlags struct {
	train                        pilots.Train
	role, format, output, config string
}

func newPilotsCommand(con *console) *cobra.Command {
	var o pilotsFlags
	cmd := &cobra.Command{
		Use:   "pilots --rate HZ -o FILE",
		Short: "Write the transmit waveform, for any other transmitter or channel model",
		Long: "Write a train of probes as IQ. Probe k starts at k times the period, and silence fills the gaps.\n" +
			"What a receiver records of it can be given to 'fadekey csi' and 'fadekey replay'.",
		Example: "  fadekey pilots --role alice --count 5000 --period 2ms --rate 1M -o alice.cf32\n" +
			"  fadekey pilots --role bob --rate 8M --bandwidth 1M --shift 2M -o bob.sigmf-meta",
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			if err := o.complete(cmd); err != nil {
				return err
			}
			if o.output == "-" && con.json {
				return usagef("--json and '-o -' both need standard output")
			}
			return o.write(cmd.Context(), con)
		},
	}
	f, band := cmd.Flags(), &o.train.Band
	f.StringVar(&o.role, "role", "alice", "the sender: `alice|bob`")
	f.Int64Var(&o.train.Count, "count", 1000, "write `N` probes")
	f.Int64Var(&o.train.First, "first", 0, "number the probes from `N`")
	f.DurationVar(&o.train.Period, "period", 2*time.Millisecond, "from the start of one probe to the next")
	f.Var((*units.Hz)(&band.RateHz), "rate", "sample rate")
	f.Var((*units.Hz)(&band.BandwidthHz), "bandwidth", "pilot bandwidth (default: the sample rate)")
	f.Var((*units.Hz)(&band.ShiftHz), "shift", "put the pilot's centre this far above 0 Hz")
	f.StringVar(&o.format, "format", "", "sample `FORMAT` where the name does not give one: cu8, cs8, cs16 or cf32")
	f.StringVar(&o.config, "config", "", "take rate, bandwidth, shift, period and count from this TOML `FILE` or scenario")
	f.StringVarP(&o.output, "output", "o", "", "`FILE` ending in .sigmf-meta, .cf32, .cs16, .cs8 or .cu8; - for standard output")
	return cmd
}

// complete fills in the train from the other flags, and checks it.
func (o *pilotsFlags) complete(cmd *cobra.Command) error {
	t, given := &o.train, cmd.Flags().Changed
	if o.config != "" {
		cfg, err := config.Load(o.config)
		if err != nil {
			return err
		}
		for flag, apply := range map[string]func(){
			"rate":      func() { t.Band.RateHz = cfg.RateHz() },
			"bandwidth": func() { t.Band.BandwidthHz = float64(cfg.Pilot.Bandwidth) },
			"shift":     func() { t.Band.ShiftHz = float64(cfg.Radio.Offset) },
			"period":    func() { t.Period = cfg.Probing.Period.Std() },
			"count":     func() { t.Count = int64(cfg.Probing.Probes) },
		} {
			if !given(flag) {
				apply()
			}
		}
	}
	t.From = map[string]csi.Role{"alice": csi.Alice, "bob": csi.Bob}[strings.ToLower(o.role)]
	t.Band.BandwidthHz = cmp.Or(t.Band.BandwidthHz, t.Band.RateHz)
	switch {
	case t.From == csi.Unknown:
		return usagef("--role is %q: use alice or bob", o.role)
	case o.config == "" && !given("rate"):
		return usagef("give the sample rate with --rate")
	case o.output == "":
		return usagef("name the file to write with -o")
	}
	if _, err := sample.Lookup(cmp.Or(o.format, "cf32")); err != nil {
		return usageError{err}
	}
	if err := t.Validate(); err != nil {
		return usageError{err}
	}
	return nil
}

func (o *pilotsFlags) create(con *console) (*iqfile.Writer, error) {
	if o.output == "-" {
		return iqfile.NewWriter(con.stdout, cmp.Or(radio.Format(o.format), radio.CF32))
	}
	header := o.train.Header()
	header.Format = radio.Format(o.format)
	return iqfile.Create(o.output, header, con.force)
}

func (o *pilotsFlags) write(ctx context.Context, con *console) error {
	w, err := o.create(con)
	if err != nil {
		return err
	}
	t := o.train
	bar := con.progress(t.Samples(), "samples")
	err = t.Write(ctx, func(x []complex64) error {
		_ = bar.Add(len(x)) // a bar that cannot be drawn is no reason to stop
		return w.Write(x)
	})
	_ = bar.Finish()
	if err := cmp.Or(err, w.Close()); err != nil || o.output == "-" {
		return err
	}
	return con.print(map[string]any{
		"role": t.From.String(), "probes": t.Count, "samples": t.Samples(), "burst_samples": t.Band.BurstLen(),
		"rate": t.Band.RateHz, "bandwidth": t.Band.BandwidthHz, "shift": t.Band.ShiftHz, "period": t.Period.Seconds(),
	}, func(out *table) {
		out.rowf("probes\t%d from %v, each %v long, every %v", t.Count, t.From, t.Burst(), t.Period)
		out.rowf("pilot\t%vHz wide, centred on %vHz, at %.0f dBFS",
			units.Hz(t.Band.BandwidthHz), units.Hz(t.Band.ShiftHz), 20*math.Log10(dsp.BurstRMS))
		out.rowf("samples\t%d at %vsps in %s", t.Samples(), units.Hz(t.Band.RateHz), o.output)
	})
}
