package replay

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"

	"github.com/fadekey/fadekey/internal/outfile"
	"github.com/fadekey/fadekey/internal/protocol/agree"
)

func keyPaths(dir string) [2]string {
	return [2]string{filepath.Join(dir, "alice.key"), filepath.Join(dir, "bob.key")}
}

// CheckKeys fails early if SaveKeys would overwrite something.
func CheckKeys(dir string, force bool) error {
	paths := keyPaths(dir)
	if err := outfile.Check(paths[0], force); err != nil {
		return err
	}
	return outfile.Check(paths[1], force)
}

// SaveKeys writes each side's raw key, readable by the owner alone. After a refusal it writes nothing.
func (r *Run) SaveKeys(dir string, force bool) error {
	if r.Refusal != nil {
		return nil
	}
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return err
	}
	paths := keyPaths(dir)
	return errors.Join(outfile.WriteBytes(paths[0], 0o600, force, r.AliceKey.Key), outfile.WriteBytes(paths[1], 0o600, force, r.BobKey.Key))
}

// ReadTranscript opens a transcript file.
func ReadTranscript(path string) (*agree.Transcript, error) {
	data, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	t, err := agree.ParseTranscript(data)
	if err == nil {
		_, err = t.Script()
	}
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return t, nil
}
