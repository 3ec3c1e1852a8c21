package dataset

import (
	"errors"
	"os"

	"golang.org/x/sys/windows"
)

// isLocked takes a lock that ends with the process, and reports whether another one holds it.
// The byte that it locks lies past any data, so readers are not kept out.
func isLocked(f *os.File) bool {
	err := windows.LockFileEx(windows.Handle(f.Fd()), windows.LOCKFILE_EXCLUSIVE_LOCK|windows.LOCKFILE_FAIL_IMMEDIATELY,
		0, 1, 0, &windows.Overlapped{OffsetHigh: 1 << 30})
	return errors.Is(err, windows.ERROR_LOCK_VIOLATION)
}
