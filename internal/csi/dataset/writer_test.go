package dataset

import (
	"errors"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"testing/synctest"
	"time"

	"github.com/fadekey/fadekey/csi"
	"github.com/fadekey/fadekey/internal/csi/schema"
)

var layout = csi.Layout{Fields: csi.HasSeq, RSSIs: 1, Paths: 1, Subcarriers: []int{-1, 1}}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func add(w *Writer, n int) (err error) {
	for range n {
		err = w.Write(&csi.Probe{Seq: w.Len(), RSSI: []float64{-60}, CSI: []complex128{1, 2i}})
	}
	return err
}

// wantProbes checks that the dataset holds the probes 0 to n-1.
func wantProbes(t *testing.T, path string, n int) *schema.Import {
	t.Helper()
	im := new(schema.Import)
	defer func() { must(t, im.Close()) }()
	r, err := Open(path, im)
	must(t, err)
	trace, err := csi.ReadAll(r)
	must(t, err)
	for i, p := range trace.Probes {
		if p.Seq != int64(i) || p.CSI[1] != 2i {
			t.Fatalf("row %d is %v", i, p)
		}
	}
	if len(trace.Probes) != n {
		t.Fatalf("%d probes, want %d", len(trace.Probes), n)
	}
	return im
}

func goOn(t *testing.T, path string, had int) {
	t.Helper()
	w, err := Append(path, layout, schema.Meta{Notes: "again"})
	must(t, err)
	if last, ok := w.Last(); !ok || last.Seq != int64(had-1) {
		t.Errorf("the last probe is %v", last)
	}
	must(t, errors.Join(add(w, 5), w.Close()))
	if sessions := wantProbes(t, path, had+5).Meta.Sessions; len(sessions) != 2 || sessions[1].FirstRow != int64(had) || sessions[1].Notes != "again" {
		t.Errorf("sessions %+v", sessions)
	}
}

func TestKilledWriter(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		path, left := filepath.Join(t.TempDir(), "live"), t.TempDir()
		w, err := Create(path, layout, schema.Meta{}, false)
		must(t, err)
		must(t, add(w, 10))
		time.Sleep(900 * time.Millisecond)
		must(t, add(w, 3))
		must(t, os.CopyFS(left, os.DirFS(path))) // what a kill would leave
		must(t, w.Close())
		f, err := os.OpenFile(filepath.Join(left, "probes.npy"), os.O_WRONLY|os.O_APPEND, 0)
		must(t, err)
		_, err = f.WriteString("half a record")
		must(t, errors.Join(err, f.Close()))
		wantProbes(t, left, 10)
		goOn(t, left, 10)
	})
}

type smallDisk struct {
	storage
	size int64
}

func (d smallDisk) WriteAt(b []byte, offset int64) (int, error) {
	n, err := d.storage.WriteAt(b[:min(int64(len(b)), d.size-offset)], offset)
	if err == nil && n < len(b) {
		err = syscall.ENOSPC
	}
	return n, err
}

func TestFullDisk(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		path := t.TempDir()
		w, err := create(filepath.Join(path, single), layout, schema.Meta{Sessions: []schema.Session{newSession(0)}})
		must(t, err)
		w.file = smallDisk{w.file, w.offset(7) + 5}
		w.keepSaved()
		must(t, add(w, 10))
		time.Sleep(time.Second)
		if err := add(w, 1); !errors.Is(err, syscall.ENOSPC) || !errors.Is(w.Close(), syscall.ENOSPC) {
			t.Errorf("got %v", err)
		}
		wantProbes(t, path, 7)
		goOn(t, path, 7)
	})
}

func TestCountAheadOfRecords(t *testing.T) {
	path := t.TempDir()
	w, err := Append(path, layout, schema.Meta{})
	must(t, err)
	must(t, errors.Join(add(w, 10), w.Close(), os.Truncate(filepath.Join(path, "probes.npy"), w.offset(8)+1)))
	if im := wantProbes(t, path, 8); im.Counts.Skipped != 2 {
		t.Errorf("%+v", im.Counts)
	}
	goOn(t, path, 8)
}

func TestNothingIsLost(t *testing.T) {
	parent := t.TempDir()
	path := filepath.Join(parent, "set")
	w, err := Create(path, layout, schema.Meta{}, false)
	must(t, err)
	refused := func(want string) func(*Writer, error) {
		return func(_ *Writer, err error) {
			t.Helper()
			if err == nil || !strings.Contains(err.Error(), want) {
				t.Errorf("got %v, want %q", err, want)
			}
		}
	}
	refused("another process")(Append(path, layout, schema.Meta{}))
	refused("another process")(Create(path, layout, schema.Meta{}, true))
	must(t, errors.Join(add(w, 3), w.Close()))
	refused("--force")(Create(path, layout, schema.Meta{}, false))
	refused("other things")(Create(parent, layout, schema.Meta{}, true))
	refused("other fields")(Append(path, csi.Layout{RSSIs: 1}, schema.Meta{}))
	misfit := &csi.Trace{Layout: layout, Probes: make([]csi.Probe, 1)}
	refused("does not fit")(nil, Write(path, []schema.Part{{Reader: misfit.Reader()}}, true))
	wantProbes(t, path, 3)
}
