package tracefile

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"strings"
)

// A file is an input that can be opened more than once, unless it is a stream of IQ.
type file struct {
	name, path string
	iq         bool
	temporary  bool
}

func locate(ctx context.Context, path string, opt Options) (*file, error) {
	f := &file{name: path, path: path}
	if path == "-" {
		f.name = "standard input"
	}
	if f.iq = opt.Format != "" || path != "-" && opt.takesForIQ(path); f.iq {
		return f, nil
	}
	if path == "-" {
		if opt.Stdin == nil {
			opt.Stdin = os.Stdin
		}
		return f, f.copy(ctx, opt.Stdin, opt)
	}
	switch info, err := os.Stat(path); {
	case err != nil:
		return nil, f.named(err)
	case info.Mode()&fs.ModeDevice != 0:
		return nil, fmt.Errorf("%s: is a device, not a file; 'fadekey collect' reads a serial port", path)
	case info.Mode().IsRegular() || info.IsDir():
		return f, nil
	}
	pipe, err := os.Open(path)
	if err != nil {
		return nil, f.named(err)
	}
	defer func() { _ = pipe.Close() }()
	return f, f.copy(ctx, pipe, opt)
}

// copy saves a pipe to a temporary file, since formats are told apart by looking ahead.
func (f *file) copy(ctx context.Context, src io.Reader, opt Options) error {
	tmp, err := os.CreateTemp("", "fadekey-input-*")
	if err != nil {
		return f.named(err)
	}
	f.path, f.temporary = tmp.Name(), true
	done := make(chan error, 1)
	go func() {
		_, err := io.Copy(tmp, bufio.NewReaderSize(src, 1<<20))
		done <- err
	}()
	select {
	case err = <-done:
	case <-ctx.Done():
		err = ctx.Err()
	}
	if err = errors.Join(err, tmp.Close()); err != nil {
		return errors.Join(f.named(err), f.Close())
	}
	f.iq = opt.takesForIQ(f.path)
	return nil
}

func (f *file) Close() error {
	if !f.temporary {
		return nil
	}
	f.temporary = false
	return os.Remove(f.path)
}

func (f *file) named(err error) error {
	if pe, ok := err.(*fs.PathError); ok && pe.Path == f.path { //nolint:errorlint // a wrapped one has its context
		err = pe.Err
	}
	if f.temporary && strings.HasPrefix(err.Error(), f.path) {
		return errors.New(f.name + strings.TrimPrefix(err.Error(), f.path))
	}
	return nameError(f.name, err)
}

// nameError names the file, unless the reader of IQ has done so.
func nameError(name string, err error) error {
	if text := err.Error(); withName(name, text) == text {
		return err
	}
	return fmt.Errorf("%s: %w", name, err)
}

func withName(name, text string) string {
	if strings.HasPrefix(text, name+":") {
		return text
	}
	return name + ": " + text
}
