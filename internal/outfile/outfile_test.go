package outfile

import (
	"errors"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func TestOldContentSurvivesRefusalAndFailure(t *testing.T) {
	dir := t.TempDir()
	path := filepath.Join(dir, "out")
	if err := WriteBytes(path, 0o600, false, []byte("old")); err != nil {
		t.Fatal(err)
	}
	if err := WriteBytes(path, 0o600, false, []byte("new")); err == nil || !strings.Contains(err.Error(), "--force") {
		t.Errorf("overwriting without force: %v", err)
	}
	failure := errors.New("broken")
	if err := Write(path, 0o600, true, func(io.Writer) error { return failure }); !errors.Is(err, failure) {
		t.Errorf("failed fill: %v", err)
	}
	if got, _ := os.ReadFile(path); string(got) != "old" {
		t.Errorf("content is %q", got)
	}
	if left, _ := os.ReadDir(dir); len(left) != 1 {
		t.Errorf("folder holds %v", left)
	}
	if err := WriteBytes(path, 0o600, true, []byte("new")); err != nil {
		t.Fatal(err)
	}
	if got, _ := os.ReadFile(path); string(got) != "new" {
		t.Errorf("content after force is %q", got)
	}
}

func TestErrorNamesTheTarget(t *testing.T) {
	path := filepath.Join(t.TempDir(), "absent", "out")
	if err := WriteBytes(path, 0o600, false, nil); err == nil || !strings.Contains(err.Error(), path+":") {
		t.Errorf("got %v", err)
	}
}
