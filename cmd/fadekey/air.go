package main

import (
	"context"
	"time"

	"github.com/spf13/cobra"

	"github.com/fadekey/fadekey/internal/experiments/simulation"
	"github.com/fadekey/fadekey/internal/radio/air"
)

func newAirCommand(con *console) *cobra.Command {
	var (
		options  simulation.AirOptions
		faults   []string
		duration time.Duration
	)
	cmd := &cobra.Command{
		Use:   "air",
		Short: "Serve the simulated medium to alice, bob and eve processes",
		Long: `Serve the simulated medium in real time. Nodes reach it with --radio air://HOST:PORT, and with
--rtltcp any rtl_tcp client can listen from Eve's place. It runs until Ctrl-C.

A fault is overflow, stall, jam or unplug, with the options every=10s, for=200ms and at=alice|bob|eve.`,
		Example: `  fadekey air &
  fadekey bob --radio air://127.0.0.1:7410 &
  fadekey alice --radio air://127.0.0.1:7410

  fadekey air --config hackrf-433 --rtltcp 127.0.0.1:1234 --loss 0.2 --fault stall,every=20s,for=1s,at=bob`,
		Args: cobra.NoArgs,
	}
	settings := addSettings(cmd)
	settings.flag("seed", "sim.seed", "seed `N` of the channel")
	settings.flag("loss", "sim.loss", "`SHARE` of bursts that are lost")
	settings.flag("ppm", "sim.ppm", "`PPM` between Alice's crystal and Bob's")
	settings.flag("bob", "proximity.bob_m", "where Bob really stands, as `X,Y` in metres, for an Alice who walks")
	flags := cmd.Flags()
	flags.StringVar(&options.Address, "listen", "127.0.0.1:"+air.DefaultPort, "`ADDRESS` for air:// radios; port 0 picks a free one")
	flags.StringVar(&options.RTLAddress, "rtltcp", "", "also speak rtl_tcp at `ADDRESS`")
	flags.StringArrayVar(&faults, "fault", nil, "inject a recurring `FAULT` (repeatable)")
	flags.DurationVar(&duration, "duration", 0, "stop after this long")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		cfg, err := settings.load()
		if err != nil {
			return err
		}
		for _, text := range faults {
			fault, err := air.ParseFault(text)
			if err != nil {
				return usageError{err}
			}
			options.Faults = append(options.Faults, fault)
		}
		options.Note = func(text string) { con.notef("%s", text) }
		medium, err := simulation.ListenAir(cfg, options)
		if err != nil {
			return err
		}
		con.notef("serving %s", medium.URI)
		if medium.RTLURI != "" {
			con.notef("serving %s", medium.RTLURI)
		}
		ctx, cancel := context.WithCancel(cmd.Context())
		defer cancel()
		if duration > 0 {
			defer time.AfterFunc(duration, cancel).Stop()
		}
		stats, err := medium.Serve(ctx)
		if err != nil {
			return err
		}
		return con.print(stats, func(t *table) {
			t.rowf("radios\t%d", stats.Radios)
			t.rowf("bursts\t%d", stats.Bursts)
			for _, kind := range air.FaultKinds {
				if n := stats.Faults[kind]; n > 0 {
					t.rowf("%s\t%d times", kind, n)
				}
			}
		})
	}
	return cmd
}
