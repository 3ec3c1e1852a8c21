package shards

import (
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"github.com/fadekey/fadekey/internal/outfile"
)

// Extensions are the kinds of file to which every study can be written.
var Extensions = []string{".csv", ".json", ".svg", ".png", ".pdf"}

// Ext returns the extension of path in lower case.
func Ext(path string) string { return strings.ToLower(filepath.Ext(path)) }

// CheckOutputs finds, before the work begins, what would keep the files from being written after it.
func CheckOutputs(paths []string, force bool) error {
	for i, path := range paths {
		if slices.ContainsFunc(paths[:i], func(p string) bool { return filepath.Clean(p) == filepath.Clean(path) }) {
			return fmt.Errorf("%s is named twice", path)
		}
		if info, err := os.Stat(filepath.Dir(path)); err != nil || !info.IsDir() {
			return fmt.Errorf("cannot write %s: there is no folder %s", path, filepath.Dir(path))
		}
		if err := outfile.Check(path, force); err != nil {
			return err
		}
	}
	return nil
}

// A Table is a header and rows, ready for a CSV file.
type Table [][]string

// Write saves the table. Text that a spreadsheet would run as a formula gets a leading apostrophe.
func (t Table) Write(path string, force bool) error {
	return outfile.Write(path, 0o644, force, func(w io.Writer) error {
		out := csv.NewWriter(w)
		for _, row := range t {
			row = slices.Clone(row)
			for i, cell := range row {
				if _, err := strconv.ParseFloat(cell, 64); errors.Is(err, strconv.ErrSyntax) && strings.IndexAny(cell, "=+-@\t\r") == 0 {
					row[i] = "'" + cell
				}
			}
			if err := out.Write(row); err != nil {
				return err
			}
		}
		out.Flush()
		return out.Error()
	})
}
