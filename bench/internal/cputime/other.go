//go:build !linux && !darwin

// Package cputime is the benchmarks' clock.
package cputime

import "time"

var started = time.Now()

// Now falls back on the wall clock, since other systems count CPU time too coarsely.
func Now() time.Duration { return time.Since(started) }
