package sweep

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/fadekey/fadekey/internal/config"
	"github.com/fadekey/fadekey/internal/experiments/shards"
)

const maxRuns = 100_000

// An Axis is one key of the configuration and the values that it takes.
type Axis struct {
	Key    string   `json:"key"`
	Values []string `json:"values"`
}

// Settings are all that the points depend on, and what to plot of them.
type Settings struct {
	Vary    []Axis   `json:"vary"`
	Repeats int      `json:"repeats"`
	Y       []string `json:"y"`
	// Config holds the other keys that bear on the runs.
	Config map[string]string `json:"config"`
	// Recording is a digest of the probes, or empty in a simulation.
	Recording string `json:"recording,omitempty"`
}

// parseAxes reads each "section.key=LIST". A later list for a key replaces an earlier one.
func parseAxes(vary []string) (axes []Axis, err error) {
	for _, text := range vary {
		key, list, ok := strings.Cut(text, "=")
		if !ok {
			return nil, fmt.Errorf("%q is not of the form section.key=VALUE,VALUE,... or section.key=FROM:STEP:TO", text)
		}
		axis := Axis{Key: strings.TrimSpace(key)}
		if axis.Values, err = shards.Values(list); err != nil {
			return nil, fmt.Errorf("%s: %w", axis.Key, err)
		}
		if i := slices.IndexFunc(axes, func(a Axis) bool { return a.Key == axis.Key }); i >= 0 {
			axes[i] = axis
		} else {
			axes = append(axes, axis)
		}
	}
	return axes, nil
}

// matters reports whether a key can change the outcome of a run.
func matters(key string, recorded bool) bool {
	section, name, _ := strings.Cut(key, ".")
	switch {
	case section == "key" || key == "sim.seed":
		return true
	case section == "probing":
		return !recorded && !slices.Contains([]string{"timeout", "key_bits", "time_limit"}, name) // those of live nodes
	default:
		return !recorded && (section == "sim" || section == "pilot" || key == "radio.frequency")
	}
}

func (s *Settings) check() error {
	if len(s.Vary) == 0 {
		return errors.New("nothing to vary: name a sweep, or give --vary section.key=LIST")
	}
	if s.Repeats < 1 {
		return fmt.Errorf("repeats must be at least 1, not %d", s.Repeats)
	}
	runs := float64(s.Repeats)
	for _, axis := range s.Vary {
		if len(axis.Values) == 0 || len(slices.Compact(slices.Sorted(slices.Values(axis.Values)))) < len(axis.Values) {
			return fmt.Errorf("the values of %s must be there and differ", axis.Key)
		}
		runs *= float64(len(axis.Values))
	}
	if runs > maxRuns {
		return fmt.Errorf("that makes %.0f runs; the limit is %d", runs, maxRuns)
	}
	return CheckMetrics(s.Y)
}

// cells returns the number of combinations.
func (s *Settings) cells() int {
	count := 1
	for _, axis := range s.Vary {
		count *= len(axis.Values)
	}
	return count
}

func (s *Settings) runs() int64 { return int64(s.cells() * s.Repeats) }

// values returns each axis's value in a cell. The first axis changes fastest.
func (s *Settings) values(cell int) []string {
	values := make([]string, len(s.Vary))
	for i, axis := range s.Vary {
		values[i] = axis.Values[cell%len(axis.Values)]
		cell /= len(axis.Values)
	}
	return values
}

// describe names a cell by its axes from first on.
func (s *Settings) describe(cell int) string {
	var parts []string
	for i, value := range s.values(cell) {
		parts = append(parts, s.Vary[i].Key+" = "+value)
	}
	return strings.Join(parts, ", ")
}

// configure returns base with the values of a cell.
func (s *Settings) configure(base config.Config, cell int) (config.Config, error) {
	for i, value := range s.values(cell) {
		if err := base.Set(s.Vary[i].Key, value); err != nil {
			return base, err
		}
	}
	if err := base.Validate(); err != nil {
		return base, fmt.Errorf("with %s: %w", s.describe(cell), err)
	}
	return base, nil
}
