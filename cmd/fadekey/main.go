// Command fadekey turns radio fading into secret keys and authenticates with them.
//
// Results go to standard output: a short table, or with --json exactly one JSON object.
// Progress, warnings and errors go to standard error, in lower case, behind "fadekey: ".
// The exit status is 0 when done, 1 on an error, 2 on wrong usage and 3 on a refusal.
package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/fadekey/fadekey/internal/version"
)

const (
	exitDone = iota
	exitError
	exitUsage
	exitRefused
)

// errRefused ends a command that has already printed its result and the reason for the refusal.
var errRefused = errors.New("refused")

// usageError marks a mistake in the command line that only the command itself can see.
type usageError struct{ error }

func usagef(format string, args ...any) error { return usageError{fmt.Errorf(format, args...)} }

type commandMaker = func(*console) *cobra.Command

// groups lists the commands in the order in which --help shows them.
var groups = []struct {
	title    string
	commands []commandMaker
}{
	{"Keys", []commandMaker{newDemoCommand, newSamplesCommand, newReplayCommand, newReportCommand, newSweepCommand, newConfigCommand}},
	{"Over the air", []commandMaker{newAliceCommand, newBobCommand, newEveCommand, newAirCommand, newRadiosCommand, newCheckCommand}},
	{"Recordings and datasets", []commandMaker{newPilotsCommand, newRecordCommand, newCollectCommand, newCSICommand, newJoinCommand, newInfoCommand}},
	{"Authentication", []commandMaker{newEnrollCommand, newDevicesCommand, newPUFCommand, newProximityCommand}},
	{"Codes and randomness", []commandMaker{newFERCommand, newEntropyCommand, newRandomnessCommand}},
}

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	// The first signal asks for a clean end; a second one gets the default treatment.
	context.AfterFunc(ctx, stop)
	os.Exit(run(ctx, os.Args[1:], os.Stdin, os.Stdout, os.Stderr))
}

func run(ctx context.Context, args []string, stdin io.Reader, stdout, stderr io.Writer) int {
	con := &console{args: args, stdin: stdin, stdout: stdout, stderr: stderr}
	root := newRoot(con)
	root.SetArgs(args)
	started := false
	con.wrap(root, &started)

	cmd, err := root.ExecuteContextC(ctx)
	_, misused := errors.AsType[usageError](err)
	switch {
	case err == nil:
		return exitDone
	case errors.Is(err, errRefused):
		return exitRefused
	case misused || !started:
		con.notef("%v (see '%s --help')", err, cmd.CommandPath())
		return exitUsage
	case errors.Is(err, context.Canceled):
		con.notef("interrupted")
		return exitError
	default:
		con.notef("%v", err)
		return exitError
	}
}

func newRoot(con *console) *cobra.Command {
	cobra.EnableCommandSorting = false
	root := &cobra.Command{
		Use:           "fadekey",
		Short:         "Secret keys and authentication from radio fading",
		Example:       "  fadekey demo\n  fadekey replay --alice alice.csv --bob bob.csv --eve eve.csv",
		Version:       version.String(),
		SilenceErrors: true,
		SilenceUsage:  true,
	}
	root.SetFlagErrorFunc(plainFlagError)
	root.SetUsageTemplate(groupedUsage(root.UsageTemplate()))
	root.SetIn(con.stdin)
	root.SetOut(con.stdout)
	root.SetErr(con.stderr)
	root.PersistentFlags().BoolVar(&con.json, "json", false, "print one JSON object on standard output")
	root.PersistentFlags().BoolVar(&con.force, "force", false, "overwrite existing output files")
	for _, group := range groups {
		root.AddGroup(&cobra.Group{ID: group.title, Title: group.title + ":"})
		for _, newCommand := range group.commands {
			cmd := newCommand(con)
			cmd.GroupID = group.title
			root.AddCommand(cmd)
		}
	}
	return root
}

// wrap guards every command, and notes when its own code begins: any error before that is one of usage.
func (c *console) wrap(cmd *cobra.Command, started *bool) {
	if body := cmd.RunE; body != nil {
		cmd.RunE = func(cmd *cobra.Command, args []string) error {
			if err := c.guard(cmd, args); err != nil {
				return err
			}
			*started = true
			return body(cmd, args)
		}
	}
	for _, sub := range cmd.Commands() {
		c.wrap(sub, started)
	}
}
