package main

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/fadekey/fadekey/internal/capture/mend"
	"github.com/fadekey/fadekey/internal/capture/tracefile"
	"github.com/fadekey/fadekey/internal/config"
	"github.com/fadekey/fadekey/internal/experiments/replay"
	"github.com/fadekey/fadekey/internal/experiments/runfiles"
	"github.com/fadekey/fadekey/internal/memory"
	"github.com/fadekey/fadekey/internal/view/report"
)

// recordings gathers the flags that name the files of one experiment.
type recordings struct {
	con   *console
	names runfiles.Names
	input *tracefile.Options
	files runfiles.Files
}

func addRecordings(cmd *cobra.Command, con *console) *recordings {
	r := &recordings{con: con, input: bindPairInput(cmd, con)}
	cmd.Flags().StringArrayVar(&r.names.Alice, "alice", nil, "`FILE` with what Alice received; repeatable, to pool recordings")
	cmd.Flags().StringArrayVar(&r.names.Bob, "bob", nil, "`FILE` with what Bob received; one for each of Alice's")
	cmd.Flags().StringArrayVar(&r.names.Eve, "eve", nil, "`FILE` with what Eve received; repeatable, and she holds them all")
	return r
}

// find sorts the files that the flags name, and those that hold both sides, into recordings.
func (r *recordings) find(whole []string) (err error) {
	r.names.Whole = whole
	if r.files, err = r.names.Find(); errors.Is(err, runfiles.ErrNames) {
		return usageError{err}
	}
	for _, path := range r.files.Paths() {
		protect(path)
	}
	return err
}

func (r *recordings) load(cmd *cobra.Command) (replay.Inputs, error) {
	memory.Thrift()
	return r.files.Load(cmd.Context(), *r.input)
}

// replayFlags are those that replay and report share.
type replayFlags struct {
	*recordings
	settings   *settings
	transcript string
	study      replay.Study
	config     config.Config
}

func addReplayFlags(cmd *cobra.Command, con *console) *replayFlags {
	f := &replayFlags{recordings: addRecordings(cmd, con), study: replay.Study{Warn: con.warn}}
	cmd.Flags().StringVar(&f.transcript, "transcript", "", "repeat the batches and seeds of the live run that wrote `FILE`")
	cmd.Flags().Uint64Var(&f.study.Options.Seed, "seed", 0, "seed `N` of the public randomness")
	cmd.Flags().Func("repair", "mend `FAULTS` by looking at both sides, at the key's cost: offset, slips, subcarriers, paths; repeatable",
		func(text string) error {
			for word := range strings.SplitSeq(text, ",") {
				kind := mend.Kind(strings.ToLower(strings.TrimSpace(word)))
				if !slices.Contains(mend.Repairs, kind) {
					return errors.New("want offset, slips, subcarriers or paths")
				}
				f.study.Repairs = append(f.study.Repairs, kind)
			}
			return nil
		})
	f.settings = addSettings(cmd)
	addKeyFlags(f.settings)
	return f
}

// prepare finds the files and loads the settings, which the folder of a run brings along.
func (f *replayFlags) prepare(args []string) (err error) {
	if err := f.find(args); err != nil {
		return err
	}
	first := f.files.Recordings[0]
	switch n, asRecorded := len(first.Transcripts), len(f.files.Recordings) == 1 && f.study.Repairs == nil; {
	case f.transcript != "" && !asRecorded:
		return usagef("--transcript repeats one live run as it was, so it goes with neither --repair nor pooling")
	case f.transcript == "" && asRecorded && n > 0 && f.names.Alice == nil && f.names.Bob == nil:
		if f.transcript = first.Transcripts[n-1]; n > 1 {
			f.con.warn(fmt.Sprintf("the run has %d transcripts; this is the ledger of the last, %s, and --transcript chooses another", n, f.transcript))
		}
	}
	f.settings.file = cmp.Or(f.settings.file, first.Settings)
	f.config, err = f.settings.load()
	f.study.Key = f.config.Key
	return err
}

func (f *replayFlags) load(cmd *cobra.Command) (err error) {
	if f.transcript != "" {
		if f.study.Options.Follow, err = replay.ReadTranscript(f.transcript); err != nil {
			return err
		}
	}
	f.study.Inputs, err = f.recordings.load(cmd)
	return err
}

// experiment gathers what a report shows. Without both sides there is no outcome.
func (f *replayFlags) experiment(cmd *cobra.Command, o *replay.Outcome) (*report.Experiment, error) {
	first := f.files.Recordings[0]
	title := cmp.Or(strings.Join(f.names.Whole, ", "), strings.Join(f.names.Alice, ", ")+" and "+strings.Join(f.names.Bob, ", "))
	e := &report.Experiment{Title: title, Config: f.config, KeyOnly: first.Settings == ""}
	if o == nil {
		return e, e.AddRecordings(cmd.Context(), f.study.Recordings[0].WithEves(f.study.Eves...), first.IQ, *f.input)
	}
	e.AddKey(&o.Run.Result, o.Run.AliceKey.Key, o.Run.Details())
	e.Facts = inputFacts(o.Result)
	return e, e.AddRecordings(cmd.Context(), o.Sides, first.IQ, *f.input)
}

// inputFacts say which columns were taken as what, and what was repaired.
func inputFacts(r replay.Result) (facts []report.Fact) {
	for _, in := range r.Inputs {
		text := fmt.Sprintf("%s, %d probes: %s", in.Path, in.Probes, cmp.Or(in.Columns.String(), in.Format))
		facts = append(facts, report.Fact{Name: "read " + in.Side, Value: text})
	}
	for _, f := range r.Faults {
		if f.Repaired {
			facts = append(facts, report.Fact{Name: "repaired", Value: f.Finding})
		}
	}
	if r.RepairBits > 0 {
		facts = append(facts, report.Fact{Name: "repair cost", Value: fmt.Sprintf("%d bits, counted as leaked", r.RepairBits)})
	}
	return facts
}

func replayRows(t *table, r replay.Result) {
	for _, fact := range inputFacts(r) {
		t.rowf("%s\t%s", fact.Name, fact.Value)
	}
	resultRows(t, r.Result)
}

func newReplayCommand(con *console) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "replay {--alice FILE --bob FILE | FILE | DIR}... [--eve FILE]...",
		Short: "Agree a key from IQ recordings, datasets or logs",
		Long: `Agree a key from what two radios recorded of each other, and account for its secrecy.
Each file may be IQ, a dataset, a device log or a table; DIR is a run that demo or the live
nodes saved. Several recordings of one link are pooled into one key. With Eve's recordings,
what she can predict is taken off the key. If there is no key, the exit status is 3 and
the refusal names the cause that was measured.`,
		Example: `  fadekey replay --alice alice.csv --bob bob.csv --eve eve.csv --keys keys
  fadekey replay --alice a.cs8 --bob b.cs8 --rate 8M
  fadekey replay both-sides.csv --quantizer median
  fadekey replay --alice 'walk*/alice.csv' --bob 'walk*/bob.csv' --repair slips
  fadekey demo --out run && fadekey replay run`,
	}
	f := addReplayFlags(cmd, con)
	keys := cmd.Flags().String("keys", "", "write alice.key and bob.key to `DIR`")
	out := addReport(cmd, con)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		err := f.prepare(args)
		if err == nil && *keys != "" {
			err = replay.CheckKeys(*keys, con.force)
		}
		if err == nil {
			err = out.check()
		}
		if err == nil {
			err = f.load(cmd)
		}
		if err != nil {
			return err
		}
		o, err := f.study.Run(cmd.Context())
		if err == nil && *keys != "" {
			err = o.Run.SaveKeys(*keys, con.force)
		}
		if err != nil {
			return err
		}
		if out.Wanted() {
			var e *report.Experiment
			if e, err = f.experiment(cmd, o); err == nil {
				_, err = out.write(cmd.Context(), e)
			}
		}
		// A report that fails does not take the result with it.
		if err = errors.Join(con.print(o.Result, func(t *table) { replayRows(t, o.Result) }), err); err != nil {
			return err
		}
		return con.verdict(o.Result.Refusal)
	}
	return cmd
}
