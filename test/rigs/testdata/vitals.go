package main

import (
	"fmt"
	"os"
	"runtime"
	"time"
)

// The endurance test builds fadekey with this file added, to see inside each process.
func init() {
	go func() {
		for range time.Tick(time.Second) {
			runtime.GC()
			var m runtime.MemStats
			runtime.ReadMemStats(&m)
			fmt.Fprintf(os.Stderr, "vitals: %d %d\n", m.HeapAlloc, runtime.NumGoroutine())
		}
	}()
}
