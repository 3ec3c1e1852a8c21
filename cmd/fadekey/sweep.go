package main

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/fadekey/fadekey/internal/capture/tracefile"
	"github.com/fadekey/fadekey/internal/experiments/shards"
	"github.com/fadekey/fadekey/internal/experiments/sweep"
	"github.com/fadekey/fadekey/internal/figure"
)

const metricsUsage = "`METRICS` to plot, from the columns of the CSV"

type sweepFlags struct {
	*studyFlags
	plan        sweep.Plan
	settings    *settings
	files       *recordings
	both        []string
	ofRecording []string // the flags that a simulation has no use for
}

func newSweepCommand(con *console) *cobra.Command {
	f := new(sweepFlags)
	cmd := &cobra.Command{
		Use:   "sweep [PLAN] [--vary KEY=LIST]...",
		Short: "Run key agreement over a grid of settings",
		Long: `Run key agreement over a grid of settings, on simulation or on a recording.
PLAN is a sweep from 'fadekey sweep list' or a TOML file; flags override it.`,
		Example: `  fadekey sweep snr -o snr.csv -o snr.svg
  fadekey sweep --vary sim.snr_db=10:5:30 --vary key.code=polar,ldpc --repeats 5 -o codes.csv
  fadekey sweep quantizer --alice alice.csv --bob bob.csv --eve eve.csv`,
		Args: cobra.MaximumNArgs(1),
		RunE: f.run,
	}
	flags := cmd.Flags()
	flags.SortFlags = false
	flags.StringArrayVar(&f.plan.Vary, "vary", nil, "vary `KEY=LIST` over values or FROM:STEP:TO; the first is the x axis (repeatable)")
	flags.IntVar(&f.plan.Repeats, "repeats", 1, "run each combination with `N` consecutive seeds")
	flags.StringSliceVar(&f.plan.Y, "y", nil, metricsUsage+" (default secret_bits_per_probe)")
	f.settings = addSettings(cmd)
	f.settings.flag("seed", "sim.seed", "seed `N` of the first repeat")
	addKeyFlags(f.settings)
	f.studyFlags = addStudyFlags(cmd, con, shards.Extensions)
	others := map[string]bool{}
	flags.VisitAll(func(flag *pflag.Flag) { others[flag.Name] = true })
	f.files = addRecordings(cmd, con)
	flags.StringArrayVar(&f.both, "both", nil, "one `FILE` with both sides, in place of --alice and --bob; repeatable")
	flags.VisitAll(func(flag *pflag.Flag) {
		if !others[flag.Name] {
			f.ofRecording = append(f.ofRecording, flag.Name)
		}
	})
	cmd.AddCommand(newSweepListCommand(con), newSweepMergeCommand(con))
	return cmd
}

// resolve lays the flags over the plan that args name.
func (f *sweepFlags) resolve(cmd *cobra.Command, args []string) (sweep.Plan, error) {
	if len(args) == 0 {
		return f.plan, nil
	}
	plan, err := sweep.LoadPlan(args[0])
	plan.Vary = append(plan.Vary, f.plan.Vary...)
	if cmd.Flags().Changed("repeats") {
		plan.Repeats = f.plan.Repeats
	}
	if f.plan.Y != nil {
		plan.Y = f.plan.Y
	}
	f.settings.overrides = slices.Concat(plan.Set, f.settings.overrides)
	return plan, err
}

// recording returns nil for a simulation.
func (f *sweepFlags) recording(cmd *cobra.Command) (*tracefile.Sides, error) {
	if !slices.ContainsFunc(evidenceFlags, cmd.Flags().Changed) {
		if cmd.Flags().Changed("rate") || cmd.Flags().Changed("bandwidth") {
			return nil, usagef("--rate and --bandwidth describe a recording; a simulation takes --set pilot.bandwidth=HZ")
		}
		if i := slices.IndexFunc(f.ofRecording, cmd.Flags().Changed); i >= 0 {
			return nil, usagef("--%s describes a recording, and this sweep is a simulation", f.ofRecording[i])
		}
		return nil, nil
	}
	if err := f.files.find(f.both); err != nil {
		return nil, err
	}
	inputs, err := f.files.load(cmd)
	if err != nil {
		return nil, err
	}
	sides, err := inputs.Pool(f.con.warn)
	return &sides, err
}

func (f *sweepFlags) run(cmd *cobra.Command, args []string) error {
	plan, err := f.resolve(cmd, args)
	if err != nil {
		return err
	}
	cfg, err := f.settings.load()
	if err != nil {
		return err
	}
	opt, err := f.options()
	if err != nil {
		return err
	}
	recording, err := f.recording(cmd)
	if err != nil {
		return err
	}
	s, err := sweep.New(plan, cfg, recording)
	if err != nil {
		return usageError{err}
	}
	bar := f.con.progress(s.Runs(f.shard), "runs")
	_ = bar.RenderBlank() // a bar that fails to draw must not end the sweep
	r, err := s.Run(cmd.Context(), f.shard, opt, func(done int) { _ = bar.Set(done) })
	_ = bar.Finish()
	if r == nil {
		return err
	}
	return errors.Join(printSweep(f.con, r), f.finish(opt, err, func() error { return writeSweep(f.studyOutputs, r) }))
}

func writeSweep(out *studyOutputs, r *sweep.Result) error {
	return out.write(func() figure.Chart { return sweep.Chart(r) }, map[string]fileWriter{".json": r.Write, ".csv": sweep.Table(r).Write})
}

func printSweep(con *console, r *sweep.Result) error {
	return con.print(r, func(t *table) {
		var header []string
		for _, axis := range r.Settings.Vary {
			header = append(header, axis.Key)
		}
		metrics := []string{"correlation", "bit_disagreement"}
		for _, metric := range r.Settings.Y {
			if !slices.Contains(metrics, metric) {
				metrics = append(metrics, metric)
			}
		}
		t.rowf("%s", strings.Join(slices.Concat(header, []string{"keys"}, metrics), "\t"))
		for _, cell := range sweep.Cells(r) {
			if len(cell.Points) == 0 {
				continue
			}
			matched, _, _ := cell.Summary("keys_match")
			row := append(cell.Values, fmt.Sprintf("%.0f of %d", matched*float64(len(cell.Points)), len(cell.Points)))
			for _, metric := range metrics {
				text := "-"
				if mean, _, _ := cell.Summary(metric); !math.IsNaN(mean) {
					text = fmt.Sprintf("%.3f", mean)
				}
				row = append(row, text)
			}
			t.rowf("%s", strings.Join(row, "\t"))
		}
	})
}

func newSweepListCommand(con *console) *cobra.Command {
	return &cobra.Command{
		Use:     "list",
		Short:   "List the built-in sweeps",
		Example: "  fadekey sweep list",
		Args:    cobra.NoArgs,
		RunE: func(*cobra.Command, []string) error {
			plans, err := sweep.Plans()
			if err != nil {
				return err
			}
			return con.print(map[string]any{"sweeps": plans}, func(t *table) {
				for _, plan := range plans {
					t.rowf("%s\t%s", plan.Name, plan.Summary)
				}
			})
		},
	}
}

func newSweepMergeCommand(con *console) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "merge SHARD.json...",
		Short: "Join the shards of one sweep, or plot a result again",
		Example: `  fadekey sweep merge shard-*.json -o snr.csv -o snr.svg
  fadekey sweep merge snr.json --y bit_disagreement,eve_bit_error_rate -o errors.pdf`,
		Args: cobra.MinimumNArgs(1),
	}
	out, partial := addStudyOutputs(cmd, con, shards.Extensions), addPartialFlag(cmd)
	metrics := cmd.Flags().StringSlice("y", nil, metricsUsage)
	cmd.RunE = func(_ *cobra.Command, paths []string) error {
		if err := sweep.CheckMetrics(*metrics); err != nil {
			return usageError{err}
		}
		if err := out.check(); err != nil {
			return err
		}
		r, err := sweep.Merge(paths, *partial, con.warn)
		if err != nil {
			return err
		}
		if len(*metrics) > 0 {
			r.Settings.Y = *metrics
		}
		return errors.Join(printSweep(con, r), writeSweep(out, r))
	}
	return cmd
}
