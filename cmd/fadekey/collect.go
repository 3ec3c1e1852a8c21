package main

import (
	"github.com/spf13/cobra"

	"github.com/fadekey/fadekey/csi"
	"github.com/fadekey/fadekey/internal/capture/collect"
	"github.com/fadekey/fadekey/internal/csi/format"
)

func newCollectCommand(con *console) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "collect --radio URI -o DATASET",
		Short: "Collect probes from a radio or an ESP32 into a dataset",
		Long: "Listen until Ctrl-C or a limit, and save each probe as it arrives. Nothing is transmitted.\n" +
			"After a crash or a full disk the dataset still opens, and --append goes on with it.",
		Example: "  fadekey collect --radio esp32:/dev/ttyUSB0 --address 1a:00:00:00:00:00 --label room=lab -o lab\n" +
			"  fadekey collect --radio soapy:driver=hackrf --freq 2437M --pilot wifi --duration 2h -o office\n" +
			"  fadekey collect --config rtlsdr-eve --append -o overheard",
		Args: cobra.NoArgs,
	}
	var o collect.Options
	s, f := addSettings(cmd), cmd.Flags()
	s.flag("radio", "radio.uri", "`URI`: esp32:PORT[?baud=N], soapy:driver=hackrf, rtltcp://HOST:PORT, air://HOST:PORT or file:PATH")
	s.flag("freq", "radio.frequency", "carrier in `HZ`")
	s.flag("rate", "radio.rate", "the radio's sample rate in `HZ`")
	s.flag("bandwidth", "pilot.bandwidth", "pilot bandwidth in `HZ`")
	s.flag("shift", "radio.offset", "tune this many `HZ` below the carrier")
	s.flag("rx-gain", "radio.rx_gain", "receive `GAIN` in dB, or as LNA=16,VGA=20")
	s.flag("ppm", "radio.ppm", "known error of the radio's crystal in `PPM`")
	choiceVar(f, &o.Input.Pilot, "pilot", "what to listen for", map[string]string{"fadekey": "fadekey", "wifi": "wifi"})
	choiceVar(f, &o.Input.From, "from", "keep only the pilots that this node sent", map[string]csi.Role{"alice": csi.Alice, "bob": csi.Bob})
	addressVar(f, &o.Input.Addresses)
	f.StringVar(&o.Input.Format, "format", "", "`TYPE` of the raw IQ of file:PATH")
	f.StringVarP(&o.Path, "output", "o", "", "the dataset's `FOLDER`")
	f.BoolVar(&o.Append, "append", false, "go on with the dataset if it exists")
	f.Int64Var(&o.Count, "count", 0, "stop after `N` probes")
	f.DurationVar(&o.Duration, "duration", 0, "stop after this long, as in 90s or 2h")
	bindLabels(cmd, &o.Meta)
	cobra.CheckErr(cmd.MarkFlagRequired("output"))

	cmd.RunE = func(cmd *cobra.Command, _ []string) (err error) {
		if o.Config, err = s.load(); err != nil {
			return err
		}
		switch kind, _ := format.ForOutput(o.Path); {
		case o.Config.Radio.URI == "":
			return usagef("give --radio URI")
		case kind != format.Dataset:
			return usagef("collect writes a dataset, which is a folder; 'fadekey csi' converts it afterwards")
		case o.Count < 0 || o.Duration < 0:
			return usagef("--count and --duration must not be negative")
		case o.Append && con.force:
			return usagef("--append keeps the dataset and --force replaces it; give one")
		}
		if f.Changed("bandwidth") {
			o.Input.BandwidthHz = float64(o.Config.Pilot.Bandwidth)
		}
		bar := con.progress(-1, "probes")
		o.Force, o.Input.Stdin, o.Input.Warn, o.OnProbe = con.force, con.stdin, con.warn, func() { _ = bar.Add(1) }
		result, err := collect.Run(cmd.Context(), o)
		_ = bar.Exit()
		_ = bar.Clear()
		if err != nil {
			return err
		}
		return con.print(result, func(t *table) {
			t.rowf("dataset\t%s, now %d probes", o.Path, result.Total)
			t.rowf("probes\t%d in %.1f s", result.Probes, result.Seconds)
			t.rowf("skipped\t%d", result.Skipped)
			t.rowf("filtered out\t%d", result.Filtered)
			if result.Lost > 0 {
				t.rowf("lost\t%d samples", result.Lost)
			}
			if result.Reconnects > 0 {
				t.rowf("reconnects\t%d", result.Reconnects)
			}
		})
	}
	return cmd
}
