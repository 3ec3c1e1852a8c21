// Package testenv finds what tests need from outside the repository.
package testenv

import (
	"os"
	"path/filepath"
	"testing"
)

// Data returns the path of a public recording under $FADEKEY_DATA.
func Data(t testing.TB, name string) string {
	t.Helper()
	root := os.Getenv("FADEKEY_DATA")
	if root == "" {
		Missing(t, "FADEKEY_DATA does not point to the public recordings (see docs/recordings.md)")
	}
	path := filepath.Join(root, filepath.FromSlash(name))
	if _, err := os.Stat(path); err != nil {
		Missing(t, err.Error())
	}
	return path
}

// Missing skips a test whose prerequisite is absent. In CI, which must have them all, it fails.
func Missing(t testing.TB, why string) {
	t.Helper()
	if os.Getenv("CI") != "" {
		t.Fatal(why)
	}
	t.Skip(why)
}
