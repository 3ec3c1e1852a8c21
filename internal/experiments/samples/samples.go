// Package samples makes the small simulated files that the manual's commands start from.
package samples

import (
	"bytes"
	"context"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"golang.org/x/sync/errgroup"

	"github.com/fadekey/fadekey/internal/outfile"
)

// Label stands in every file that has room for it, and in a note beside those that have none.
const Label = "Simulated by 'fadekey samples'; nothing here was measured"

// A Set is some files that belong together.
type Set struct {
	Paths []string `json:"paths"`
	Holds string   `json:"holds"`
}

// Sets lists what Write makes.
var Sets = []Set{
	{[]string{"alice.csv", "bob.csv", "eve.csv"}, "RSSI of a walk, as each of the three received it"},
	{[]string{"bob-late.csv"}, "Bob's again, without probe numbers and with his clock 5 s off"},
	{[]string{"alice.npz", "bob.npz", "eve.npz"}, "CSI of a shorter walk, on 52 subcarriers"},
	{[]string{"alice.sigmf-meta", "bob.sigmf-meta", "eve.sigmf-meta"}, "the IQ recordings in which that CSI was found"},
	{[]string{"chip-a", "chip-b"}, "SRAM dumps of two chips, a file for each power-up"},
	{[]string{"survey.csv"}, "RSSI at known distances, for a room's path loss"},
	{[]string{"walk.csv"}, "RSSI at known positions in that room, with Bob at 4,3"},
}

// Write puts the Sets into dir. Without force it writes nothing if any of their files exists.
func Write(ctx context.Context, dir string, force bool) error {
	staging, err := os.MkdirTemp("", "fadekey-samples")
	if err != nil {
		return err
	}
	defer func() { _ = os.RemoveAll(staging) }()
	group, ctx := errgroup.WithContext(ctx)
	for _, write := range []func(context.Context, string) error{writeRSSI, writeCSI, writeChips, writeRoom} {
		group.Go(func() error { return write(ctx, staging) })
	}
	if err := group.Wait(); err != nil {
		return err
	}
	return install(os.DirFS(staging), dir, force)
}

// install copies every file of from into dir, once it knows that none is in the way.
func install(from fs.FS, dir string, force bool) error {
	var names []string
	if err := fs.WalkDir(from, ".", func(name string, d fs.DirEntry, err error) error {
		if err != nil {
			return err
		}
		path := filepath.Join(dir, name)
		if !d.IsDir() {
			names = append(names, name)
			return outfile.Check(path, force)
		}
		if info, err := os.Stat(path); err == nil && !info.IsDir() {
			return fmt.Errorf("%s is not a folder", path)
		}
		return nil
	}); err != nil {
		return err
	}
	for _, name := range names {
		path := filepath.Join(dir, name)
		data, err := fs.ReadFile(from, name)
		if err == nil {
			err = os.MkdirAll(filepath.Dir(path), 0o755)
		}
		if err == nil {
			err = outfile.WriteBytes(path, 0o644, force, data)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// A table is a CSV file under the Label.
type table struct{ text bytes.Buffer }

func newTable(header string) *table {
	t := &table{}
	t.rowf("# %s\n%s", Label, header)
	return t
}

func (t *table) rowf(format string, args ...any) { fmt.Fprintf(&t.text, format+"\n", args...) }

func (t *table) save(dir, name string) error {
	return os.WriteFile(filepath.Join(dir, name), t.text.Bytes(), 0o600)
}
