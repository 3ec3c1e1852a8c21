package report

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"github.com/fadekey/fadekey/internal/capture/tracefile"
	"github.com/fadekey/fadekey/internal/csi/dataset"
	"github.com/fadekey/fadekey/internal/csi/schema"
	"github.com/fadekey/fadekey/radio/iqfile"
)

// Saved names the files that a run left in its folders. Any may be empty.
type Saved struct {
	Traces, IQ  [3]string // by party
	Settings    string
	Transcripts []string // one for each key, oldest first
}

// traceSuffixes name, in order of preference, a node's dataset, its IQ, and the tables and samples
// that other tools write.
var traceSuffixes = []string{"", ".sigmf-meta", ".sigmf", ".csv", ".tsv", ".txt", ".npz", ".npy", ".mat", ".dat", ".pcap", ".cu8", ".cs8", ".cs16", ".cf32", ".cfile", ".wav"}

// Find looks in the folders of one run for files named after the parties. It reports false if
// there are none, as in a folder that is itself a dataset.
func Find(dirs []string) (s Saved, found bool, err error) {
	for _, dir := range dirs {
		if _, err := os.Stat(dir); err != nil && len(dirs) > 1 {
			return s, false, err
		}
		here := false
		for who, name := range schema.SideNames {
			path := firstOf(filepath.Join(dir, name), traceSuffixes...)
			if path == "" || dataset.IsMember(path) {
				continue
			} else if s.Traces[who] != "" {
				return s, false, fmt.Errorf("both %s and %s hold %s's probes; give the folders of one run", s.Traces[who], path, partyNames[who])
			}
			s.Traces[who], s.IQ[who], here = path, firstOf(filepath.Join(dir, name), ".sigmf-meta"), true
		}
		if found = found || here; !here && len(dirs) > 1 {
			return s, false, fmt.Errorf("%s is not a folder with the probes of alice, bob or eve", dir)
		}
	}
	// Both sides save the same transcripts and the same [key] section.
	for who, path := range s.Traces {
		if dir := filepath.Dir(path); path != "" && s.Settings == "" {
			s.Settings = firstOf(dir+string(filepath.Separator), schema.SideNames[who]+".toml", "settings.toml")
		}
		if path != "" && s.Transcripts == nil {
			s.Transcripts = transcripts(filepath.Dir(path), schema.SideNames[who])
		}
	}
	return s, found, nil
}

func firstOf(stem string, suffixes ...string) string {
	for _, suffix := range suffixes {
		if _, err := os.Stat(stem + suffix); err == nil {
			return stem + suffix
		}
	}
	return ""
}

func transcripts(dir, party string) (paths []string) {
	ours := regexp.MustCompile(`^(` + party + `(-\d+)?\.transcript|transcript\.bin)$`)
	entries, _ := os.ReadDir(dir) // its traces have been found, and will say what is wrong with it
	for _, entry := range entries {
		if ours.MatchString(entry.Name()) {
			paths = append(paths, filepath.Join(dir, entry.Name()))
		}
	}
	// The first key's name has no number.
	slices.SortFunc(paths, func(a, b string) int {
		return strings.Compare(strings.TrimSuffix(a, ".transcript"), strings.TrimSuffix(b, ".transcript"))
	})
	return paths
}

// Load reads the traces that there are.
func (s Saved) Load(ctx context.Context, opt tracefile.Options) (tracefile.Sides, error) {
	if s.Traces[Alice] != "" && s.Traces[Bob] != "" {
		return tracefile.LoadFiles(ctx, s.Traces[Alice], s.Traces[Bob], s.Traces[Eve], opt)
	}
	var loaded [3]*tracefile.Loaded
	for who, path := range s.Traces {
		if opt.Side = schema.SideNames[who]; path != "" {
			var err error
			if loaded[who], err = tracefile.Load(ctx, path, opt); err != nil {
				return tracefile.Sides{}, err
			}
		}
	}
	return tracefile.Sides{Alice: loaded[Alice], Bob: loaded[Bob], Eve: loaded[Eve]}, nil
}

// AddRecordings adds traces that were read from files. A party's spectrum comes from its entry in
// iq, or else from its trace if that is IQ.
func (e *Experiment) AddRecordings(ctx context.Context, sides tracefile.Sides, iq [3]string, opt tracefile.Options) error {
	for who, side := range []*tracefile.Loaded{sides.Alice, sides.Bob, sides.Eve} {
		if side == nil {
			continue
		}
		p := &e.Parties[who]
		p.Trace, p.Source, p.Meta = side.Trace, side.Path, side.Meta
		path := iq[who]
		// A pipe has been used up.
		if info, err := os.Stat(side.Path); path == "" && (err == nil && info.Mode().IsRegular() || err != nil && iqfile.Recognize(side.Path)) {
			path = side.Path
		}
		if err := p.readSpectrum(ctx, path, opt); ctx.Err() != nil {
			return ctx.Err()
		} else if err != nil {
			opt.Warn(fmt.Sprintf("no spectrum for %s: %v", partyNames[who], err))
		}
	}
	return nil
}

func (p *Party) readSpectrum(ctx context.Context, path string, opt tracefile.Options) error {
	if path == "" {
		return nil
	}
	opt.Warn = func(string) {} // given when the probes were read
	r, err := tracefile.OpenIQ(path, opt)
	if r == nil || err != nil {
		return err
	}
	defer func() { _ = r.Close() }() // only read
	var s Spectrum
	if err = s.read(ctx, r); err == nil {
		p.Spectrum = &s
	}
	return err
}
