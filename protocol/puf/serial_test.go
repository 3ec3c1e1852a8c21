//go:build linux

package puf

import (
	"bytes"
	"context"
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/creack/pty"
	"golang.org/x/term"

	"github.com/fadekey/fadekey/internal/testenv"
)

// board returns the device's end of a pseudo-terminal, and the URI of the host's.
func board(t *testing.T) (*os.File, string) {
	device, host, err := pty.Open()
	if err != nil {
		testenv.Missing(t, err.Error())
	}
	t.Cleanup(func() { _, _ = host.Close(), device.Close() })
	if _, err := term.MakeRaw(int(host.Fd())); err != nil {
		t.Fatal(err)
	}
	return device, "serial:" + host.Name()
}

func TestServeOverAPseudoTerminal(t *testing.T) {
	device, uri := board(t)
	chip, err := Open("sim:1", 0)
	if err != nil {
		t.Fatal(err)
	}
	go func() {
		_, _ = device.Read(make([]byte, 100)) // a board that restarts misses the first request
		_, _ = device.WriteString("booting\r\n")
		_ = Serve(t.Context(), device, chip)
	}()
	if got, want := read(t, uri, 0, 3), read(t, "sim:1", 0, 3); !bytes.Equal(bytes.Join(got, nil), bytes.Join(want, nil)) {
		t.Error("the readings changed on the way")
	}
}

func TestSilentBoard(t *testing.T) {
	_, uri := board(t)
	p, err := Open(uri+"?timeout=0.05", 0)
	if err != nil {
		t.Fatal(err)
	}
	if _, err := p.Read(t.Context()); err == nil || !strings.Contains(err.Error(), "baud rate") {
		t.Errorf("got %v", err)
	}
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err := p.Read(ctx); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v", err)
	}
}

// The reference sketch is compiled for this machine, with standard input and output as its port.
func TestReferenceSketch(t *testing.T) {
	if _, err := exec.LookPath("g++"); err != nil {
		testenv.Missing(t, "g++ is not installed")
	}
	program := filepath.Join(t.TempDir(), "sketch")
	if out, err := exec.Command("g++", "-Wall", "-Werror", "-o", program, "testdata/board.cpp").CombinedOutput(); err != nil {
		t.Fatalf("%v\n%s", err, out)
	}
	device, uri := board(t)
	sketch := exec.CommandContext(t.Context(), program)
	sketch.Stdin, sketch.Stdout = device, device
	if err := sketch.Start(); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = sketch.Wait() })
	want := make([]byte, 4096)
	for i := range want {
		want[i] = byte(i * i % 251)
	}
	for _, got := range read(t, uri, 0, 2) {
		if !bytes.Equal(got, want) {
			t.Errorf("got %d bytes, starting %.8x", len(got), got)
		}
	}
}
