//go:build !linux && !darwin

package main

import "time"

// cpuTime falls back on the wall clock, since other systems count CPU time too coarsely.
func cpuTime() time.Duration { return wallTime() }
