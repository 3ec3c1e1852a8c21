// Package outfile writes results so that a failure never damages what was there before.
package outfile

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
)

// Check returns an error if path is an input, or exists and force is not set. Call it before long work.
func Check(path string, force bool) error {
	if err := NotInput(path); err != nil {
		return err
	}
	if info, err := os.Stat(path); err == nil && info.IsDir() {
		return fmt.Errorf("%s is a folder", path)
	} else if err == nil && info.Mode().IsRegular() && !force {
		return fmt.Errorf("%s exists; use --force to overwrite it", path)
	}
	return nil
}

// Write gives fill a buffered temporary file and moves it to path once it is complete.
// A device or a pipe is written in place.
func Write(path string, mode fs.FileMode, force bool, fill func(io.Writer) error) error {
	if err := Check(path, force); err != nil {
		return err
	}
	if info, err := os.Stat(path); err == nil && !info.Mode().IsRegular() {
		f, err := os.OpenFile(path, os.O_WRONLY, 0)
		if err != nil {
			return err
		}
		return errors.Join(buffered(f, fill), f.Close())
	}
	f, err := os.CreateTemp(filepath.Dir(path), "."+filepath.Base(path)+".*")
	if err != nil {
		return named(err, path, "")
	}
	err = buffered(f, fill)
	if err == nil {
		err = f.Sync()
	}
	if closeErr := f.Close(); err == nil {
		err = closeErr
	}
	if err == nil {
		err = os.Chmod(f.Name(), mode)
	}
	if err == nil {
		err = os.Rename(f.Name(), path)
	}
	if err != nil {
		_ = os.Remove(f.Name())
	}
	return named(err, path, f.Name())
}

// WriteBytes is Write for content that is already in memory.
func WriteBytes(path string, mode fs.FileMode, force bool, data []byte) error {
	return Write(path, mode, force, func(w io.Writer) error {
		_, err := w.Write(data)
		return err
	})
}

func buffered(f *os.File, fill func(io.Writer) error) error {
	w := bufio.NewWriterSize(f, 1<<16)
	if err := fill(w); err != nil {
		return err
	}
	return w.Flush()
}

// named makes an error about the temporary file speak of the file that the user asked for.
func named(err error, path, temporary string) error {
	if pe, ok := errors.AsType[*fs.PathError](err); ok && (temporary == "" || pe.Path == temporary) {
		return fmt.Errorf("cannot write %s: %w", path, pe.Err)
	}
	return err
}
