package main

import (
	"os"
	"runtime/debug"

	"github.com/spf13/cobra"

	"github.com/fadekey/fadekey/internal/capture/tracefile"
	"github.com/fadekey/fadekey/internal/experiments/replay"
	"github.com/fadekey/fadekey/internal/view/report"
)

// recordings gathers the flags that name the files of one experiment.
type recordings struct {
	alice, bob, eve, transcript string
	input                       *tracefile.Options
	options                     replay.Options
}

func addRecordings(cmd *cobra.Command, con *console) *recordings {
	r := &recordings{input: bindPairInput(cmd, con)}
	cmd.Flags().StringVar(&r.alice, "alice", "", "`FILE` with what Alice received")
	cmd.Flags().StringVar(&r.bob, "bob", "", "`FILE` with what Bob received")
	cmd.Flags().StringVar(&r.eve, "eve", "", "`FILE` with what Eve received")
	cmd.Flags().StringVar(&r.transcript, "transcript", "", "repeat the batches and seeds of the live run that wrote `FILE`")
	cmd.Flags().Uint64Var(&r.options.Seed, "seed", 0, "seed `N` of the public randomness")
	return r
}

// load reads the files that the flags or the one argument name.
func (r *recordings) load(cmd *cobra.Command, args []string) (sides tracefile.Sides, err error) {
	if flags := r.alice != "" || r.bob != ""; flags == (len(args) == 1) || flags && (r.alice == "" || r.bob == "") {
		return sides, usagef("give --alice and --bob, or one file that holds both sides")
	}
	if os.Getenv("GOGC") == "" {
		debug.SetGCPercent(25) // the probes stay in memory, and by default garbage may grow as large again
	}
	if r.transcript != "" {
		if r.options.Follow, err = replay.ReadTranscript(r.transcript); err != nil {
			return sides, err
		}
	}
	if len(args) == 0 {
		return tracefile.LoadFiles(cmd.Context(), r.alice, r.bob, r.eve, *r.input)
	}
	if sides, err = tracefile.LoadSides(cmd.Context(), args[0], *r.input); err == nil && r.eve != "" {
		opt := *r.input
		opt.Side = "eve"
		sides.Eve, err = tracefile.Load(cmd.Context(), r.eve, opt)
	}
	return sides, err
}

func newReplayCommand(con *console) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "replay {--alice FILE --bob FILE | FILE} [--eve FILE]",
		Short: "Agree a key from IQ recordings, datasets or logs",
		Long: `Agree a key from what two radios recorded of each other, and account for its secrecy.
Each file may be IQ, a dataset, a device log or a table. With Eve's recording, what
she can predict is taken off the key. The exit status is 3 if there is no key.`,
		Example: `  fadekey replay --alice alice.csv --bob bob.csv --eve eve.csv --keys keys
  fadekey replay --alice a.cs8 --bob b.cs8 --rate 8M
  fadekey replay both-sides.csv --quantizer median`,
		Args: cobra.MaximumNArgs(1),
	}
	files, settings := addRecordings(cmd, con), addSettings(cmd)
	addKeyFlags(settings)
	keys := cmd.Flags().String("keys", "", "write alice.key and bob.key to `DIR`")
	out := addReport(cmd, con)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		cfg, err := settings.load()
		if err == nil && *keys != "" {
			err = replay.CheckKeys(*keys, con.force)
		}
		if err == nil {
			err = out.check()
		}
		if err != nil {
			return err
		}
		sides, err := files.load(cmd, args)
		if err != nil {
			return err
		}
		run, err := replay.Replay(cmd.Context(), cfg.Key, sides, files.options, con.warn)
		if err == nil && *keys != "" {
			err = run.SaveKeys(*keys, con.force)
		}
		if err == nil {
			err = con.print(run.Result, func(t *table) { resultRows(t, run.Result) })
		}
		if err == nil && out.Wanted() {
			e := &report.Experiment{Title: files.title(args), Config: cfg, KeyOnly: true}
			e.AddKey(&run.Result, run.AliceKey.Key, run.Details())
			if err = e.AddRecordings(cmd.Context(), sides, [3]string{}, *files.input); err == nil {
				_, err = out.write(cmd.Context(), e)
			}
		}
		if err != nil {
			return err
		}
		return con.verdict(run.Refusal)
	}
	return cmd
}
