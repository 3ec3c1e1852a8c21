package air

import (
	"context"
	"encoding/binary"
	"errors"
	"io"
	"net"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/fadekey/fadekey/radio"
	"github.com/fadekey/fadekey/radio/sim"
)

const rate, carrier = 250e3, 433e6

var burst = slices.Repeat([]complex64{0.5}, 500)

// start serves a noiseless, constant link on loopback until the test ends.
func start(t *testing.T, faults ...string) (uri, rtlAddress string) {
	t.Helper()
	o := Options{
		Medium:     sim.Config{CarrierHz: carrier, RicianK: 1e12},
		Hardware:   func(sim.Place) sim.Hardware { return sim.Hardware{RateHz: rate} },
		Turnaround: 5 * time.Millisecond,
	}
	for _, text := range faults {
		f, err := ParseFault(text)
		if err != nil {
			t.Fatal(err)
		}
		o.Faults = append(o.Faults, f)
	}
	server, err := NewServer(o)
	nodes, err1 := net.Listen("tcp", "127.0.0.1:0")
	rtl, err2 := net.Listen("tcp", "127.0.0.1:0")
	if err := errors.Join(err, err1, err2); err != nil {
		t.Fatal(err)
	}
	ctx := t.Context()
	var serving sync.WaitGroup
	serving.Go(func() { _ = server.Serve(ctx, nodes) })
	serving.Go(func() { _ = server.ServeRTLTCP(ctx, rtl) })
	t.Cleanup(serving.Wait)
	return "air://" + nodes.Addr().String(), rtl.Addr().String()
}

func dial(t *testing.T, uri string, s radio.Settings) *Client {
	t.Helper()
	c, err := Dial(t.Context(), uri, s)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = c.Close() })
	return c
}

// beacon sends bursts from Alice until the test ends.
func beacon(t *testing.T, uri string) {
	alice := dial(t, At(uri, "alice"), radio.Settings{Transmit: true})
	go func() {
		for alice.Send(t.Context(), burst) == nil {
			time.Sleep(5 * time.Millisecond)
		}
	}()
}

// readUntil checks the numbering of the blocks, and stops at the first error or when done is true.
func readUntil(t *testing.T, c *Client, done func(radio.Block, []complex64) bool) error {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	buf := make([]complex64, 300)
	for next := int64(-1); ; {
		b, err := c.Read(ctx, buf)
		if err != nil {
			return err
		}
		if next >= 0 && (b.Lost < 0 || b.Index != next+b.Lost) {
			t.Fatalf("%+v follows sample %d", b, next)
		}
		if next = b.Index + int64(b.Len); done(b, buf[:b.Len]) {
			return nil
		}
	}
}

func loud(_ radio.Block, samples []complex64) bool {
	return slices.ContainsFunc(samples, func(v complex64) bool { return real(v)*real(v)+imag(v)*imag(v) > 0.2 })
}

func TestBurstsReachOnlyATunedRadio(t *testing.T) {
	uri, _ := start(t)
	beacon(t, uri)
	bob := dial(t, uri+"/bob", radio.Settings{RateHz: 2 * rate})
	if err := errors.Join(readUntil(t, bob, loud), bob.Tune(t.Context(), carrier+1e6)); err != nil {
		t.Fatal(err)
	}
	read := 0
	err := readUntil(t, bob, func(b radio.Block, samples []complex64) bool {
		if loud(b, samples) || b.CarrierHz != carrier+1e6 {
			t.Fatalf("after tuning away: %+v", b)
		}
		read += b.Len
		return read > 30_000
	})
	if err != nil {
		t.Fatal(err)
	}
}

func TestARadioIsDeafWhileItSends(t *testing.T) {
	uri, _ := start(t)
	alice := dial(t, uri+"/alice", radio.Settings{Transmit: true})
	err := errors.Join(
		readUntil(t, alice, func(radio.Block, []complex64) bool { return true }),
		alice.Send(t.Context(), burst),
		readUntil(t, alice, func(b radio.Block, _ []complex64) bool { return b.Lost >= 0.005*rate+500 }))
	if err != nil {
		t.Fatal(err)
	}
}

func TestRecoveryFromFaults(t *testing.T) {
	for _, kind := range []string{"overflow", "stall", "unplug"} {
		uri, _ := start(t, kind+",every=100ms,for=50ms,at=eve")
		beacon(t, uri)
		eve := dial(t, uri, radio.Settings{})
		gap := func(b radio.Block, _ []complex64) bool { return b.Lost > 0.04*rate }
		if err := errors.Join(readUntil(t, eve, gap), readUntil(t, eve, loud)); err != nil {
			t.Errorf("%s: %v", kind, err)
		}
	}
}

func TestStalledAndVanishedRadiosAreErrors(t *testing.T) {
	defer func(old time.Duration) { patience = old }(patience)
	patience = 500 * time.Millisecond
	never := func(radio.Block, []complex64) bool { return false }

	uri, _ := start(t, "stall,every=1ms,for=1h")
	if err := readUntil(t, dial(t, uri, radio.Settings{}), never); !errors.Is(err, radio.ErrStalled) {
		t.Errorf("a stall gave %v", err)
	}
	uri, _ = start(t, "unplug,every=1ms,for=1h")
	if err := readUntil(t, dial(t, uri, radio.Settings{}), never); err == nil || !strings.Contains(err.Error(), "vanished") {
		t.Errorf("an unplugged radio gave %v", err)
	}
}

func TestRTLTCP(t *testing.T) {
	uri, address := start(t)
	beacon(t, uri)
	conn, err := net.Dial("tcp", address)
	if err != nil {
		t.Fatal(err)
	}
	defer conn.Close() //nolint:errcheck // a test
	_ = conn.SetDeadline(time.Now().Add(time.Minute))
	commands := binary.BigEndian.AppendUint32([]byte{rtlSetRate}, rate)
	commands = binary.BigEndian.AppendUint32(append(commands, 0xee), 1)
	buf := make([]byte, len(rtlGreeting))
	if _, err := conn.Write(commands); err != nil {
		t.Fatal(err)
	} else if _, err := io.ReadFull(conn, buf); err != nil || string(buf[:4]) != "RTL0" {
		t.Fatalf("greeting %q, %v", buf, err)
	}
	// At the rate that was asked for, a burst has its own length.
	for run := 0; ; {
		if _, err := io.ReadFull(conn, buf[:2]); err != nil {
			t.Fatal(err)
		}
		if i, q := int(buf[0])-128, int(buf[1])-128; i*i+q*q > 32*32 {
			run++
		} else if run >= len(burst)-2 && run <= len(burst)+2 {
			return
		} else {
			run = 0
		}
	}
}

func TestMistakes(t *testing.T) {
	uri, rtlAddress := start(t)
	for bad, want := range map[string]string{
		uri + "/carol":        "alice, bob or eve",
		uri + "?x=1":          "not of the form",
		"air://" + rtlAddress: "does not speak the fadekey air protocol",
	} {
		if _, err := Dial(t.Context(), bad, radio.Settings{}); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", bad, err, want)
		}
	}
	for _, bad := range []string{"", "flood", "stall,for=3", "jam,at=carol", "jam,every=0s"} {
		if _, err := ParseFault(bad); err == nil {
			t.Errorf("accepted the fault %q", bad)
		}
	}
}
