package main

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/fadekey/fadekey/internal/csi/dataset"
	"github.com/fadekey/fadekey/internal/outfile"
)

// evidenceFlags name what a key is made from or measured against. To drop one could lengthen the key.
var evidenceFlags = []string{"alice", "bob", "eve", "both", "transcript"}

// inputFlags name files that a command reads, as every argument does. The files that settings name
// are protected when those are loaded.
var inputFlags = slices.Concat(evidenceFlags, []string{
	"config", "alist", "import", "route", "enrolled", "device", "send", "positions", "radio", "server-store",
})

// A given is one flag as it stands on the command line.
type given struct {
	*pflag.Flag
	text string
}

// givenFlags reads the command line again, since a flag's value remembers only the last of several.
func givenFlags(cmd *cobra.Command, args []string) (all []given) {
	set := pflag.NewFlagSet(cmd.Name(), pflag.ContinueOnError)
	set.AddFlagSet(cmd.Flags())
	_ = set.ParseAll(args, func(f *pflag.Flag, text string) error { // it has parsed before
		all = append(all, given{f, text})
		return nil
	})
	return all
}

// sets returns what the flag gives a value to, and that value. It is "" if repeats add up.
func (g given) sets() (what, value string) {
	if o, ok := g.Value.(override); ok {
		what, value, _ = strings.Cut(o.prefix+g.text, "=")
		return strings.TrimSpace(what), strings.TrimSpace(value)
	}
	if _, list := g.Value.(pflag.SliceValue); list || strings.Contains(g.Usage, "repeatable") {
		return "", ""
	}
	return "--" + g.Name, g.text
}

// checkRepeats lets no flag drop another in silence. The later one wins, as wrapper scripts expect.
func (c *console) checkRepeats(flags []given) error {
	earlier := map[string]string{}
	for _, g := range flags {
		what, value := g.sets()
		if before, again := earlier[what]; again && before != value {
			if slices.Contains(evidenceFlags, g.Name) {
				return usagef("%s is given twice, and this command takes one", what)
			}
			c.warn(fmt.Sprintf("%s is given twice: %q replaces %q", what, value, before))
		}
		earlier[what] = value
	}
	return nil
}

// guard checks the command line of any command before its own code begins.
func (c *console) guard(cmd *cobra.Command, args []string) error {
	flags := givenFlags(cmd, c.args)
	for _, g := range flags {
		if slices.Contains(inputFlags, g.Name) {
			protect(g.text)
		}
	}
	for _, arg := range args {
		protect(arg)
	}
	if f, ok := c.stdin.(*os.File); ok {
		outfile.ProtectOpen(f)
	}
	return c.checkRepeats(flags)
}

var (
	// inURI finds the path in a radio's or a PUF's URI, such as file:PATH?format=cs8.
	inURI = regexp.MustCompile(`^[a-z]{2,}:(?://)?([^?]+)`)
	// ofRun matches what is read of a dataset's or a run's folder, and not its keys or figures.
	ofRun = regexp.MustCompile(`^((probes|alice|bob|eve)(\.[\w-]+|-\d+\.transcript)?|settings\.toml|transcript\.bin)$`)
)

// protect keeps every output of this invocation off an input, given as a path or a URI.
func protect(input string) {
	if m := inURI.FindStringSubmatch(input); m != nil {
		protectPath(m[1])
	}
	protectPath(input)
}

func protectPath(path string) {
	// Either half of a SigMF recording, or its bare name, stands for both.
	stem := strings.TrimSuffix(strings.TrimSuffix(path, ".sigmf-meta"), ".sigmf-data")
	for _, name := range []string{path, stem + ".sigmf-meta", stem + ".sigmf-data"} {
		if _, err := os.Stat(name); err == nil {
			outfile.Protect(name)
		}
	}
	if dataset.IsMember(path) {
		outfile.Protect(filepath.Dir(path))
	}
	entries, _ := os.ReadDir(path) // most are no folder
	read := func(e os.DirEntry) bool { return ofRun.MatchString(e.Name()) && filepath.Ext(e.Name()) != ".key" }
	run := slices.ContainsFunc(entries, read)
	for _, e := range entries {
		if name := filepath.Join(path, e.Name()); read(e) && e.IsDir() {
			protectPath(name)
		} else if read(e) || !run && !e.IsDir() {
			outfile.Protect(name)
		}
	}
}
