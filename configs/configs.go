// Package configs holds the commented TOML scenarios that are built into fadekey.
package configs

import (
	"embed"
	"io/fs"
	"strings"
)

//go:embed *.toml
var files embed.FS

// A Scenario is one embedded configuration file.
type Scenario struct {
	Name    string // the file's name without ".toml"
	Summary string // its first line, which is a comment
	TOML    string
}

// All returns every scenario, sorted by name.
func All() []Scenario {
	names, _ := fs.Glob(files, "*.toml") // the pattern is well formed
	all := make([]Scenario, len(names))
	for i, name := range names {
		all[i], _ = Lookup(strings.TrimSuffix(name, ".toml"))
	}
	return all
}

// Lookup returns the scenario of that name.
func Lookup(name string) (Scenario, bool) {
	text, err := files.ReadFile(name + ".toml")
	if err != nil {
		return Scenario{}, false
	}
	first, _, _ := strings.Cut(string(text), "\n")
	return Scenario{Name: name, Summary: strings.Trim(first, "# \r"), TOML: string(text)}, true
}
