package main

import (
	"cmp"
	"context"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/fadekey/fadekey/internal/capture/tracefile"
	"github.com/fadekey/fadekey/internal/config"
	"github.com/fadekey/fadekey/internal/experiments/walkstudy"
	"github.com/fadekey/fadekey/internal/live/walk"
	"github.com/fadekey/fadekey/internal/protocol/proximity"
)

// proximityCheck holds the flags of "proximity check".
type proximityCheck struct {
	con             *console
	input           *tracefile.Options
	route, impostor string
	simulate        bool
}

func newProximityCheck(con *console) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "check (WALK | --route FILE RECORDING... | --simulate)",
		Short: "Test whether a transmitter is at Bob's place, whatever its power",
		Long: "Run the mobility test on a table with columns x, y and rssi, on one recording of probes for\n" +
			"each position of a route, or on simulated air. The exit status is 3 if it refuses.",
		Example: "  fadekey proximity check walk.csv --bob 4,3 --preset library\n" +
			"  fadekey proximity check --route route.csv stop-*.csv --offset -41.5\n" +
			"  fadekey proximity check --simulate --impostor 9,6",
	}
	c := proximityCheck{con: con, input: bindInput(cmd, con)}
	s := proximitySettings(cmd)
	s.flag("bob", "proximity.bob_m", "Bob's place on the map, `X,Y` in metres")
	s.flag("room", "proximity.room_m", "the room's extent, `X,Y` in metres")
	s.flag("preset", "proximity.preset", "the path loss of the paper's `ROOM`: auditorium or library")
	s.flag("positions", "proximity.positions", "with --simulate, draw `N` positions")
	s.flag("seed", "sim.seed", "with --simulate, the random seed `N`")
	cmd.Flags().StringVar(&c.route, "route", "", "take the positions from `FILE`, a table of x and y")
	cmd.Flags().BoolVar(&c.simulate, "simulate", false, "survey and walk a simulated room, as set in [sim]")
	cmd.Flags().StringVar(&c.impostor, "impostor", "", "with --simulate, transmit from `X,Y` as loudly as Bob")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		switch {
		case c.simulate && len(args) > 0:
			return usagef("--simulate reads no recordings")
		case !c.simulate && c.impostor != "":
			return usagef("--impostor needs --simulate")
		case !c.simulate && (len(args) == 0 || c.route == "" && len(args) > 1):
			return usagef("give one table of x, y and rssi, or --route and a recording for each position, or --simulate")
		}
		cfg, err := s.load()
		if err != nil {
			return err
		}
		result, err := c.run(cmd.Context(), cfg, args)
		if err != nil {
			return err
		}
		if err := con.print(result, func(t *table) { mobilityRows(t, result) }); err != nil || result.Accepted {
			return err
		}
		return errRefused
	}
	return cmd
}

func (c *proximityCheck) run(ctx context.Context, cfg config.Config, files []string) (result walk.Result, err error) {
	var route []proximity.Point
	if c.route != "" {
		if route, err = walk.ReadRoute(c.route, proximityTable(c.con)); err != nil {
			return result, err
		}
	}
	if c.simulate && c.impostor == "" {
		return walkstudy.Simulate(ctx, cfg, nil, route...)
	} else if c.simulate {
		at, err := walk.ParsePoint(c.impostor)
		if err != nil {
			return result, usagef("--impostor: %v", err)
		}
		return walkstudy.Simulate(ctx, cfg, &at, route...)
	}
	var stops []walk.Stop
	if route != nil {
		stops, err = walk.LoadStops(ctx, cfg.Proximity, route, files, *c.input)
	} else {
		stops, err = walk.ReadStops(files[0], cfg.Proximity.Offset, proximityTable(c.con))
	}
	if err != nil {
		return result, err
	}
	if result, err = walk.Check(cfg.Proximity, stops); err != nil {
		err = fmt.Errorf("%s: %w", cmp.Or(c.route, files[0]), err)
	}
	return result, err
}

func mobilityRows(t *table, r walk.Result) {
	t.rowf("x\ty\tRSSI (dB)\tto Bob (m)\testimate (m)\tregion")
	for _, s := range r.Stops {
		t.rowf("%g\t%g\t%.1f\t%.1f\t%.1f\t%s", s.X, s.Y, s.Level, s.Distance, s.Estimate, s.Region)
	}
	t.rowf("")
	t.rowf("evidence for Bob's place: %.1f (needs %.1f)", r.Evidence, r.Threshold)
	t.rowf("%s", r)
}
