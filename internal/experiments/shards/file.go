package shards

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"maps"
	"slices"

	"github.com/fadekey/fadekey/internal/outfile"
	"github.com/fadekey/fadekey/internal/textfile"
	"github.com/fadekey/fadekey/internal/version"
)

const fileVersion = 1

// A Header says what a result file is.
type Header struct {
	Format   string `json:"format"`
	Version  int    `json:"version"`
	Build    string `json:"fadekey"`
	Shard    Shard  `json:"shard"`
	Complete bool   `json:"complete"`
	// Merged is the number of shards into which the run was split, once they are added up.
	Merged int `json:"merged,omitempty"`
}

// A File is the result of a run or of one shard, finished or not. The same JSON serves as
// output, as checkpoint and as input to a merge.
type File[S, P any] struct {
	Header
	// Settings hold all that the points depend on.
	Settings S   `json:"settings"`
	Points   []P `json:"points"`
}

// New returns a result without points.
func New[S, P any](format string, settings S, shard Shard) *File[S, P] {
	header := Header{Format: format, Version: fileVersion, Build: version.String(), Shard: shard}
	return &File[S, P]{header, settings, []P{}}
}

// A Kind tells the results of one command from other files.
type Kind[S, P any] struct {
	Format string
	// Check verifies that the points fit the settings and the shard.
	Check func(*File[S, P]) error
}

// Read loads a result. Its errors name the file.
func (k Kind[S, P]) Read(path string) (*File[S, P], error) {
	data, err := textfile.ReadFile(path, textfile.Options{})
	if err != nil {
		return nil, err
	}
	f := new(File[S, P])
	err = json.Unmarshal(data, f)
	if _, broken := errors.AsType[*json.SyntaxError](err); broken {
		return nil, fmt.Errorf("%s is not a JSON result, or is cut short: %w", path, err)
	}
	if wrong, ok := errors.AsType[*json.UnmarshalTypeError](err); ok {
		err = fmt.Errorf("%s cannot be a JSON %s", wrong.Field, wrong.Value)
	}
	switch {
	case f.Format != k.Format:
		return nil, fmt.Errorf("%s is not a %s result", path, k.Format)
	case f.Version != fileVersion && (f.Version != 0 || err == nil):
		return nil, fmt.Errorf("%s has format version %d; this fadekey reads version %d", path, f.Version, fileVersion)
	case err == nil && f.Shard.Count == 0:
		err = errors.New("it names no shard")
	case err == nil:
		err = k.Check(f)
	}
	if err != nil {
		return nil, fmt.Errorf("%s is damaged: %w", path, err)
	}
	return f, nil
}

// Write replaces the file at path in one step.
func (f *File[S, P]) Write(path string, force bool) error {
	return outfile.Write(path, 0o644, force, func(w io.Writer) error {
		enc := json.NewEncoder(w)
		enc.SetIndent("", "  ")
		enc.SetEscapeHTML(false)
		return enc.Encode(f)
	})
}

// difference names the first setting in which a and b differ, or returns "".
func difference(a, b any) string {
	x, y := flatten(a), flatten(b)
	all := maps.Clone(x)
	maps.Copy(all, y)
	show := func(value string) string {
		if value == "" {
			return "unset"
		}
		return fmt.Sprintf("%.100s", value)
	}
	// A fingerprint differs whenever the setting behind it does, and says less.
	const last = "fingerprint"
	delete(all, last)
	for _, key := range append(slices.Sorted(maps.Keys(all)), last) {
		if x[key] != y[key] {
			return fmt.Sprintf("%s is %s, not %s", key, show(x[key]), show(y[key]))
		}
	}
	return ""
}

// flatten maps the dotted keys of a JSON object to their values.
func flatten(settings any) map[string]string {
	flat := map[string]string{}
	var walk func(key string, value json.RawMessage)
	walk = func(key string, value json.RawMessage) {
		var fields map[string]json.RawMessage
		if json.Unmarshal(value, &fields) != nil {
			flat[key] = string(value)
		}
		for name, inner := range fields {
			if key != "" {
				name = key + "." + name
			}
			walk(name, inner)
		}
	}
	data, _ := json.Marshal(settings) // settings are plain data
	walk("", data)
	return flat
}
