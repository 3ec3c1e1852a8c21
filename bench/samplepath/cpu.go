//go:build linux || darwin

package main

import (
	"log"
	"time"

	"golang.org/x/sys/unix"
)

// cpuTime counts the process's work, in the kernel too, but not its waits for a core.
func cpuTime() time.Duration {
	var t unix.Timespec
	if err := unix.ClockGettime(unix.CLOCK_PROCESS_CPUTIME_ID, &t); err != nil {
		log.Fatal(err)
	}
	return time.Duration(t.Nano())
}
