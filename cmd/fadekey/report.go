package main

import (
	"github.com/spf13/cobra"

	"github.com/fadekey/fadekey/internal/experiments/replay"
)

// A reportResult has replay's fields only if both sides were there.
type reportResult struct {
	*replay.Result
	Report  string   `json:"report"`
	Figures []string `json:"figures"`
}

func newReportCommand(con *console) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "report {DIR... | --alice FILE --bob FILE | FILE} [-o FILE]",
		Short: "Write a self-contained HTML report of a run",
		Long: `Repeat the key agreement of a run, and write one HTML file with its spectrum, heat maps,
correlations, ledger, tests and settings. Give the folders that demo or the live nodes saved
with --out, or whatever replay takes. A refusal is reported too, with exit status 0.

A report shows no key bits, but it plots the measurements: treat it like the recordings.`,
		Example: `  fadekey demo --out run && fadekey report run
  fadekey report from-alice from-bob from-eve -o lab.html --figures figures
  fadekey report --alice alice.csv --bob bob.csv --eve eve.csv`,
	}
	f, out := addReplayFlags(cmd, con), &reportFlags{con: con}
	cmd.Flags().StringVarP(&out.Page, "out", "o", "report.html", "write the report to `FILE`")
	cmd.Flags().StringVar(&out.Figures, "figures", "", figuresUsage)
	addFigureColumns(cmd, &out.Columns)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		err := f.prepare(args)
		if err == nil {
			err = out.check()
		}
		if err == nil {
			err = f.load(cmd)
		}
		if err != nil {
			return err
		}
		var o *replay.Outcome
		result := reportResult{Report: out.Page, Figures: []string{}}
		if lacking := f.study.Complete(); lacking != nil && len(f.study.Recordings) == 1 {
			con.warn(lacking.Error())
		} else if o, err = f.study.Run(cmd.Context()); err != nil {
			return err
		} else {
			result.Result = &o.Result
		}
		e, err := f.experiment(cmd, o)
		if err != nil {
			return err
		}
		figures, err := out.write(cmd.Context(), e)
		if err != nil {
			return err
		}
		result.Figures = append(result.Figures, figures...)
		return con.print(result, func(t *table) {
			if o != nil {
				replayRows(t, o.Result)
			}
			t.rowf("report\t%s", out.Page)
			if figures != nil {
				t.rowf("figures\t%d files in %s", len(figures), out.Figures)
			}
		})
	}
	return cmd
}
