package outfile

import (
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"sync"
)

// An input is a file that the process reads. It is known by its path, and by its identity if it
// exists, so that no link or other spelling leads to it.
type input struct {
	path string
	info fs.FileInfo
}

// The inputs belong to the process, like its working folder: a writer deep in one package must
// spare what a reader in another was given.
var inputs struct {
	sync.Mutex
	all []input
}

// Protect makes Check and Write refuse path from now on, even with force.
func Protect(path string) {
	info, _ := os.Stat(path) // one that is yet to be made is known by its path
	protect(input{absolute(path), info})
}

// ProtectOpen is Protect for a file that came without a name, as standard input does.
func ProtectOpen(f *os.File) {
	if info, err := f.Stat(); err == nil {
		protect(input{info: info})
	}
}

func protect(in input) {
	inputs.Lock()
	defer inputs.Unlock()
	// Writing to a terminal or a pipe destroys nothing.
	if in.info == nil || in.info.Mode().IsRegular() || in.info.IsDir() {
		inputs.all = append(inputs.all, in)
	}
}

// NotInput returns an error if path is protected.
func NotInput(path string) error {
	info, _ := os.Stat(path) // os.SameFile takes nil
	full := absolute(path)
	inputs.Lock()
	defer inputs.Unlock()
	if slices.ContainsFunc(inputs.all, func(in input) bool { return in.path == full || os.SameFile(in.info, info) }) {
		return fmt.Errorf("%s is an input of this command, and is never overwritten; name another output", path)
	}
	return nil
}

func absolute(path string) string {
	if full, err := filepath.Abs(path); err == nil {
		return full
	}
	return path
}
