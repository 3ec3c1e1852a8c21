// Package runfiles sorts the files and folders that a user names into recordings, and reads them.
package runfiles

import (
	"context"
	"errors"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/fadekey/fadekey/internal/capture/tracefile"
	"github.com/fadekey/fadekey/internal/experiments/replay"
	"github.com/fadekey/fadekey/internal/view/report"
)

// Names are the inputs of a replay as a user gives them.
type Names struct {
	Alice, Bob []string // a file of each for every recording
	Eve        []string
	Whole      []string // files that hold both sides, and the folders of runs
}

// ErrNames is the error for names that do not make up recordings.
var ErrNames = errors.New("give --alice and --bob, or one file that holds both sides, once for each recording; or give the folders of a run")

// Files are the inputs of a replay, sorted by recording.
type Files struct {
	Recordings []Recording
	Eve        []string // that came with no recording
}

// A Recording names the files of one stretch of probing.
type Recording struct {
	report.Saved
	Both string // one file for both sides, in place of the traces
}

// Find expands patterns, looks into folders, and sorts what it finds into recordings.
func (n Names) Find() (f Files, err error) {
	alice, bob := expand(n.Alice), expand(n.Bob)
	f.Eve = expand(n.Eve)
	var run []string // the folders of the latest recording
	for _, name := range expand(n.Whole) {
		saved, found, err := report.Find([]string{name})
		if err != nil {
			return f, err
		} else if !found {
			f.Recordings, run = append(f.Recordings, Recording{Both: name}), nil
			continue
		}
		// A folder adds to the run before it, unless that has one of its parties already.
		joint, _, clash := report.Find(append(run, name))
		switch {
		case run != nil && clash == nil:
			f.Recordings[len(f.Recordings)-1].Saved, run = joint, append(run, name)
		case run != nil && saved.Traces[report.Alice]+saved.Traces[report.Bob] == "":
			f.Eve = append(f.Eve, saved.Traces[report.Eve])
		default:
			f.Recordings, run = append(f.Recordings, Recording{Saved: saved}), []string{name}
		}
	}
	switch {
	case len(f.Recordings) == 1 && run != nil && len(alice) <= 1 && len(bob) <= 1: // a flag replaces what the folders hold
		for who, path := range [][]string{alice, bob} {
			if r := &f.Recordings[0]; len(path) > 0 {
				r.Traces[who], r.IQ[who] = path[0], ""
			}
		}
		return f, nil
	case len(alice) != len(bob) || (len(alice) == 0) == (len(f.Recordings) == 0):
		return f, ErrNames
	}
	for i := range alice {
		f.Recordings = append(f.Recordings, Recording{Saved: report.Saved{Traces: [3]string{alice[i], bob[i]}}})
	}
	return f, nil
}

// expand replaces a pattern by its matches, in order of name. A shell cannot do that after a flag.
func expand(names []string) (paths []string) {
	for _, name := range names {
		if _, err := os.Stat(name); err != nil && strings.ContainsAny(name, "*?[") {
			if matches, _ := filepath.Glob(name); matches != nil { // a bad pattern is a name that is not found
				paths = append(paths, matches...)
				continue
			}
		}
		if name != "" {
			paths = append(paths, name)
		}
	}
	return paths
}

// Paths returns every trace that Load reads.
func (f Files) Paths() []string {
	paths := slices.Clone(f.Eve)
	for _, r := range f.Recordings {
		paths = append(append(paths, r.Both), r.Traces[:]...)
	}
	return slices.DeleteFunc(paths, func(path string) bool { return path == "" })
}

// Load reads the files. Only the folders of a run may lack a side.
func (f Files) Load(ctx context.Context, opt tracefile.Options) (in replay.Inputs, err error) {
	for _, r := range f.Recordings {
		var sides tracefile.Sides
		if r.Both != "" {
			sides, err = tracefile.LoadSides(ctx, r.Both, opt)
		} else {
			sides, err = r.Load(ctx, opt)
		}
		if err != nil {
			return in, err
		}
		in.Recordings = append(in.Recordings, sides)
	}
	opt.Side = "eve"
	for _, path := range f.Eve {
		eve, err := tracefile.Load(ctx, path, opt)
		if err != nil {
			return in, err
		}
		in.Eves = append(in.Eves, eve)
	}
	return in, nil
}
