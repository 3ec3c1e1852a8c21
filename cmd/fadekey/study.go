package main

import (
	"context"
	"errors"
	"fmt"
	"math"
	"os"
	"runtime"
	"slices"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"github.com/fadekey/fadekey/internal/experiments/shards"
	"github.com/fadekey/fadekey/internal/figure"
)

const maxThreads = 4096

// studyOutputs are the files that fer, sweep and their subcommands write.
type studyOutputs struct {
	con        *console
	paths      []string
	extensions []string
	columns    figure.Columns
}

func addStudyOutputs(cmd *cobra.Command, con *console, extensions []string) *studyOutputs {
	o := &studyOutputs{con: con, extensions: extensions}
	cmd.Flags().StringArrayVarP(&o.paths, "output", "o", nil, "write `FILE` ("+strings.Join(extensions, ", ")+"); may be repeated")
	addFigureColumns(cmd, &o.columns)
	return o
}

func addFigureColumns(cmd *cobra.Command, columns *figure.Columns) {
	cmd.Flags().Var(columns, "figure-columns", "draw figures `N` columns of a paper wide: 1 (3.5 in) or 2 (7.16 in)")
}

func (o *studyOutputs) has(extension string) bool {
	return slices.ContainsFunc(o.paths, func(path string) bool { return shards.Ext(path) == extension })
}

func (o *studyOutputs) check() error {
	for _, path := range o.paths {
		if !slices.Contains(o.extensions, shards.Ext(path)) {
			return usagef("%s: the name of an output must end in one of %s", path, strings.Join(o.extensions, " "))
		}
	}
	return shards.CheckOutputs(o.paths, o.con.force)
}

// A fileWriter is anything that saves itself.
type fileWriter func(path string, force bool) error

// write gives each file to the writer of its extension. The rest are plots.
func (o *studyOutputs) write(chart func() figure.Chart, writers map[string]fileWriter) (err error) {
	for _, path := range o.paths {
		write, ok := writers[shards.Ext(path)]
		if !ok {
			write = chart().Figure().Resize(o.columns).Save
		}
		err = errors.Join(err, write(path, o.con.force))
	}
	return err
}

// studyFlags say how a long simulation is run, split and resumed.
type studyFlags struct {
	*studyOutputs
	shard      shards.Shard
	threads    int
	checkpoint string
}

func addStudyFlags(cmd *cobra.Command, con *console, extensions []string) *studyFlags {
	f := &studyFlags{studyOutputs: addStudyOutputs(cmd, con, extensions), shard: shards.Whole}
	cmd.Flags().Var(&f.shard, "shard", "do part i of n, for a later merge")
	cmd.Flags().IntVar(&f.threads, "threads", 0, "use `N` threads (default: all cores); results do not depend on it")
	cmd.Flags().StringVar(&f.checkpoint, "checkpoint", "",
		"keep the JSON result in `FILE` as it grows, and resume from it (default: beside the first output, until done)")
	return f
}

func (f *studyFlags) options() (shards.Options, error) {
	opt := shards.Options{Threads: f.threads, Checkpoint: f.checkpoint, Note: func(text string) { f.con.notef("%s", text) }}
	switch {
	case f.threads < 0 || f.threads > maxThreads:
		return opt, usagef("--threads must be from 1 to %d", maxThreads)
	case f.shard != shards.Whole && !f.has(".json") && !f.con.json && f.checkpoint == "":
		return opt, usagef("a shard is merged from its JSON: add -o FILE.json or --checkpoint FILE")
	case slices.Contains(f.paths, f.checkpoint):
		return opt, usagef("the checkpoint %s already is the JSON result; leave out that -o", f.checkpoint)
	case f.threads == 0:
		opt.Threads = runtime.GOMAXPROCS(0)
	}
	if f.checkpoint == "" && len(f.paths) > 0 {
		opt.Checkpoint = f.paths[0] + ".checkpoint"
	}
	return opt, f.check()
}

// finish saves the outputs of a run that ended with runErr, and says how to go on after an interruption.
func (f *studyFlags) finish(opt shards.Options, runErr error, save func() error) error {
	switch {
	case errors.Is(runErr, context.Canceled) && opt.Checkpoint != "":
		f.con.notef("the same command resumes from %s", opt.Checkpoint)
	case errors.Is(runErr, context.Canceled):
		f.con.notef("with -o or --checkpoint, a run resumes where it stopped")
	}
	if runErr != nil {
		return runErr
	}
	if err := save(); err != nil || opt.Checkpoint == f.checkpoint {
		return err
	}
	return os.Remove(opt.Checkpoint)
}

func addPartialFlag(cmd *cobra.Command) *bool {
	return cmd.Flags().Bool("partial", false, "merge although shards are missing or unfinished")
}

// A countFlag is a whole number that may be written 1e6.
type countFlag int64

func (c *countFlag) String() string { return strconv.FormatInt(int64(*c), 10) }
func (*countFlag) Type() string     { return "N" }

func (c *countFlag) Set(text string) error {
	v, err := strconv.ParseFloat(text, 64)
	if err != nil || v != math.Trunc(v) || v < 0 || v > 1<<53 {
		return fmt.Errorf("want a count such as 5000 or 1e6, not %q", text)
	}
	*c = countFlag(v)
	return nil
}
