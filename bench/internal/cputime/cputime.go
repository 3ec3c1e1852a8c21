//go:build linux || darwin

// Package cputime is the benchmarks' clock.
package cputime

import (
	"log"
	"time"

	"golang.org/x/sys/unix"
)

// Now counts the process's work, in the kernel too, but not its waits for a core.
func Now() time.Duration {
	var t unix.Timespec
	if err := unix.ClockGettime(unix.CLOCK_PROCESS_CPUTIME_ID, &t); err != nil {
		log.Fatal(err)
	}
	return time.Duration(t.Nano())
}
