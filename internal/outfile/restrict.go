package outfile

import (
	"io/fs"
	"os"
	"path/filepath"
)

// Restrict leaves files, and folders with all that they hold, to their owner alone.
// Devices and pipes stay as they are.
func Restrict(paths ...string) error {
	for _, path := range paths {
		path, err := filepath.EvalSymlinks(path)
		if err != nil {
			return err
		}
		err = filepath.WalkDir(path, func(path string, d fs.DirEntry, err error) error {
			switch {
			case err != nil:
				return err
			case d.IsDir():
				return os.Chmod(path, 0o700)
			case d.Type().IsRegular():
				return os.Chmod(path, 0o600)
			}
			return nil
		})
		if err != nil {
			return err
		}
	}
	return nil
}
