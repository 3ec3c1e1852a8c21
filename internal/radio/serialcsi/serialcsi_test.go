//go:build linux

package serialcsi

import (
	"bytes"
	"context"
	"errors"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/creack/pty"
	"golang.org/x/term"

	"github.com/fadekey/fadekey/csi"
	"github.com/fadekey/fadekey/internal/csi/format"
	"github.com/fadekey/fadekey/internal/csi/schema"
	"github.com/fadekey/fadekey/internal/testenv"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// plug makes link name a new pseudo-terminal that sends text, and returns the function that unplugs it.
func plug(t *testing.T, link string, text []byte) (unplug func()) {
	master, slave, err := pty.Open()
	must(t, err)
	_, err = term.MakeRaw(int(slave.Fd()))
	must(t, err)
	must(t, os.Symlink(slave.Name(), link))
	go func() { _, _ = master.Write(text) }()
	unplug = func() { _ = errors.Join(os.Remove(link), master.Close(), slave.Close()) }
	t.Cleanup(unplug)
	return unplug
}

func stored(t *testing.T, path string) *csi.Trace {
	im := new(schema.Import)
	defer func() { must(t, im.Close()) }()
	r, err := format.Open(path, im)
	must(t, err)
	trace, err := csi.ReadAll(r)
	must(t, err)
	return trace
}

func TestRealLogsThroughUnplugging(t *testing.T) {
	for name, damaged := range map[string]int64{"esp32-csi-tool.csv": 1, "esp32-csi-tool-noheader.csv": 0, "esp-csi.csv": 0} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			path, link := testenv.Data(t, "csi-logs/"+name), filepath.Join(t.TempDir(), "port")
			log, err := os.ReadFile(path)
			must(t, err)
			lines := bytes.SplitAfter(log, []byte("\n"))
			stranger := bytes.Replace(lines[1], []byte("00:00:01"), []byte("00:00:02"), 1)
			text := slices.Concat([]byte("\xff\x00ets Jun  8 2016\r\n\x1b[0;32mI (29) boot: [0] ok\x1b[0m\r\n"), stranger,
				bytes.ReplaceAll(log, []byte("\n"), []byte("\r\n")))
			want := stored(t, path)

			ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
			defer cancel()
			unplug, im := plug(t, link, text), new(schema.Import)
			r, err := Open(ctx, "esp32:"+link+"?address=02:00:00:00:00:01", im)
			must(t, err)
			var p csi.Probe
			for round := range 2 {
				for i, q := range want.Probes {
					before := p.Time
					if must(t, r.Read(&p)); !slices.Equal(p.CSI, q.CSI) || p.Time <= before || p.Time < 1.7e9 {
						t.Fatalf("round %d, probe %d: got %v", round, i, p)
					}
				}
				if round == 0 {
					unplug()
					plug(t, link, text)
				}
			}
			cancel()
			if err := r.Read(&p); !errors.Is(err, context.Canceled) {
				t.Errorf("after the end: %v", err)
			}
			if must(t, r.Close()); im.Counts.Skipped != 2*damaged || im.Counts.Filtered != 2 || r.Reconnects() != 1 {
				t.Errorf("%+v, %d reconnects", im.Counts, r.Reconnects())
			}
		})
	}
}

func TestWrongBaudRateEndsWithTheContext(t *testing.T) {
	link := filepath.Join(t.TempDir(), "port")
	plug(t, link, bytes.Repeat([]byte{0xf8}, 3*maxLineBytes))
	ctx, cancel := context.WithTimeout(t.Context(), 300*time.Millisecond)
	defer cancel()
	if _, err := Open(ctx, "serial:"+link, new(schema.Import)); !errors.Is(err, context.DeadlineExceeded) {
		t.Errorf("got %v", err)
	}
}

func TestBadURIs(t *testing.T) {
	absent := filepath.Join(t.TempDir(), "absent")
	for uri, want := range map[string]string{"": "form", absent + "?baud=fast": "baud rate", absent + "?mac=1": "unknown option", absent: absent + ": "} {
		if _, err := Open(t.Context(), "esp32:"+uri, new(schema.Import)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v", uri, err)
		}
	}
}
