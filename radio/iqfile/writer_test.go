package iqfile

import (
	"encoding/json"
	"errors"
	"io"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/fadekey/fadekey/radio"
)

// checkSigMFRules checks a metadata file against SigMF 1.2: the rules of its schema for the fields
// that are written, and those that only its text states.
func checkSigMFRules(t *testing.T, path string) {
	t.Helper()
	text, err := os.ReadFile(path)
	must(t, err)
	var m struct {
		Global                map[string]json.RawMessage
		Captures, Annotations []map[string]json.RawMessage
	}
	must(t, json.Unmarshal(text, &m))
	const whole, real, anyText = `\d+`, `-?[\d.]+(e[-+]?\d+)?`, `".*"`
	check := func(object map[string]json.RawMessage, rules map[string]string, required ...string) {
		for key, value := range object {
			rule, known := rules[key]
			if !strings.HasPrefix(key, "fadekey:") && (!known || !regexp.MustCompile(`^(?s:`+rule+`)$`).Match(value)) {
				t.Errorf("%s may not be %s", key, value)
			}
		}
		for _, key := range required {
			if object[key] == nil {
				t.Errorf("%s is missing", key)
			}
		}
	}
	check(m.Global, map[string]string{
		"core:datatype": `"c((f32|f64|i32|i16|u32|u16)_[lb]e|i8|u8)"`, "core:version": `"\d+\.\d+\.\d+"`, "core:sample_rate": `[1-9][\d.]*`,
		"core:sha512": `"[0-9a-f]{128}"`, "core:description": anyText, "core:hw": anyText, "core:recorder": anyText,
		"core:extensions": `\[\s*{\s*"name": "fadekey",\s*"version": "[\d.]+",\s*"optional": true\s*}\s*\]`,
	}, "core:datatype", "core:version", "core:extensions")
	last := int64(-1)
	for _, c := range m.Captures {
		check(c, map[string]string{
			"core:sample_start": whole, "core:global_index": whole, "core:frequency": real,
			"core:datetime": `"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(\.\d+)?Z"`,
		}, "core:sample_start")
		start, _ := json.Number(c["core:sample_start"]).Int64()
		if start <= last {
			t.Errorf("a capture at %d follows one at %d", start, last)
		}
		last = start
	}
	if len(m.Captures) == 0 || m.Annotations == nil {
		t.Error("captures and annotations must be arrays")
	}
}

var version1Header = Header{
	Format: radio.CS16, RateHz: 2.4e6, CarrierHz: 433.92e6, Description: `a "walk" <é>`, Hardware: "none",
	Node: Node{Role: "eve", Pilot: "fadekey", PilotBandwidthHz: 1e6, ShiftHz: -5e5, PeriodSeconds: 0.1, Simulated: true},
}

func TestVersion1StillReads(t *testing.T) {
	info, got, runs, err := load("testdata/v1.sigmf-meta", Options{})
	must(t, err)
	if info.Node != version1Header.Node || !slices.Equal(got, twoValues) || len(runs) != 2 || runs[1].Lost != 1000 {
		t.Errorf("%v in %+v of %+v", got, runs, info)
	}
}

func TestRecordingIsValidAtEveryMoment(t *testing.T) {
	path, h := filepath.Join(t.TempDir(), "x.sigmf-meta"), version1Header
	h.Time = time.Date(2024, 1, 1, 0, 0, 0, 0, time.FixedZone("", 7200))
	w, err := Create(path, h, false)
	must(t, err)
	checkSigMFRules(t, path)
	must(t, errors.Join(w.Write(noise(10)), w.Skip(7), w.Write(noise(100000))))
	checkSigMFRules(t, path)
	if info, got, _, err := load(path, Options{}); err != nil || len(got) < 65536 || info.Lost() != 7 {
		t.Errorf("before Close: %d samples of %+v, %v", len(got), info, err)
	}
	must(t, errors.Join(w.Close(), w.Close()))
	checkSigMFRules(t, path)
	if w.Write(noise(1)) == nil {
		t.Error("a closed writer took samples")
	}
}

func TestNothingIsOverwrittenUnasked(t *testing.T) {
	for _, name := range []string{"x.sigmf-meta", "x.sigmf-data"} {
		old := folder(t, name, "precious")
		path := filepath.Join(filepath.Dir(old), "x.sigmf-meta")
		_, err := Create(path, Header{}, false)
		if text, _ := os.ReadFile(old); err == nil || string(text) != "precious" {
			t.Errorf("%s: %v", name, err)
		}
		w, err := Create(path, Header{}, true)
		must(t, errors.Join(err, w.Close()))
	}
}

func TestRawFilesKeepTimeWithZeros(t *testing.T) {
	path := filepath.Join(t.TempDir(), "x.cs8")
	w, err := Create(path, Header{Format: radio.CF32}, false)
	must(t, errors.Join(err, w.WriteBlock(radio.Block{Len: 2, Lost: 5000}, twoValues), w.Close()))
	if _, got, _, err := load(path, Options{RateHz: 1}); err != nil || !slices.Equal(got, append(make([]complex64, 5000), twoValues...)) {
		t.Errorf("%d samples, %v", len(got), err)
	}
}

// A smallDisk fills up after a number of bytes.
type smallDisk struct {
	io.Writer
	left int
}

func (d *smallDisk) Write(p []byte) (int, error) {
	n, err := d.Writer.Write(p[:min(len(p), d.left)])
	if d.left -= n; err == nil && n < len(p) {
		err = syscall.ENOSPC
	}
	return n, err
}

func TestFullDiskLeavesAValidRecording(t *testing.T) {
	x := noise(100000)
	for _, roomForMetadata := range []bool{true, false} {
		path := filepath.Join(t.TempDir(), "x.sigmf-meta")
		w, err := Create(path, Header{RateHz: 1e6}, false)
		must(t, err)
		w.out, w.meta.due = &smallDisk{w.out, 8*50000 + 3}, time.Now().Add(time.Hour)
		if !roomForMetadata && (!exists("/dev/full") || os.Symlink("/dev/full", path+".part") != nil) {
			must(t, w.Close())
			t.Skip("this system has no /dev/full")
		}
		must(t, errors.Join(w.Write(x[:10]), w.Skip(5)))
		if err := w.Write(x[10:]); !errors.Is(err, syscall.ENOSPC) || !errors.Is(w.Close(), syscall.ENOSPC) {
			t.Fatalf("a full disk gave %v", err)
		}
		checkSigMFRules(t, path)
		info, got, _, err := load(path, Options{})
		if err != nil || info.Lost() != 5 || len(got) < 40000 || !slices.Equal(got, x[:w.Samples()]) || (len(got) == 50000) != roomForMetadata {
			t.Errorf("%d samples of %+v, %v", len(got), info, err)
		}
	}
}
