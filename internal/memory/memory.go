// Package memory keeps long runs within the machine's memory.
package memory

import (
	"fmt"
	"io/fs"
	"math"
	"os"
	"runtime"
	"runtime/debug"
	"runtime/metrics"
	"strconv"
	"strings"
	"sync"
)

// Thrift keeps garbage to a few megabytes, or a few percent of a large heap. It is for commands that hold
// many probes, beside which garbage could otherwise grow as large again.
var Thrift = sync.OnceFunc(func() {
	if os.Getenv("GOGC") == "" {
		pace(struct{}{})
	}
})

// pace sets the collector for the heap as it is, and again after each collection.
func pace(struct{}) {
	const garbageBytes, leastPercent, mostPercent = 12 << 20, 3, 100
	live := []metrics.Sample{{Name: "/gc/heap/live:bytes"}}
	metrics.Read(live)
	debug.SetGCPercent(int(min(max(100*garbageBytes/(live[0].Value.Uint64()+1), leastPercent), mostPercent)))
	runtime.AddCleanup(new(*byte), pace, struct{}{})
}

// Release hands what one batch of work has freed back to the system. The runtime would keep up to a tenth of
// the heap, which beside many probes is more than a batch needs.
func Release() { debug.FreeOSMemory() }

// Check returns an error if something that needs so many bytes cannot fit.
func Check(what string, bytes float64) error {
	limit := min(available(os.DirFS("/")), float64(debug.SetMemoryLimit(-1)))
	if bytes > limit {
		return fmt.Errorf("%s would take about %.1f GB of memory, and %.1f GB is available", what, bytes/1e9, limit/1e9)
	}
	return nil
}

// available returns the least that Linux and a container's limit allow. Elsewhere it is a generous guess.
func available(root fs.FS) float64 {
	const guess = 256e9
	least := math.Inf(1)
	for _, source := range []struct {
		path, after string
		unit        float64
	}{
		{"proc/meminfo", "MemAvailable:", 1024},
		{"proc/self/limits", "Max address space", 1},
		{"sys/fs/cgroup/memory.max", "", 1},
		{"sys/fs/cgroup/memory/memory.limit_in_bytes", "", 1},
	} {
		text, _ := fs.ReadFile(root, source.path) // a missing file sets no limit
		if _, rest, _ := strings.Cut(string(text), source.after); len(strings.Fields(rest)) > 0 {
			if n, err := strconv.ParseFloat(strings.Fields(rest)[0], 64); err == nil {
				least = min(least, n*source.unit)
			}
		}
	}
	if math.IsInf(least, 1) {
		return guess
	}
	return least
}
