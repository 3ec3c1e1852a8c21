package frame

import (
	"bytes"
	"context"
	"errors"
	"io"
	"net"
	"strings"
	"testing"
	"time"
)

var testProtocol = Protocol{"test", 1}

const greeting = "test\x00\x01"

// scripted opens a connection to a peer that sends text and then, if hangUp, closes.
func scripted(t *testing.T, text string, hangUp bool, timeout time.Duration) (*Conn, error) {
	ours, theirs := net.Pipe()
	t.Cleanup(func() { _, _ = ours.Close(), theirs.Close() })
	go func() {
		_, _ = io.ReadFull(theirs, make([]byte, len(greeting)))
		if _, _ = io.WriteString(theirs, text); hangUp {
			_ = theirs.Close()
		}
	}()
	return Open(t.Context(), ours, testProtocol, timeout)
}

func TestFaultsOfThePeer(t *testing.T) {
	for _, c := range []struct {
		text   string
		hangUp bool
		want   string
	}{
		{"GET / HTTP/1.1\r\n", false, "does not speak the test protocol"},
		{"test\x00\x02", false, "version 1 of the test protocol, but version 2"},
		{"te", false, "has been silent"},
		{greeting, false, "has been silent"},
		{greeting + "\x01\x00\x00\x00\x09half", false, "has been silent"},
		{greeting + "\x01\x00\x00\x00\x09half", true, "closed the connection"},
		{greeting + "\x01\xff\xff\xff\xff", false, "4294967295 bytes, where the limit is 100"},
	} {
		timeout := time.Minute
		if strings.Contains(c.want, "silent") {
			timeout = 20 * time.Millisecond
		}
		conn, err := scripted(t, c.text, c.hangUp, timeout)
		if err == nil {
			_, _, err = conn.Receive(t.Context(), nil, 100)
		}
		if err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%q: got %v, want %q", c.text, err, c.want)
		}
	}
}

func TestFramesArriveWholeAfterACancelledWait(t *testing.T) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer listener.Close() //nolint:errcheck // a test
	go func() {            // echoes
		raw, err := listener.Accept()
		if err != nil {
			return
		}
		defer raw.Close() //nolint:errcheck // a test
		conn, err := Open(t.Context(), raw, testProtocol, time.Minute)
		for err == nil {
			var kind Kind
			var payload []byte
			if kind, payload, err = conn.Receive(t.Context(), nil, 1<<20); err == nil {
				err = conn.Send(t.Context(), kind, payload)
			}
		}
	}()
	raw, err := net.Dial("tcp", listener.Addr().String())
	if err != nil {
		t.Fatal(err)
	}
	conn, err := Open(t.Context(), raw, testProtocol, time.Minute)
	if err != nil {
		t.Fatal(err)
	}
	defer conn.Close() //nolint:errcheck // a test
	cancelled, cancel := context.WithCancel(t.Context())
	cancel()
	if _, _, err := conn.Receive(cancelled, nil, 1); !errors.Is(err, context.Canceled) {
		t.Fatalf("a cancelled wait gave %v", err)
	}
	for _, want := range [][]byte{nil, []byte("x"), bytes.Repeat([]byte("fading"), 100_000)} {
		if err := conn.Send(t.Context(), 7, want); err != nil {
			t.Fatal(err)
		}
		if kind, got, err := conn.Receive(t.Context(), nil, len(want)); err != nil || kind != 7 || !bytes.Equal(got, want) {
			t.Fatalf("%d bytes came back as %d of kind %d, %v", len(want), len(got), kind, err)
		}
	}
}

func FuzzReceive(f *testing.F) {
	f.Add("\x01\x00\x00\x00\x02hi\x02\x00\x00\x00\x00")
	f.Fuzz(func(t *testing.T, text string) {
		conn, err := scripted(t, greeting+text, true, time.Minute)
		for total := 0; err == nil; {
			var payload []byte
			_, payload, err = conn.Receive(t.Context(), nil, 50)
			if total += len(payload); len(payload) > 50 || total > len(text) {
				t.Fatalf("received %d bytes of %d", total, len(text))
			}
		}
	})
}
