package secure

import (
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func deliver(t *testing.T, e *Ends, device string, parts ...string) {
	t.Helper()
	sink, err := e.sink(device)
	for i := 0; i < len(parts) && err == nil; i++ {
		_, err = io.WriteString(sink, parts[i])
	}
	if err != nil || sink.Close() != nil {
		t.Fatal(err)
	}
}

func TestNoDeviceWritesInAnothersName(t *testing.T) {
	var out strings.Builder
	deliver(t, &Ends{Stdout: &out, Labelled: true}, "a", "one\nb\tfor", "ged\nlast")
	if want := "a\tone\na\tb\tforged\na\tlast\n"; out.String() != want {
		t.Errorf("got %q, want %q", &out, want)
	}
}

func TestFilesOfManyDevicesStayInTheirFolder(t *testing.T) {
	e := &Ends{ReceivePath: filepath.Join(t.TempDir(), "in"), Many: true}
	if err := e.Check(); err != nil {
		t.Fatal(err)
	}
	deliver(t, e, "../a", "one")
	deliver(t, e, "../a", "\x00two")
	if got, err := os.ReadFile(filepath.Join(e.ReceivePath, "..%2Fa.data")); string(got) != "one\x00two" {
		t.Errorf("got %q, %v", got, err)
	}
}

func TestReceivedIsTextOrBase64(t *testing.T) {
	e := new(Ends)
	if deliver(t, e, "a", "h\xc3", "\xa9"); *e.Received().Text != "hé" {
		t.Errorf("got %+v", e.Received())
	}
	if deliver(t, e, "a", "\xff"); e.Received().Text != nil || string(e.Received().Binary) != "hé\xff" {
		t.Errorf("got %+v", e.Received())
	}
}

func TestCheckComesBeforeAnyLoss(t *testing.T) {
	folder := t.TempDir()
	file := filepath.Join(folder, "file")
	if err := os.WriteFile(file, nil, 0o600); err != nil {
		t.Fatal(err)
	}
	for want, e := range map[string]*Ends{
		"use --force":  {ReceivePath: file},
		"at once":      {ReceivePath: file, SendPath: file, Force: true},
		"is a folder":  {SendPath: folder},
		"cannot write": {ReceivePath: filepath.Join(folder, "no", "file")},
	} {
		if err := e.Check(); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}
