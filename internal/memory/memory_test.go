package memory

import (
	"testing"
	"testing/fstest"
)

func TestTheLeastLimitCounts(t *testing.T) {
	root := fstest.MapFS{
		"proc/meminfo":             {Data: []byte("MemTotal: 9000 kB\nMemAvailable:    4000 kB\n")},
		"sys/fs/cgroup/memory.max": {Data: []byte("max\n")},
	}
	if got := available(root); got != 4096000 {
		t.Errorf("got %g", got)
	}
	if root["sys/fs/cgroup/memory.max"].Data = []byte("1000\n"); available(root) != 1000 {
		t.Errorf("got %g in a container", available(root))
	}
	if Check("little", 1) != nil || Check("much", 1e18) == nil {
		t.Error("a byte did not fit, or an exabyte did")
	}
}
