package main

import (
	"fmt"
	"os"
	"path/filepath"

	"github.com/spf13/cobra"

	"github.com/fadekey/fadekey/internal/config"
	"github.com/fadekey/fadekey/internal/experiments/walkstudy"
	"github.com/fadekey/fadekey/internal/figure"
	"github.com/fadekey/fadekey/internal/live/walk"
	"github.com/fadekey/fadekey/internal/outfile"
	"github.com/fadekey/fadekey/internal/textfile"
	"github.com/fadekey/fadekey/internal/textfile/grid"
)

func newProximityCommand(con *console) *cobra.Command {
	cmd := &cobra.Command{
		Use:     "proximity",
		Short:   "Fit a room's path loss, and test whether a transmitter is at Bob's place",
		Example: "  fadekey proximity fit survey.csv\n  fadekey proximity check --simulate",
		Args:    cobra.NoArgs,
		RunE:    func(*cobra.Command, []string) error { return usagef("say what to do: fit, route, check or rates") },
	}
	cmd.AddCommand(newProximityFit(con), newProximityRoute(con), newProximityCheck(con), newProximityRates(con))
	return cmd
}

// proximitySettings adds --config and --set, and the short forms that every subcommand has.
func proximitySettings(cmd *cobra.Command) *settings {
	s := addSettings(cmd)
	s.flag("offset", "proximity.offset_db", "calibration in `DB`, added to every RSSI")
	s.flag("readings", "proximity.readings", "the filter decides after `N` readings")
	return s
}

func proximityTable(con *console) grid.Options {
	return grid.Options{Options: textfile.Options{Warn: con.warn}}
}

func newProximityFit(con *console) *cobra.Command {
	cmd := &cobra.Command{
		Use:     "fit FILE",
		Short:   "Fit the path-loss model to a table of distance and rssi",
		Example: "  fadekey proximity fit survey.csv --plots figures",
		Args:    cobra.ExactArgs(1),
	}
	s := proximitySettings(cmd)
	dir := cmd.Flags().String("plots", "", "write the filter, path-loss and distance plots into `DIR`")
	format := cmd.Flags().String("plot-format", "svg", "svg, png or pdf")
	var columns figure.Columns
	addFigureColumns(cmd, &columns)
	cmd.RunE = func(_ *cobra.Command, args []string) error {
		cfg, err := s.load()
		if err != nil {
			return err
		}
		if _, err := figure.FormatOf("plot." + *format); err != nil {
			return usagef("--plot-format is %q; it must be svg, png or pdf", *format)
		}
		survey, err := walkstudy.ReadSurvey(args[0], cfg.Proximity.Offset, proximityTable(con))
		if err != nil {
			return err
		}
		fit, err := survey.Fit(cfg.Proximity.Filter())
		if err != nil {
			return fmt.Errorf("%s: %w", args[0], err)
		}
		if *dir != "" {
			if err := saveSurveyPlots(survey.Plots(cfg.Proximity.Filter(), fit), columns, *dir, *format, con.force); err != nil {
				return err
			}
		}
		return con.print(fit, func(t *table) { pathLossRows(t, cfg.Proximity, fit) })
	}
	return cmd
}

func pathLossRows(t *table, cfg config.Proximity, fit walkstudy.Fit) {
	t.rowf("readings\t%d at %d distances", fit.Readings, fit.Distances)
	t.rowf("P0 at 1 m\t%.2f dB", fit.P0)
	t.rowf("exponent n\t%.2f", fit.N)
	t.rowf("sigma\t%.2f dB", fit.Sigma)
	if fit.SigmaFiltered != nil {
		t.rowf("sigma, filtered\t%.2f dB after %d readings", *fit.SigmaFiltered, cfg.Readings)
		t.rowf("right region\t%.0f%% of decisions", 100**fit.RightRegion)
	}
	t.rowf("")
	t.rowf("For [proximity]: p0_db = %.2f, n = %.2f, sigma_db = %.2f", fit.P0, fit.N, fit.Filtered().Sigma)
}

// saveSurveyPlots writes all the plots or, if one is in the way, none.
func saveSurveyPlots(charts []figure.Chart, columns figure.Columns, dir, format string, force bool) error {
	path := func(i int) string { return filepath.Join(dir, walkstudy.PlotNames[i]+"."+format) }
	for i := range charts {
		if err := outfile.Check(path(i), force); err != nil {
			return err
		}
	}
	if err := os.MkdirAll(dir, 0o777); err != nil {
		return err
	}
	for i, chart := range charts {
		if err := chart.Figure().Resize(columns).Save(path(i), force); err != nil {
			return err
		}
	}
	return nil
}

func newProximityRoute(con *console) *cobra.Command {
	cmd := &cobra.Command{
		Use:     "route",
		Short:   "Draw unpredictable positions in the room, as a table of x and y",
		Example: "  fadekey proximity route --positions 24 > route.csv",
		Args:    cobra.NoArgs,
	}
	s := addSettings(cmd)
	s.flag("positions", "proximity.positions", "draw `N` positions")
	cmd.RunE = func(*cobra.Command, []string) error {
		cfg, err := s.load()
		if err != nil {
			return err
		}
		route := walk.Draw(cfg.Proximity)
		return con.print(map[string]any{"positions": route}, func(t *table) {
			t.rowf("x,y")
			for _, p := range route {
				t.rowf("%g,%g", p.X, p.Y)
			}
		})
	}
	return cmd
}
