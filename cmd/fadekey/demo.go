package main

import (
	"cmp"

	"github.com/spf13/cobra"

	"github.com/fadekey/fadekey/internal/experiments/demo"
	"github.com/fadekey/fadekey/internal/memory"
)

func newDemoCommand(con *console) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "demo",
		Short: "Run the whole chain over simulated air",
		Long: `Alice and Bob exchange pilots as IQ samples over a simulated fading channel while Eve
listens, and agree a key. Alice then enrols, checks Bob's proximity, authenticates and
resumes with early data, and an impostor is refused. The seed decides everything.`,
		Example: `  fadekey demo
  fadekey demo --config near-eve --seed 7
  fadekey demo --ui --report demo.html
  fadekey demo --out run && fadekey replay --alice run/alice.sigmf-meta --bob run/bob.sigmf-meta`,
	}
	settings := addSettings(cmd)
	settings.flag("seed", "sim.seed", "random seed `N`")
	settings.flag("probes", "probing.probes", "exchange `N` probes")
	addKeyFlags(settings)
	out := cmd.Flags().String("out", "", "save each node's IQ as SigMF, the transcript and the settings in `DIR`")
	report, live := addReport(cmd, con), addUI(cmd, con)
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		cfg, err := settings.load()
		if err == nil {
			err = report.check()
		}
		if err != nil {
			return err
		}
		monitor, stop, err := live.serve("demo", "Alice", "Bob", "Eve")
		if err != nil {
			return err
		}
		defer stop()
		memory.Thrift()
		bar := con.progress(int64(cfg.Probing.Probes), "probing")
		outcome, err := demo.Run(cmd.Context(), cfg, demo.Options{
			Dir: *out, Force: con.force, Monitor: monitor, Spectra: report.Wanted(),
			Progress: func(done, _ int) { _ = bar.Set(done) },
		})
		_ = bar.Clear()
		if err != nil {
			return err
		}
		r := outcome.Result
		if err := con.print(r, func(t *table) {
			t.rowf("sent\t%8d  in %.1f s of simulated air", r.Sent, r.AirSeconds)
			resultRows(t, outcome.Run.Result)
			if len(r.Steps) > 0 {
				t.rowf("\t")
			}
			for _, step := range r.Steps {
				t.rowf("%s\t%s", step.Name, step.Detail)
			}
		}); err != nil {
			return err
		}
		if report.Wanted() {
			if _, err := report.write(cmd.Context(), outcome.Experiment(cfg)); err != nil {
				return err
			}
		}
		return con.verdict(cmp.Or(r.Refusal, r.Rejection()))
	}
	return cmd
}
