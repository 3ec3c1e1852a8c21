//go:build unix

package dataset

import (
	"errors"
	"os"
	"syscall"
)

// isLocked takes a lock that ends with the process, and reports whether another one holds it.
func isLocked(f *os.File) bool {
	return errors.Is(syscall.Flock(int(f.Fd()), syscall.LOCK_EX|syscall.LOCK_NB), syscall.EWOULDBLOCK)
}
