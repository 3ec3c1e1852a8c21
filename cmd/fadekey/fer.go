package main

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"github.com/fadekey/fadekey/codes/ldpc"
	"github.com/fadekey/fadekey/internal/experiments/fer"
	"github.com/fadekey/fadekey/internal/experiments/shards"
	"github.com/fadekey/fadekey/internal/figure"
	"github.com/fadekey/fadekey/internal/outfile"
)

// ferCodeFlags names the codes to which a flag applies, if not to all.
var ferCodeFlags = []struct{ flag, codes string }{
	{"list", "polar"}, {"adaptive", "polar"}, {"screen", "polar"}, {"dynamic", "polar"}, {"design-p", "polar"},
	{"order", "ldpc or bch"}, {"iterations", "ldpc"}, {"alist", "ldpc"}, {"t", "bch"}, {"chase", "bch"},
}

type ferFlags struct {
	fer.Settings
	*studyFlags
	probabilities []string
	alist         string
	order         int
}

func newFERCommand(con *console) *cobra.Command {
	f := &ferFlags{Settings: fer.Settings{Frames: 10_000}}
	cmd := &cobra.Command{
		Use:   "fer",
		Short: "Measure the frame error rate of a reconciliation code",
		Long: "Measure the frame error rate of a reconciliation code on random words, beside the bounds.\n" +
			"By default the codes are the paper's: half rate, and 512 bits (BCH: 511).",
		Example: "  fadekey fer --code polar --n 512 --list 32 --p 0.06,0.07,0.08 --frames 1e5 --errors 100\n" +
			"  fadekey fer --code ldpc --order 1 --p 0.05:0.01:0.09 -o ldpc.csv -o ldpc.svg\n" +
			"  fadekey fer --list 128 --p 0.05 --frames 1e8 --shard 3/16 --checkpoint shard-3.json",
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error { return f.run(cmd) },
	}
	flags := cmd.Flags()
	flags.SortFlags = false
	flags.StringVar(&f.Code, "code", "polar", "`FAMILY`: polar, ldpc or bch")
	flags.IntVar(&f.N, "n", 0, "word length in `BITS` (default 512; bch 511)")
	flags.IntVar(&f.SyndromeBits, "syndrome-bits", 0, "`BITS` disclosed, CRC included (default n/2)")
	flags.StringArrayVar(&f.probabilities, "p", []string{"0.04:0.01:0.1"}, "`LIST` of bit disagreement rates: values or FROM:STEP:TO")
	flags.StringVar(&f.Source, "source", fer.Hard, "`KIND`: hard (binary symmetric channel) or soft (Gaussian pairs)")
	flags.Var((*countFlag)(&f.Frames), "frames", "stop a point after N frames; no limit if only --errors is given")
	flags.Var((*countFlag)(&f.Errors), "errors", "stop a point after N errors")
	flags.Uint64Var(&f.Seed, "seed", 1, "random seed `N`")
	flags.IntVar(&f.List, "list", 0, "polar: list size `L`, 1 to 128 (default 8)")
	flags.BoolVar(&f.Adaptive, "adaptive", false, "polar: grow the list up to L until a word passes the CRC")
	flags.BoolVar(&f.Screen, "screen", false, "polar: give the full list only the frames that lists 1 and 8 get wrong (fast, slightly optimistic)")
	flags.BoolVar(&f.Dynamic, "dynamic", false, "polar: dynamic frozen bits")
	flags.Float64Var(&f.DesignP, "design-p", 0, "polar: design the frozen set for `P` (default at half rate: 0.05, soft 0.1)")
	flags.IntVar(&f.order, "order", 0, "ldpc: add OSD of order `T`, 0 to 2; bch: flip up to T bits")
	flags.IntVar(&f.Iterations, "iterations", 0, "ldpc: at most `N` iterations (default 50)")
	flags.StringVar(&f.alist, "alist", "", "ldpc: take the matrix from `FILE`")
	flags.IntVar(&f.T, "t", 0, "bch: correct `N` errors (default: the most that the syndrome allows)")
	flags.IntVar(&f.Chase, "chase", 0, "bch: try all settings of the `N` weakest bits of a soft source (default 6)")
	f.studyFlags = addStudyFlags(cmd, con, slices.Concat(shards.Extensions, []string{".alist"}))
	cmd.AddCommand(newFERMergeCommand(con), newFERPlotCommand(con))
	return cmd
}

// resolve settles the flags whose meaning depends on others.
func (f *ferFlags) resolve(given func(flag string) bool) error {
	if given("alist") && !given("code") {
		f.Code = "ldpc"
	}
	f.Code = strings.ToLower(f.Code)
	for _, only := range ferCodeFlags {
		if given(only.flag) && !slices.Contains(strings.Fields(only.codes), f.Code) {
			return fmt.Errorf("--%s needs --code %s", only.flag, only.codes)
		}
	}
	for flag, value := range map[string]int{"n": f.N, "syndrome-bits": f.SyndromeBits, "list": f.List, "iterations": f.Iterations, "t": f.T} {
		if given(flag) && value < 1 {
			return fmt.Errorf("--%s must be at least 1, not %d", flag, value)
		}
	}
	switch {
	case f.order < 0:
		return errors.New("--order cannot be negative")
	case given("design-p") && f.DesignP == 0:
		return errors.New("--design-p must be above 0")
	case f.has(".alist") && f.Code != "ldpc":
		return errors.New("an .alist output needs --code ldpc")
	case f.Chase != 0 && f.Source != fer.Soft:
		return errors.New("--chase needs --source soft")
	case f.Code == "bch" && f.Source == fer.Soft && !given("chase"):
		f.Chase = 6
	}
	if given("order") {
		f.Order = &f.order
	}
	if f.Errors > 0 && !given("frames") {
		f.Frames = fer.MaxFrames
	}
	values, err := shards.Values(strings.Join(f.probabilities, ","))
	for _, text := range values {
		p, err := strconv.ParseFloat(text, 64)
		if err != nil {
			return fmt.Errorf("--p takes numbers and ranges FROM:STEP:TO, not %q", text)
		}
		f.P = append(f.P, p)
	}
	return err
}

func (f *ferFlags) run(cmd *cobra.Command) (err error) {
	if err := f.resolve(cmd.Flags().Changed); err != nil {
		return usageError{err}
	}
	var matrix *ldpc.Matrix
	if cmd.Flags().Changed("alist") {
		if matrix, err = fer.ReadMatrix(f.alist); err != nil {
			return err
		}
	}
	sim, err := fer.New(f.Settings, matrix)
	if err != nil {
		return usageError{err}
	}
	opt, err := f.options()
	if err != nil {
		return err
	}

	bar := f.con.progress(100, "")
	r, err := sim.Run(cmd.Context(), f.shard, opt, func(pt fer.Point, done float64) {
		bar.Describe(fmt.Sprintf("p = %g: %d errors in %d frames", pt.P, pt.Errors, pt.Frames))
		percent := 99 * (float64(slices.Index(f.P, pt.P)) + done) / float64(len(f.P))
		_ = bar.Set(int(percent)) // a bar that fails to draw must not end the run
	})
	_ = bar.Finish()
	if r == nil {
		return err
	}
	return errors.Join(printFER(f.con, r), f.finish(opt, err, func() error {
		writers := ferWriters(r)
		writers[".alist"] = func(path string, force bool) error { return outfile.Write(path, 0o644, force, sim.Matrix.WriteAlist) }
		return f.write(func() figure.Chart { return fer.Chart("", r) }, writers)
	}))
}

func ferWriters(r *fer.Result) map[string]fileWriter {
	return map[string]fileWriter{".json": r.Write, ".csv": fer.Table(r).Write}
}

func printFER(con *console, r *fer.Result) error {
	return con.print(r, func(t *table) {
		title := fmt.Sprintf("%s; %d syndrome bits, seed %d", r.Settings.Name(), r.Settings.SyndromeBits, r.Settings.Seed)
		if r.Shard != shards.Whole {
			title += ", shard " + r.Shard.String()
		}
		if !r.Complete {
			title += ", unfinished"
		}
		t.rowf("%s", title)
		t.rowf("p\tH\tframes\terrors\tundetected\tFER\t95%% interval\tbound\tµs/frame")
		for _, pt := range r.Points {
			if pt.Frames > 0 {
				t.rowf("%g\t%.4f\t%d\t%d\t%d\t%.2e\t%.2e to %.2e\t%.2e\t%.1f",
					pt.P, pt.Entropy, pt.Frames, pt.Errors, pt.Undetected, pt.FER, pt.FERLow, pt.FERHigh, pt.Bound, pt.DecodeUS)
			}
		}
	})
}

func newFERMergeCommand(con *console) *cobra.Command {
	cmd := &cobra.Command{
		Use:     "merge SHARD.json...",
		Short:   "Add up the shards of one run",
		Example: "  fadekey fer merge shard-*.json -o curve.json -o curve.svg",
		Args:    cobra.MinimumNArgs(1),
	}
	out, partial := addStudyOutputs(cmd, con, shards.Extensions), addPartialFlag(cmd)
	cmd.RunE = func(_ *cobra.Command, paths []string) error {
		if err := out.check(); err != nil {
			return err
		}
		r, err := fer.Merge(paths, *partial, con.warn)
		if err != nil {
			return err
		}
		return errors.Join(printFER(con, r), out.write(func() figure.Chart { return fer.Chart("", r) }, ferWriters(r)))
	}
	return cmd
}

func newFERPlotCommand(con *console) *cobra.Command {
	cmd := &cobra.Command{
		Use:     "plot RESULT... -o FILE",
		Short:   "Put several curves into one figure or table",
		Long:    "Put several curves into one figure or table. Each RESULT is a .json or .csv that fer wrote.",
		Example: "  fadekey fer plot polar.json ldpc.json bch.json --title 'n = 512' -o codes.pdf -o codes.csv",
		Args:    cobra.MinimumNArgs(1),
	}
	out := addStudyOutputs(cmd, con, []string{".svg", ".png", ".pdf", ".csv"})
	title := cmd.Flags().String("title", "", "`TEXT` above the figure; _{…} is a subscript and ^{…} a superscript")
	cmd.RunE = func(_ *cobra.Command, paths []string) error {
		if len(out.paths) == 0 {
			return usagef("name the figure with -o")
		}
		if err := out.check(); err != nil {
			return err
		}
		var curves []*fer.Result
		for _, path := range paths {
			more, err := fer.ReadCurves(path, con.warn)
			if err != nil {
				return err
			}
			curves = append(curves, more...)
		}
		chart := func() figure.Chart { return fer.Chart(*title, curves...) }
		if err := out.write(chart, map[string]fileWriter{".csv": fer.Table(curves...).Write}); err != nil {
			return err
		}
		return con.print(map[string]any{"curves": len(curves), "files": out.paths}, func(t *table) {
			t.rowf("wrote %s", strings.Join(out.paths, ", "))
		})
	}
	return cmd
}
