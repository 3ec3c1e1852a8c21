package format

import (
	"fmt"
	"io"
	"path/filepath"
	"slices"
	"strings"

	"github.com/fadekey/fadekey/internal/csi/dataset"
	"github.com/fadekey/fadekey/internal/csi/mat"
	"github.com/fadekey/fadekey/internal/csi/npy"
	"github.com/fadekey/fadekey/internal/csi/schema"
	"github.com/fadekey/fadekey/internal/csi/table"
	"github.com/fadekey/fadekey/internal/outfile"
)

// Dataset is the format of every output whose name does not ask for another.
const Dataset = "dataset"

var exporters = map[string]func(w io.Writer, parts []schema.Part, scratchDir string) error{
	"npz": npy.WriteArchive,
	"mat": mat.Write,
	"csv": func(w io.Writer, parts []schema.Part, _ string) error { return table.Write(w, parts) },
}

// foreign are extensions that promise a format which is not written.
var foreign = []string{"npy", "json", "txt", "tsv", "h5", "hdf5", "parquet", "pkl", "xls", "xlsx", "gz", "zip", "pcap"}

// ForOutput returns the format that the name of an output asks for.
func ForOutput(path string) (string, error) {
	ext := strings.ToLower(strings.TrimPrefix(filepath.Ext(path), "."))
	switch {
	case exporters[ext] != nil:
		return ext, nil
	case slices.Contains(foreign, ext) || path == "-" || path == "":
		return "", fmt.Errorf("cannot write %q: end the name in .npz, .csv or .mat, or name a folder for a dataset", path)
	}
	return Dataset, nil
}

// Check returns the error that Write would give before reading anything.
func Check(path string, force bool) error {
	name, err := ForOutput(path)
	switch {
	case err != nil:
		return err
	case name == Dataset:
		return dataset.Check(path, force)
	}
	return outfile.Check(path, force)
}

// Write stores the parts in the format that path names.
func Write(path string, parts []schema.Part, force bool) error {
	name, err := ForOutput(path)
	switch {
	case err != nil:
		return err
	case name == Dataset:
		return dataset.Write(path, parts, force)
	}
	return outfile.Write(path, 0o644, force, func(w io.Writer) error { return exporters[name](w, parts, filepath.Dir(path)) })
}
