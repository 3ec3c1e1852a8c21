package rtltcp

import (
	"bytes"
	"encoding/binary"
	"errors"
	"io"
	"net"
	"strings"
	"testing"
	"time"

	"github.com/fadekey/fadekey/radio"
)

const greetingR820T = "RTL0\x00\x00\x00\x05\x00\x00\x00\x1d"

var (
	settings = radio.Settings{RateHz: 250e3, CarrierHz: 433.92e6, RxGain: "20", PPM: -3}
	patient  = timeouts{greeting: 20 * time.Second, silence: 20 * time.Second, reconnect: 20 * time.Second}
)

// serve runs one script for each connection on loopback, and then stops listening.
func serve(t *testing.T, scripts ...func(net.Conn)) string {
	l, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = l.Close() })
	go func() {
		defer func() { _ = l.Close() }()
		for _, script := range scripts {
			if conn, err := l.Accept(); err == nil {
				script(conn)
				_ = conn.Close()
			}
		}
	}()
	return l.Addr().String()
}

// greet returns the settings that the client sends, up to the frequency, which comes last.
func greet(conn net.Conn) map[byte]int32 {
	_, _ = io.WriteString(conn, greetingR820T)
	return commands(conn)
}

func commands(conn net.Conn) map[byte]int32 {
	got := map[byte]int32{}
	for command := make([]byte, 5); command[0] != opFrequency; {
		if _, err := io.ReadFull(conn, command); err != nil {
			break
		}
		got[command[0]] = int32(binary.BigEndian.Uint32(command[1:]))
	}
	return got
}

// stream sends I = level and Q = 0 in pieces that split samples. The first two blocks are stale.
func stream(conn net.Conn, level byte, n int) {
	data := append(bytes.Repeat([]byte{1, 0}, 2*blockSamples), bytes.Repeat([]byte{level, 0}, n)...)
	for len(data) > 0 {
		k, err := conn.Write(data[:min(len(data), 9999)])
		if data = data[k:]; err != nil {
			return
		}
	}
}

func linger(conn net.Conn) { _, _ = io.Copy(io.Discard, conn) }

func mustDial(t *testing.T, address string, limits timeouts) *Client {
	c, err := dial(t.Context(), address, settings, limits)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = c.Close() })
	return c
}

// level reads one block, which must hold a single level, and returns that.
func level(t *testing.T, c *Client) (byte, radio.Block) {
	t.Helper()
	buf := make([]complex64, 50000)
	block, err := c.Read(t.Context(), buf)
	if err != nil {
		t.Fatal(err)
	}
	for _, v := range buf[:block.Len] {
		if v != complex(real(buf[0]), -127.5/128) {
			t.Fatalf("sample %v after %v: I and Q are out of step", v, buf[0])
		}
	}
	return byte(real(buf[0])*128 + 127.5), block
}

func TestSettingsRetuningAndReconnection(t *testing.T) {
	sent, allRead := make(chan map[byte]int32), 1<<20
	c := mustDial(t, serve(t,
		func(conn net.Conn) {
			sent <- greet(conn)
			stream(conn, 200, allRead)
			sent <- commands(conn)
			stream(conn, 210, allRead)
		},
		func(conn net.Conn) {
			sent <- greet(conn)
			stream(conn, 220, allRead)
			linger(conn)
		}), patient)

	first := <-sent
	for op, want := range map[byte]int32{opRate: 250000, opFrequency: 433920000, opGain: 197, opManualGain: 1, opPPM: -3, opAntennaPower: 0, opDigitalAGC: 0} {
		if got, ok := first[op]; !ok || got != want {
			t.Errorf("command %#x: %d, want %d", op, got, want)
		}
	}
	if _, ok := first[0x0a]; ok {
		t.Error("offset tuning was sent, which powers the antenna of some dongles")
	}
	c.mu.Lock()
	fresh := int64(allRead) + 2*blockSamples - c.staleSamples(3*settleTime)
	c.mu.Unlock()
	for end := int64(0); end < fresh; {
		got, block := level(t, c)
		if got != 200 || block.Index != end {
			t.Fatalf("level %d in %+v", got, block)
		}
		end += int64(block.Len)
	}

	if err := c.Tune(t.Context(), 434e6); err != nil {
		t.Fatal(err)
	}
	retuned := <-sent
	got, block := level(t, c)
	if got != 210 || block.CarrierHz != 434e6 || block.Lost < 2*blockSamples || retuned[opFrequency] != 434e6 {
		t.Fatalf("after retuning, level %d in %+v", got, block)
	}
	again := <-sent
	for got == 210 {
		got, block = level(t, c)
	}
	if got != 220 || block.Lost == 0 || again[opFrequency] != 434e6 || again[opGain] != 197 {
		t.Errorf("after reconnecting with %v, level %d in %+v", again, got, block)
	}
}

func TestServerThatStaysAwayOrSilentIsGivenUp(t *testing.T) {
	silent := func(conn net.Conn) { greet(conn); linger(conn) }
	for _, scripts := range [][]func(net.Conn){{func(conn net.Conn) { greet(conn) }}, {silent, silent, silent, silent}} {
		c := mustDial(t, serve(t, scripts...), timeouts{greeting: 20 * time.Second, silence: 40 * time.Millisecond, reconnect: 300 * time.Millisecond})
		if _, err := c.Read(t.Context(), make([]complex64, 1)); !errors.Is(err, radio.ErrStalled) || !strings.Contains(err.Error(), c.address) {
			t.Errorf("got %v", err)
		}
	}
}

func TestBadGreetings(t *testing.T) {
	for want, script := range map[string]func(net.Conn){
		"one client at a time":  linger,
		"not an rtl_tcp server": func(conn net.Conn) { _, _ = io.WriteString(conn, "SSH-2.0\r\n") },
		"closed the connection": func(conn net.Conn) { _, _ = io.WriteString(conn, "RTL0") },
	} {
		limits := patient
		if strings.HasPrefix(want, "one") {
			limits.greeting = time.Second
		}
		if _, err := dial(t.Context(), serve(t, script), settings, limits); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestImpossibleSettingsAreRefused(t *testing.T) {
	for want, s := range map[string]radio.Settings{
		"cannot sample at 500k": {RateHz: 500e3, CarrierHz: 1e8},
		"cannot sample at 8M":   {RateHz: 8e6, CarrierHz: 1e8},
		"cannot tune to 5G":     {RateHz: 1e6, CarrierHz: 5e9},
		"has one gain":          {RateHz: 1e6, CarrierHz: 1e8, RxGain: "LNA=16,VGA=16"},
		"can only receive":      {RateHz: 1e6, CarrierHz: 1e8, Transmit: true},
	} {
		if _, err := Dial(t.Context(), serve(t), s); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func FuzzGreeting(f *testing.F) {
	f.Add([]byte(greetingR820T), 20.0)
	f.Fuzz(func(t *testing.T, greeting []byte, db float64) {
		tuner, err := readGreeting(bytes.NewReader(greeting))
		if err == nil && (tuner.name == "" || (tuner.gains != nil && tuner.nearestGain(db) > 496)) {
			t.Fatalf("%+v", tuner)
		}
	})
}
