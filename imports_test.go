package fadekey_test

import (
	"go/parser"
	"go/token"
	"io/fs"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
)

const module = "github.com/fadekey/fadekey"

// The table of docs/architecture.md. A floor imports the floors below it and every part; a part
// imports the parts that are listed for it.
var (
	floors = [][]string{{"cmd", "bench", "verify", "test"}, {root}, {"experiments"}, {"view"}, {"live"}, {"capture"}, {"config", "figure"}}
	parts  = map[string][]string{
		"protocol":  {"ledger", "codes", "quantizer", "entropy", "csi"},
		"ledger":    {"quantizer", "entropy", "dsp", "csi"},
		"quantizer": {"csi", "dsp"},
		"radio":     {"dsp", "csi"},
		"dsp":       {"csi"},
		"entropy":   {"dsp"},
		"codes":     {},
		"csi":       {},
		"configs":   {},
		helper:      {},
	}
)

const (
	root   = "the root package"
	helper = "a helper" // a package under internal/ that belongs to no room; all may import it
)

func floorOf(room string) int {
	return slices.IndexFunc(floors, func(rooms []string) bool { return slices.Contains(rooms, room) })
}

func listed(room string) bool { return floorOf(room) >= 0 || parts[room] != nil }

func roomOf(folder string) string {
	rest, internal := strings.CutPrefix(folder, "internal/")
	switch first, _, _ := strings.Cut(rest, "/"); {
	case first == "" || first == ".":
		return root
	case internal && !listed(first):
		return helper
	default:
		return first
	}
}

func mayImport(from, to string) bool {
	if floor := floorOf(from); floor >= 0 && to != from {
		return floorOf(to) > floor || parts[to] != nil
	}
	return to == from || to == helper || slices.Contains(parts[from], to)
}

func TestTheTableForbids(t *testing.T) {
	for _, pair := range [][2]string{{"ledger", "protocol"}, {"live", "view"}, {"config", "figure"}, {"experiments", root}, {"radio", "config"}, {helper, "csi"}} {
		if mayImport(pair[0], pair[1]) {
			t.Errorf("%s may import %s", pair[0], pair[1])
		}
	}
}

func TestImportsFollowTheTable(t *testing.T) {
	checked := 0
	err := filepath.WalkDir(".", func(path string, d fs.DirEntry, err error) error {
		if err != nil || d.IsDir() || !strings.HasSuffix(path, ".go") || strings.HasSuffix(path, "_test.go") {
			return err
		}
		from := roomOf(filepath.ToSlash(filepath.Dir(path)))
		if !listed(from) {
			t.Errorf("%s is in no room of the table", path)
		}
		file, err := parser.ParseFile(token.NewFileSet(), path, nil, parser.ImportsOnly)
		if err != nil {
			return err
		}
		for _, spec := range file.Imports {
			name, _ := strconv.Unquote(spec.Path.Value)
			if name, ours := strings.CutPrefix(name, module); ours {
				checked++
				if to := roomOf(strings.TrimPrefix(name, "/")); !mayImport(from, to) {
					t.Errorf("%s imports %s, but %s may not import %s", path, name, from, to)
				}
			}
		}
		return nil
	})
	if err != nil || checked == 0 {
		t.Fatalf("checked %d imports: %v", checked, err)
	}
}
