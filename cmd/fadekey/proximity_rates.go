package main

import (
	"fmt"
	"slices"

	"github.com/spf13/cobra"

	"github.com/fadekey/fadekey/internal/experiments/walkstudy"
	"github.com/fadekey/fadekey/internal/figure"
	"github.com/fadekey/fadekey/internal/outfile"
	"github.com/fadekey/fadekey/internal/protocol/proximity"
)

func newProximityRates(con *console) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "rates [SURVEY]",
		Short: "Measure the mobility test's false accepts and rejects against the number of positions",
		Long: "Try Bob and three impostors on random routes. Levels come from the path-loss model, or are\n" +
			"resampled from SURVEY, a table of distance and rssi.",
		Example: "  fadekey proximity rates --preset library\n  fadekey proximity rates survey.csv --positions 8,16 --plot rates.svg",
		Args:    cobra.MaximumNArgs(1),
	}
	s := proximitySettings(cmd)
	s.flag("preset", "proximity.preset", "the path loss of the paper's `ROOM`: auditorium or library")
	s.flag("seed", "sim.seed", "random seed `N`")
	lengths := cmd.Flags().IntSlice("positions", []int{4, 8, 16, 32, 64}, "the numbers of positions to try, a `LIST`")
	routes := cmd.Flags().Int("routes", 200, fmt.Sprintf("`N` routes of each length, each walked %d times", walkstudy.WalksPerRoute))
	plot := cmd.Flags().String("plot", "", "draw the rates into `FILE` (.svg, .png or .pdf)")
	var columns figure.Columns
	addFigureColumns(cmd, &columns)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if *routes < 1 || len(*lengths) == 0 || slices.Min(*lengths) < 2 || slices.Max(*lengths) > proximity.MaxPositions {
			return usagef("--routes must be positive, and --positions from 2 to %d", proximity.MaxPositions)
		}
		if *plot != "" {
			if _, err := figure.FormatOf(*plot); err != nil {
				return usageError{err}
			} else if err := outfile.Check(*plot, con.force); err != nil {
				return err
			}
		}
		cfg, err := s.load()
		if err != nil {
			return err
		}
		sites := walkstudy.ModelSites(cfg.Proximity)
		if len(args) == 1 {
			survey, err := walkstudy.ReadSurvey(args[0], cfg.Proximity.Offset, proximityTable(con))
			if err != nil {
				return err
			}
			if sites, err = walkstudy.SurveySites(cfg.Proximity, survey); err != nil {
				return fmt.Errorf("%s: %w", args[0], err)
			}
		}
		rates, err := walkstudy.MeasureRates(cmd.Context(), cfg.Proximity, sites, *lengths, *routes, cfg.Sim.Seed)
		if err != nil {
			return err
		}
		err = con.print(map[string]any{"trials": *routes * walkstudy.WalksPerRoute, "points": rates}, func(t *table) {
			t.rowf("levels\tpositions\tfalse reject\taccept near\taccept far\taccept varying\tbound\tinconclusive")
			for _, r := range rates {
				t.rowf("%s\t%d\t%.2f%%\t%.2f%%\t%.2f%%\t%.2f%%\t%.2f%%\t%.0f%%", r.Site, r.Positions,
					100*r.FalseReject, 100*r.Near, 100*r.Far, 100*r.Varying, 100*r.Bound, 100*r.Inconclusive)
			}
		})
		if err != nil || *plot == "" {
			return err
		}
		return walkstudy.RatesPlot(rates).Figure().Resize(columns).Save(*plot, con.force)
	}
	return cmd
}
