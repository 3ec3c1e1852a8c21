package main

import (
	"cmp"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/fadekey/fadekey/internal/capture/tracefile"
	"github.com/fadekey/fadekey/internal/experiments/replay"
	"github.com/fadekey/fadekey/internal/live/party"
	"github.com/fadekey/fadekey/internal/view/report"
)

// A reportResult has replay's fields only if both sides were there.
type reportResult struct {
	*party.Result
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
	files, settings, out := addRecordings(cmd, con), addSettings(cmd), &reportFlags{con: con}
	addKeyFlags(settings)
	cmd.Flags().StringVarP(&out.Page, "out", "o", "report.html", "write the report to `FILE`")
	cmd.Flags().StringVar(&out.Figures, "figures", "", figuresUsage)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if len(args) == 0 && (files.alice == "" || files.bob == "") {
			return usagef("give the folders of a run, or --alice and --bob, or one file that holds both sides")
		}
		saved, found, err := report.Find(args)
		if err != nil {
			return err
		}
		settings.file = cmp.Or(settings.file, saved.Settings)
		cfg, err := settings.load()
		if err == nil {
			err = out.check()
		}
		if err != nil {
			return err
		}
		var sides tracefile.Sides
		if found {
			sides, err = files.loadSaved(cmd, con, &saved)
		} else {
			sides, err = files.load(cmd, args)
		}
		if err != nil {
			return err
		}
		e := &report.Experiment{Title: files.title(args), Config: cfg, KeyOnly: saved.Settings == ""}
		if sides.Alice != nil && sides.Bob != nil {
			run, err := replay.Replay(cmd.Context(), cfg.Key, sides, files.options, con.warn)
			if err != nil {
				return err
			}
			e.AddKey(&run.Result, run.AliceKey.Key, run.Details())
		} else {
			con.warn("a ledger takes the probes of both Alice and Bob; give the folders of both")
		}
		if err := e.AddRecordings(cmd.Context(), sides, saved.IQ, *files.input); err != nil {
			return err
		}
		figures, err := out.write(cmd.Context(), e)
		if err != nil {
			return err
		}
		return con.print(reportResult{e.Result, out.Page, append([]string{}, figures...)}, func(t *table) {
			if e.Result != nil {
				resultRows(t, *e.Result)
			}
			t.rowf("report\t%s", out.Page)
			if figures != nil {
				t.rowf("figures\t%d files in %s", len(figures), out.Figures)
			}
		})
	}
	return cmd
}

func (r *recordings) title(args []string) string {
	return cmp.Or(strings.Join(args, ", "), r.alice+" and "+r.bob)
}

// loadSaved reads the folders of a run. A flag replaces what they hold.
func (r *recordings) loadSaved(cmd *cobra.Command, con *console, saved *report.Saved) (_ tracefile.Sides, err error) {
	for who, path := range []string{r.alice, r.bob, r.eve} {
		if path != "" {
			saved.Traces[who], saved.IQ[who] = path, ""
		}
	}
	if n := len(saved.Transcripts); r.transcript == "" && n > 0 {
		if r.transcript = saved.Transcripts[n-1]; n > 1 {
			con.warn(fmt.Sprintf("the run has %d transcripts; this is the ledger of the last, %s, and --transcript chooses another", n, r.transcript))
		}
	}
	if r.transcript != "" {
		if r.options.Follow, err = replay.ReadTranscript(r.transcript); err != nil {
			return tracefile.Sides{}, err
		}
	}
	return saved.Load(cmd.Context(), *r.input)
}
