package tracefile

import (
	"path/filepath"
	"runtime"
	"testing"
	"unsafe"

	"github.com/fadekey/fadekey/csi"
	"github.com/fadekey/fadekey/internal/csi/format"
	"github.com/fadekey/fadekey/internal/csi/schema"
)

// BenchmarkLoad sets all that is allocated for 100,000 probes of 52 subcarriers beside their own size.
func BenchmarkLoad(b *testing.B) {
	const probes, bins = 100000, 52
	trace := &csi.Trace{Layout: csi.Layout{Fields: csi.HasSeq, RSSIs: 1, Paths: 1, Subcarriers: schema.Positions(bins)}}
	rssi, values := []float64{-60}, make([]complex128, bins)
	for i := range probes {
		trace.Probes = append(trace.Probes, csi.Probe{Seq: int64(i), RSSI: rssi, CSI: values})
	}
	path := filepath.Join(b.TempDir(), "trace.npz")
	if err := format.Write(path, []schema.Part{{Reader: trace.Reader()}}, false); err != nil {
		b.Fatal(err)
	}
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	for b.Loop() {
		if _, err := Load(b.Context(), path, Options{}); err != nil {
			b.Fatal(err)
		}
	}
	runtime.ReadMemStats(&after)
	b.ReportMetric(float64(after.TotalAlloc-before.TotalAlloc)/1e6/float64(b.N), "MB-allocated")
	b.ReportMetric(probes*float64(unsafe.Sizeof(csi.Probe{})+8+16*bins)/1e6, "MB-of-probes")
}
