// Package dataset keeps traces in a folder that can grow as probes arrive. Each trace is an array
// of records, NAME.npy, beside its description, NAME.json. NAME is "probes", or the side in a
// joined dataset.
package dataset

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/fadekey/fadekey/csi"
	"github.com/fadekey/fadekey/internal/csi/array"
	"github.com/fadekey/fadekey/internal/csi/npy"
	"github.com/fadekey/fadekey/internal/csi/schema"
	"github.com/fadekey/fadekey/internal/outfile"
)

const (
	single     = "probes"
	recordsExt = ".npy"
	headerExt  = ".json"
)

// ErrExists is wrapped by the error for a dataset that would be overwritten.
var ErrExists = errors.New("exists; use --force to overwrite it")

var traceNames = append([]string{single}, schema.SideNames...)

// traces returns the names of the traces in a folder.
func traces(dir string) []string {
	return slices.DeleteFunc(slices.Clone(traceNames), func(name string) bool {
		_, err := os.Stat(filepath.Join(dir, name+recordsExt))
		return err != nil
	})
}

// IsMember reports whether path is one of the two files of a trace.
func IsMember(path string) bool {
	ext := filepath.Ext(path)
	if ext != recordsExt && ext != headerExt {
		return false
	}
	_, err := readHeader(strings.TrimSuffix(path, ext))
	return err == nil || errors.Is(err, schema.ErrVersion)
}

// Open reads a dataset, given its folder or a file of one trace.
func Open(path string, im *schema.Import) (csi.Reader, error) {
	im.Format = "dataset"
	base := strings.TrimSuffix(path, filepath.Ext(path))
	if info, err := os.Stat(path); err == nil && info.IsDir() {
		name, err := choose(traces(path), im)
		if err != nil {
			return nil, err
		}
		base = filepath.Join(path, name)
	}
	header, err := readHeader(base)
	if err != nil {
		return nil, err
	}
	f, err := os.Open(base + recordsExt)
	if err != nil {
		return nil, err
	}
	im.Hold(f)
	h, lost, err := readRecords(f)
	if err != nil {
		return nil, err
	}
	if lost > 0 {
		im.Counts.Skipped += int64(lost)
		im.Warnf("%v: the last %d probes are missing", array.ErrCut, lost)
	}
	arrays, err := h.Arrays("", array.Stored(f, h.Length, h.DataBytes()))
	if err != nil {
		return nil, err
	}
	// The fields have no side, and choosing among them must not forget those of the folder.
	defer func(sides []string) { im.Sides = sides }(im.Sides)
	return array.NewReader(arrays, header, im)
}

func choose(names []string, im *schema.Import) (string, error) {
	switch {
	case len(names) == 0:
		return "", errors.New("is a folder, but not a dataset")
	case names[0] == single:
		return single, nil
	}
	return im.ChooseSide(names)
}

// readRecords reads the header of the records, and lowers its count to those that are there.
func readRecords(f *os.File) (h *npy.Header, lost int, err error) {
	if h, err = npy.ReadHeader(f); err != nil {
		return nil, 0, fmt.Errorf("%s: %w", filepath.Base(f.Name()), err)
	}
	info, err := f.Stat()
	if err != nil {
		return nil, 0, err
	}
	if len(h.Shape) != 1 || h.ElementBytes == 0 {
		return nil, 0, fmt.Errorf("%s is not a list of records", filepath.Base(f.Name()))
	}
	lost = max(0, h.Shape[0]-int(info.Size()-h.Length)/h.ElementBytes)
	h.Shape[0] -= lost
	return h, lost, nil
}

func readHeader(base string) (*schema.Header, error) {
	f, err := os.Open(base + headerExt)
	if err != nil {
		return nil, err
	}
	defer func() { _ = f.Close() }()
	text, err := io.ReadAll(io.LimitReader(f, schema.MaxHeaderBytes))
	if err != nil {
		return nil, err
	}
	h, err := schema.ParseHeader(text)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", filepath.Base(f.Name()), err)
	}
	return h, nil
}

func writeHeader(base string, h *schema.Header) error {
	return outfile.Write(base+headerExt, 0o644, true, func(w io.Writer) error {
		enc := json.NewEncoder(w)
		enc.SetIndent("", " ")
		enc.SetEscapeHTML(false)
		return enc.Encode(h)
	})
}

// Check returns an error unless a new dataset may be made at path. Even with force, a folder that
// holds other things must be a dataset already.
func Check(path string, force bool) error {
	if err := outfile.NotInput(path); err != nil {
		return err
	}
	info, err := os.Stat(path)
	if errors.Is(err, fs.ErrNotExist) {
		if _, err := os.Stat(filepath.Dir(filepath.Clean(path))); err != nil {
			return fmt.Errorf("cannot write %s: %w", path, errors.Unwrap(err))
		}
		return nil
	} else if err != nil {
		return err
	}
	if !info.IsDir() {
		return fmt.Errorf("%s exists and is a file; a dataset is a folder", path)
	}
	entries, err := os.ReadDir(path)
	switch {
	case err != nil || len(entries) == 0:
		return err
	case !slices.ContainsFunc(traceNames, func(name string) bool { return IsMember(filepath.Join(path, name+headerExt)) }):
		return fmt.Errorf("%s is a folder with other things in it; name a new one", path)
	case !force:
		return fmt.Errorf("%s %w", path, ErrExists)
	}
	return nil
}

// remove deletes the traces in a folder, unless one is being written.
func remove(dir string) error {
	for _, name := range traceNames {
		base := filepath.Join(dir, name)
		if f, err := openLocked(base, os.O_RDWR); err == nil {
			_ = f.Close() // nothing was written
		} else if !errors.Is(err, fs.ErrNotExist) {
			return err
		}
		for _, ext := range []string{recordsExt, headerExt} {
			if err := os.Remove(base + ext); err != nil && !errors.Is(err, fs.ErrNotExist) {
				return err
			}
		}
	}
	return nil
}

func openLocked(base string, flag int) (*os.File, error) {
	f, err := os.OpenFile(base+recordsExt, flag, 0o644)
	if err == nil && isLocked(f) {
		_ = f.Close() // nothing was written
		return nil, fmt.Errorf("%s is being written by another process", filepath.Dir(base))
	}
	return f, err
}

// Write stores whole traces. A failure leaves what was at path as it was.
func Write(path string, parts []schema.Part, force bool) error {
	if err := Check(path, force); err != nil {
		return err
	}
	path = filepath.Clean(path)
	staging, err := os.MkdirTemp(filepath.Dir(path), ".fadekey-*")
	if err != nil {
		return fmt.Errorf("cannot write %s: %w", path, errors.Unwrap(err))
	}
	defer func() { _ = os.RemoveAll(staging) }()
	for _, part := range parts {
		if err := writePart(staging, path, part); err != nil {
			return err
		}
	}
	if err := makeEmpty(path); err != nil {
		return err
	}
	for _, name := range traces(staging) {
		for _, ext := range []string{headerExt, recordsExt} {
			if err := os.Rename(filepath.Join(staging, name+ext), filepath.Join(path, name+ext)); err != nil {
				return err
			}
		}
	}
	return nil
}

func makeEmpty(dir string) error {
	if err := os.Mkdir(dir, 0o755); !errors.Is(err, fs.ErrExist) {
		return err
	}
	return remove(dir)
}

func writePart(dir, name string, part schema.Part) error {
	base := filepath.Join(dir, single)
	if part.Side != "" {
		base = filepath.Join(dir, part.Side)
	}
	w, err := create(base, part.Layout(), part.Meta)
	if err != nil {
		return err
	}
	w.name = name
	var p csi.Probe
	for err == nil {
		if err = part.Read(&p); err == nil {
			err = w.Write(&p)
		}
	}
	if closeErr := w.Close(); errors.Is(err, io.EOF) {
		return closeErr
	}
	return err
}
