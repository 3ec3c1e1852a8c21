// Package sweep runs key agreement over a grid of settings, on simulation or on a recording.
package sweep

import (
	"bytes"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path"
	"strings"

	"github.com/pelletier/go-toml/v2"

	"github.com/fadekey/fadekey/configs"
	"github.com/fadekey/fadekey/internal/textfile"
)

const planVersion = 1

// A Plan holds the flags of a sweep in a TOML file.
type Plan struct {
	Name    string `toml:"-" json:"name"`
	Summary string `toml:"-" json:"summary"` // the first line, if that is a comment

	Version int      `toml:"version" json:"-"`
	Vary    []string `toml:"vary" json:"vary"` // each "section.key=LIST"
	Set     []string `toml:"set" json:"set"`   // each "section.key=value"
	Repeats int      `toml:"repeats" json:"repeats"`
	Y       []string `toml:"y" json:"y"` // the metrics to plot
}

// Plans returns the built-in plans, sorted by name.
func Plans() ([]Plan, error) {
	files, err := fs.Glob(configs.Sweeps, "sweeps/*.toml")
	plans := make([]Plan, len(files))
	for i := 0; i < len(files) && err == nil; i++ {
		var text []byte
		if text, err = configs.Sweeps.ReadFile(files[i]); err == nil {
			plans[i], err = parsePlan(strings.TrimSuffix(path.Base(files[i]), ".toml"), text)
		}
	}
	return plans, err
}

// LoadPlan returns the built-in plan of that name, or else reads the file.
func LoadPlan(name string) (Plan, error) {
	plans, err := Plans()
	if err != nil {
		return Plan{}, err
	}
	var names []string
	for _, plan := range plans {
		if plan.Name == name {
			return plan, nil
		}
		names = append(names, plan.Name)
	}
	if _, err := os.Stat(name); errors.Is(err, fs.ErrNotExist) {
		return Plan{}, fmt.Errorf("%s is neither a file nor one of the sweeps %s", name, strings.Join(names, ", "))
	}
	text, err := textfile.ReadFile(name, textfile.Options{})
	if err != nil {
		return Plan{}, err
	}
	return parsePlan(name, text)
}

func parsePlan(name string, text []byte) (Plan, error) {
	plan := Plan{Name: name, Version: planVersion, Set: []string{}, Repeats: 1}
	if first, _, _ := strings.Cut(string(text), "\n"); strings.HasPrefix(first, "#") {
		plan.Summary = strings.Trim(first, "# \r")
	}
	err := toml.NewDecoder(bytes.NewReader(text)).DisallowUnknownFields().Decode(&plan)
	if plan.Version != planVersion {
		return plan, fmt.Errorf("%s has version %d; this fadekey reads version %d", name, plan.Version, planVersion)
	}
	if unknown, ok := errors.AsType[*toml.StrictMissingError](err); ok {
		line, _ := unknown.Errors[0].Position()
		return plan, fmt.Errorf("%s:%d: unknown key %q; a sweep has vary, set, repeats and y, and a scenario goes to --config",
			name, line, strings.Join(unknown.Errors[0].Key(), "."))
	}
	if bad, ok := errors.AsType[*toml.DecodeError](err); ok {
		line, _ := bad.Position()
		return plan, fmt.Errorf("%s:%d: %w", name, line, err)
	} else if err != nil {
		return plan, fmt.Errorf("%s: %w", name, err)
	}
	return plan, nil
}
