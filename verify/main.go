// Command verify runs the symbolic models through Maude and fails unless every check gives the
// answer that it must. See docs/verification.md.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"os"
	"os/exec"
	"regexp"
	"runtime"
	"strings"
	"text/tabwriter"

	"golang.org/x/sync/errgroup"
)

func main() {
	dir := flag.String("models", "verify", "the folder of the .maude files")
	flag.Parse()
	if err := run(*dir, checks()); err != nil {
		fmt.Fprintln(os.Stderr, "verify:", err)
		os.Exit(1)
	}
}

func run(dir string, checks []check) error {
	if _, err := exec.LookPath("maude"); err != nil {
		return errors.New("maude is not installed (on Debian: apt install maude)")
	}
	answers := make([]answer, len(checks))
	group, ctx := errgroup.WithContext(context.Background())
	group.SetLimit(runtime.GOMAXPROCS(0))
	for i, c := range checks {
		group.Go(func() (err error) {
			if answers[i], err = ask(ctx, dir, c); err != nil {
				return fmt.Errorf("%s: %w", c.claim, err)
			}
			return nil
		})
	}
	if err := group.Wait(); err != nil {
		return err
	}

	table, wrong := tabwriter.NewWriter(os.Stdout, 0, 0, 2, ' ', 0), 0
	for i, c := range checks {
		verdict := "ok"
		if answers[i].found != c.found {
			verdict = "FAILED"
			wrong++
		}
		_, _ = fmt.Fprintf(table, "%s\t%s\t%s\t%s\n", verdict, c.group, c.claim, answers[i].detail) // Flush reports
	}
	if err := table.Flush(); err != nil || wrong == 0 {
		return err
	}
	return fmt.Errorf("%d of %d checks failed", wrong, len(checks))
}

// An answer says whether a trace or derivation exists, and shows it or the size of the search.
type answer struct {
	found  bool
	detail string
}

func ask(ctx context.Context, dir string, c check) (answer, error) {
	out, err := maude(ctx, dir, c.file, c.query)
	if err != nil {
		return answer{}, err
	}
	// The number of the state that was found is known only now, so its trace takes a second run.
	if m := solution.FindStringSubmatch(out); m != nil {
		if out, err = maude(ctx, dir, c.file, c.query+"\nshow path labels "+m[1]+" ."); err != nil {
			return answer{}, err
		}
	}
	return parse(out)
}

func maude(ctx context.Context, dir, file, commands string) (string, error) {
	cmd := exec.CommandContext(ctx, "maude", "-no-banner", "-no-advise", "-no-wrap", "-no-ansi-color", "-batch", file)
	// Terms share their parts, and would be enormous if printed as trees.
	cmd.Dir, cmd.Stdin = dir, strings.NewReader("set print conceal on .\nprint conceal {_|_|_} .\n"+commands+"\nquit\n")
	out, err := cmd.CombinedOutput()
	return string(out), err
}

var (
	complaint = regexp.MustCompile(`(?m)^(Warning|Error).*`)
	solution  = regexp.MustCompile(`(?m)^Solution 1 \(state (\d+)\)`)
	exhausted = regexp.MustCompile(`(?m)^No solution\.\nstates: (\d+)`)
	step      = regexp.MustCompile(`(?m)^[a-z-]+$`)
	proof     = regexp.MustCompile(`(?m)^result (?:Proof|Qid): (underivable|'.*)$`)
)

// parse reads Maude's output. Maude skips what it cannot parse and carries on, and a model that
// lacks a rule has no attacks, so any warning is an error.
func parse(out string) (answer, error) {
	if line := complaint.FindString(out); line != "" {
		return answer{}, errors.New(line)
	}
	if solution.MatchString(out) {
		return answer{true, strings.Join(step.FindAllString(out, -1), ", ")}, nil
	}
	if m := exhausted.FindStringSubmatch(out); m != nil {
		return answer{false, "none in " + m[1] + " states"}, nil
	}
	if m := proof.FindStringSubmatch(out); m != nil {
		return answer{m[1] != "underivable", strings.ReplaceAll(m[1], "'", "")}, nil
	}
	return answer{}, fmt.Errorf("no answer in Maude's output: %.200q", out)
}
