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

const module = "github.com/fadekey/fadekey/"

// mayImport is the table of docs/architecture.md.
var mayImport = map[string][]string{
	"experiments": {"protocol", "quantizer", "radio", "dsp", "codes", "entropy", "csi", "configs"},
	"protocol":    {"codes", "quantizer", "entropy", "csi"},
	"quantizer":   {"csi", "dsp"},
	"radio":       {"dsp", "csi"},
	"dsp":         {"csi"},
	"codes":       {},
	"entropy":     {"dsp"},
	"csi":         {},
	"configs":     {},
	helpers:       {},
}

// helpers stands for the packages under internal/ that belong to no folder of the table. All may import them.
const helpers = "a helper"

func folderOf(path string) string {
	rest, internal := strings.CutPrefix(path, "internal/")
	first, _, _ := strings.Cut(rest, "/")
	if _, listed := mayImport[first]; internal && !listed {
		return helpers
	}
	return first
}

func TestImportsFollowTheTable(t *testing.T) {
	checked := 0
	err := filepath.WalkDir(".", func(path string, d fs.DirEntry, err error) error {
		if err != nil || d.IsDir() || !strings.HasSuffix(path, ".go") || strings.HasSuffix(path, "_test.go") {
			return err
		}
		from := folderOf(filepath.ToSlash(path))
		allowed, listed := mayImport[from]
		if !listed {
			if from != "cmd" && from != "bench" && from != "verify" {
				t.Errorf("%s is in no folder of the table", path)
			}
			return nil
		}
		file, err := parser.ParseFile(token.NewFileSet(), path, nil, parser.ImportsOnly)
		if err != nil {
			return err
		}
		for _, spec := range file.Imports {
			name, _ := strconv.Unquote(spec.Path.Value)
			if name, ours := strings.CutPrefix(name, module); ours {
				checked++
				if to := folderOf(name); to != from && to != helpers && !slices.Contains(allowed, to) {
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
