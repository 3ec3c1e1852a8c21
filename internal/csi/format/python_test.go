package format

import (
	"fmt"
	"os/exec"
	"path/filepath"
	"slices"
	"testing"

	"github.com/fadekey/fadekey/csi"
	"github.com/fadekey/fadekey/internal/csi/schema"
	"github.com/fadekey/fadekey/internal/testenv"
)

func python(t *testing.T) string {
	const probe = "import importlib.util as u, sys; sys.exit(not all(map(u.find_spec, ['numpy', 'scipy', 'pandas'])))"
	for _, path := range []string{"/usr/bin/python3", "python3"} {
		if exec.Command(path, "-c", probe).Run() == nil {
			return path
		}
	}
	testenv.Missing(t, "no Python with NumPy, SciPy and pandas")
	return ""
}

// TestPython has NumPy, SciPy and pandas read what fadekey writes, and write what it must read.
// Both sides compute the expected values by themselves.
func TestPython(t *testing.T) {
	interpreter, dir := python(t), t.TempDir()
	want := &csi.Trace{Layout: csi.Layout{Fields: csi.HasSeq | csi.HasTime, RSSIs: 1, Paths: 2, Subcarriers: []int{-2, -1, 1}}}
	for n := range 7 {
		p := csi.Probe{Seq: int64(10 + n), Time: 1.7e9 + float64(n)/3, From: csi.Bob, RSSI: []float64{-60 - float64(n)/7}}
		for i := range 6 {
			p.CSI = append(p.CSI, complex(float64(6*n+i), -float64(6*n+i+1)/4))
		}
		want.Probes = append(want.Probes, p)
	}
	for _, name := range outputs {
		part := schema.Part{Reader: want.Reader(), Meta: schema.Meta{Labels: map[string]string{"room": "Küche 📡"}}}
		if err := Write(filepath.Join(dir, name), []schema.Part{part}, false); err != nil {
			t.Fatal(err)
		}
	}
	if out, err := exec.Command(interpreter, "testdata/interchange.py", dir).CombinedOutput(); err != nil {
		t.Fatalf("%v\n%s", err, out)
	}

	for name, opt := range map[string]schema.Options{"c.npy": {}, "fortran.npy": {}, "big.npy": {}, "records.npy": {},
		"packed.npz": {}, "parts.npz": {}, "bins_first.npz": {}, "plain.mat": {}, "packed.mat": {}, "probes_last.mat": {ProbeAxis: 3},
		"pandas.csv": {}} {
		got, _ := load(t, filepath.Join(dir, name), opt)
		if got.Paths != 2 || !slices.EqualFunc(got.Probes, want.Probes, func(p, q csi.Probe) bool {
			return slices.Equal(p.CSI, q.CSI) && (!got.Fields.Has(csi.HasSeq) || p.Seq == q.Seq)
		}) {
			t.Errorf("%s: got %v", name, got)
		}
	}
	for _, name := range []string{"vector.npy", "half.npy", "row.mat", "dated.npz"} {
		got, _ := load(t, filepath.Join(dir, name), schema.Options{})
		if last := got.Probes[len(got.Probes)-1]; len(got.Probes) != 3 || fmt.Sprint(last.RSSI) != "[-62]" || got.Fields.Has(csi.HasTime) && last.Time != 2.5 {
			t.Errorf("%s: got %v", name, got)
		}
	}
}
