package convert

import (
	"io"
	"os"
	"path/filepath"
	"runtime"
	"testing"

	"github.com/fadekey/fadekey/csi"
	"github.com/fadekey/fadekey/internal/capture/tracefile"
	"github.com/fadekey/fadekey/internal/csi/format"
	"github.com/fadekey/fadekey/internal/csi/schema"
)

const million = 1e6

type generator struct {
	layout csi.Layout
	n      int
}

func (g *generator) Layout() csi.Layout { return g.layout }

func (g *generator) Read(p *csi.Probe) error {
	if g.n++; g.n > million {
		return io.EOF
	}
	schema.Reset(p, &g.layout)
	p.Seq, p.Time, p.RSSI[0] = int64(g.n), float64(g.n)/100, -60
	for i := range p.CSI {
		p.CSI[i] = complex(float64((g.n+i)%61-30), float64(g.n*i%53-26))
	}
	return nil
}

// BenchmarkMillion passes a million probes of 52 subcarriers through every format in turn. Its
// peak is all the memory that the process has taken from the system so far. It needs 3 GB of disk.
func BenchmarkMillion(b *testing.B) {
	dir := b.TempDir()
	from := filepath.Join(dir, "first.csv")
	source := &generator{layout: csi.Layout{Fields: csi.HasSeq | csi.HasTime, RSSIs: 1, Paths: 1, Subcarriers: schema.Positions(52)}}
	if err := format.Write(from, []schema.Part{{Reader: source}}, false); err != nil {
		b.Fatal(err)
	}
	for _, step := range []struct{ name, to string }{
		{"csv-npz", "a.npz"}, {"npz-mat", "a.mat"}, {"mat-dataset", "a"}, {"dataset-csv", "a.csv"},
	} {
		to := filepath.Join(dir, step.to)
		b.Run(step.name, func(b *testing.B) {
			for b.Loop() {
				if got, err := Convert(b.Context(), from, tracefile.Options{}, false, Output{Path: to, Force: true}); err != nil || got.Probes != million {
					b.Fatal(got, err)
				}
			}
			var memory runtime.MemStats
			runtime.ReadMemStats(&memory)
			b.ReportMetric(float64(memory.Sys)/1e6, "peak-MB")
		})
		if err := os.RemoveAll(from); err != nil {
			b.Fatal(err)
		}
		from = to
	}
}
