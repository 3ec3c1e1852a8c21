package shards

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"time"
)

// saveEvery is the most work that a killed run loses, beyond the items in progress.
const saveEvery = 5 * time.Second

// Options are the choices about a run that leave its results alone.
type Options struct {
	Threads    int
	Checkpoint string // a file to resume from and to save to; "" for none
	Note       func(string)
}

// A Checkpoint keeps the file of a run up to date.
type Checkpoint[S, P any] struct {
	file  *File[S, P]
	path  string
	saved time.Time
}

// Resume takes over into f the points of opt.Checkpoint, if that exists. Its settings must equal
// those of f once extend, which may be nil, has raised their limits.
func (k Kind[S, P]) Resume(f *File[S, P], opt Options, extend func(old *S)) (*Checkpoint[S, P], error) {
	c := &Checkpoint[S, P]{file: f, path: opt.Checkpoint}
	if _, err := os.Stat(c.path); c.path == "" || errors.Is(err, fs.ErrNotExist) {
		return c, c.Save() // a path that cannot be written should fail now
	}
	old, err := k.Read(c.path)
	if err != nil {
		return nil, err
	}
	if old.Merged > 0 {
		return nil, fmt.Errorf("%s is a merge; resume its shards instead", c.path)
	}
	if extend != nil {
		extend(&old.Settings)
	}
	diff := difference(old.Settings, f.Settings)
	if old.Shard != f.Shard {
		diff = fmt.Sprintf("shard is %v, not %v", old.Shard, f.Shard)
	}
	if diff != "" {
		return nil, fmt.Errorf("%s is from another run: its %s; delete it to start afresh", c.path, diff)
	}
	if old.Build != f.Build {
		opt.Note(fmt.Sprintf("warning: %s was begun by fadekey %s", c.path, old.Build))
	}
	opt.Note("resuming from " + c.path)
	f.Points = old.Points
	return c, c.Save()
}

// Save writes the file.
func (c *Checkpoint[S, P]) Save() error {
	if c.path == "" {
		return nil
	}
	c.saved = time.Now()
	return c.file.Write(c.path, true)
}

// Due reports whether it is time to save again.
func (c *Checkpoint[S, P]) Due() bool { return c.path != "" && time.Since(c.saved) >= saveEvery }
