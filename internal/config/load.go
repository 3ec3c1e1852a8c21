package config

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"reflect"
	"slices"
	"strings"

	"github.com/pelletier/go-toml/v2"
	"github.com/pelletier/go-toml/v2/unstable"

	"github.com/fadekey/fadekey/configs"
	"github.com/fadekey/fadekey/internal/textfile"
)

// Load returns the defaults, overridden by the file or embedded scenario called name (if not
// empty) and then by each "section.key=value" of overrides, and validated. Unless they
// are given, the pilot's bandwidth and offset follow from the sample rate.
func Load(name string, overrides ...string) (Config, error) {
	if name == "" {
		return Parse(name, nil, overrides...)
	}
	text, err := read(name)
	if err != nil {
		return Default(), err
	}
	return Parse(name, text, overrides...)
}

// Parse is Load for TOML text, which errors call name.
func Parse(name string, text []byte, overrides ...string) (Config, error) {
	c := Default()
	lines, err := c.apply(name, text)
	if err != nil {
		return c, err
	}
	overridden := map[string]bool{}
	for _, override := range overrides {
		key, value, ok := strings.Cut(override, "=")
		if !ok {
			return c, OverrideError{fmt.Errorf("%q is not of the form section.key=value", override)}
		}
		key = strings.TrimSpace(key)
		if err := c.Set(key, value); err != nil {
			return c, OverrideError{err}
		}
		delete(lines, key)
		overridden[key] = true
	}
	c.fitPilot(func(key string) bool { return overridden[key] || lines[key] > 0 })
	err = c.Validate()
	if bad, ok := errors.AsType[settingError](err); ok && lines[bad.key] > 0 {
		return c, fmt.Errorf("%s:%d: %w", name, lines[bad.key], err)
	} else if err != nil && len(overrides) > 0 {
		return c, OverrideError{err}
	} else if err != nil {
		return c, fmt.Errorf("%s: %w", name, err)
	}
	return c, nil
}

// An OverrideError is a mistake in the overrides given to Load, as opposed to one in the file.
type OverrideError struct{ error }

// read prefers a file to a scenario of the same name.
func read(name string) ([]byte, error) {
	info, err := os.Stat(name)
	if scenario, ok := configs.Lookup(name); ok && (err != nil || info.IsDir()) {
		return []byte(scenario.TOML), nil
	} else if errors.Is(err, fs.ErrNotExist) {
		return nil, fmt.Errorf("%s is neither a file nor a scenario (see 'fadekey config list')", name)
	}
	return textfile.ReadFile(name, textfile.Options{})
}

// apply sets what text gives and returns the line of each key.
func (c *Config) apply(name string, text []byte) (map[string]int, error) {
	var tree map[string]any
	if err := toml.Unmarshal(text, &tree); err != nil {
		cause := strings.TrimPrefix(err.Error(), "toml: ")
		if syntax, ok := errors.AsType[*toml.DecodeError](err); ok {
			line, _ := syntax.Position()
			return nil, fmt.Errorf("%s:%d: not valid TOML: %s", name, line, cause)
		}
		return nil, fmt.Errorf("%s: not valid TOML: %s", name, cause)
	}
	values, lines := map[string]any{}, keyLines(text)
	for outer, value := range tree {
		section, ok := value.(map[string]any)
		if !ok || len(section) == 0 && !isSection(outer) {
			values[outer] = value
		}
		for inner, value := range section {
			values[outer+"."+inner] = value
			lines[outer+"."+inner] = cmp.Or(lines[outer+"."+inner], lines[outer])
		}
	}
	// The version comes first: it explains any unknown key in a newer file.
	if v, ok := values["version"]; ok && fmt.Sprint(v) != fmt.Sprint(Version) {
		return nil, fmt.Errorf("%s:%d: version is %.40s, and this fadekey reads version %d", name, lines["version"], fmt.Sprint(v), Version)
	}
	delete(values, "version")
	byLine := func(a, b string) int { return cmp.Or(lines[a]-lines[b], strings.Compare(a, b)) }
	for _, key := range slices.SortedFunc(maps.Keys(values), byLine) {
		if err := c.setDecoded(key, values[key]); err != nil {
			return nil, fmt.Errorf("%s:%d: %w", name, lines[key], err)
		}
	}
	return lines, nil
}

func isSection(name string) bool {
	for f := range reflect.TypeFor[Config]().Fields() {
		if f.Tag.Get("toml") == name {
			return true
		}
	}
	return false
}

func (c *Config) setDecoded(key string, value any) error {
	field, err := c.field(key)
	if err != nil {
		return err
	}
	items, isList := value.([]any)
	if !isList {
		items = []any{value}
	} else if field.Kind() != reflect.Slice {
		return fmt.Errorf("%s takes one value, not a list", key)
	}
	texts := make([]string, len(items))
	for i, item := range items {
		switch item.(type) {
		case string, bool, int64, float64:
			texts[i] = fmt.Sprint(item)
		default:
			return fmt.Errorf("%s takes text, a number, true or false", key)
		}
	}
	return assign(key, field, texts)
}

// keyLines finds the first line of every table and key, by its full dotted name, in valid TOML.
func keyLines(text []byte) map[string]int {
	lines := map[string]int{}
	var p unstable.Parser
	p.Reset(text)
	var table []string
	for p.NextExpression() {
		e := p.Expression()
		var path []string
		if e.Kind == unstable.KeyValue {
			path = slices.Clone(table)
		}
		for parts := e.Key(); parts.Next(); {
			path = append(path, string(parts.Node().Data))
			if key := strings.Join(path, "."); lines[key] == 0 {
				lines[key] = p.Shape(parts.Node().Raw).Start.Line
			}
		}
		if e.Kind != unstable.KeyValue {
			table = path
		}
	}
	return lines
}
