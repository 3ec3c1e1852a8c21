//go:build long

package main

import (
	"bufio"
	"encoding/binary"
	"fmt"
	"io"
	"math/rand/v2"
	"net"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"
)

// tap relays one connection to Bob, and shows seen each frame that it has passed on.
func tap(t *testing.T, bob string, seen func(payload []byte)) (address string, stop func()) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	var relays sync.WaitGroup
	relays.Go(func() {
		near, err := listener.Accept()
		if err != nil {
			return
		}
		far, err := net.Dial("tcp", bob)
		if err != nil {
			_ = near.Close()
			return
		}
		for _, way := range [][2]net.Conn{{near, far}, {far, near}} {
			relays.Go(func() {
				relayFrames(way[1], bufio.NewReader(way[0]), seen)
				_, _ = near.Close(), far.Close()
			})
		}
	})
	return listener.Addr().String(), func() { _ = listener.Close(); relays.Wait() }
}

func relayFrames(to io.Writer, from *bufio.Reader, seen func([]byte)) {
	name, _ := from.ReadBytes(0)
	version, err := from.ReadByte()
	for frame := append(name, version); err == nil; {
		if _, err = to.Write(frame); err != nil {
			return
		}
		if name == nil {
			seen(frame[5:])
		}
		name, frame = nil, make([]byte, 5)
		if _, err = io.ReadFull(from, frame); err == nil {
			frame = append(frame, make([]byte, binary.BigEndian.Uint32(frame[1:]))...)
			_, err = io.ReadFull(from, frame[5:])
		}
	}
}

// isHandshake recognises Hello, Challenge, Proof, Confirm, Resume and Accept.
func isHandshake(payload []byte) bool {
	return len(payload) > 30 && payload[0] == 1 && strings.IndexByte("\x10\x11\x12\x13\x20\x21", payload[1]) >= 0
}

// Most kills come within 3 ms of a handshake message, which is when the stores are written; the
// rest come during the key agreement. After up to five in a row, an undisturbed run must succeed.
func TestKillNine(t *testing.T) {
	c, random := newCampus(t, 500, "a"), rand.New(rand.NewPCG(9, 9))
	runs, kills := 0, 0
	run := func(disturb bool) (killed bool) {
		runs++
		data := fmt.Sprintf("run %d\n", runs)
		c.write("data.txt", data)
		args := []string{"--send", "data.txt", "--bits", "128", "--set", "auth.back_off=0s"}
		if random.IntN(3) == 0 {
			args = append(args, "--no-resume")
		}
		anyFrame, victim, delay := random.IntN(8) == 0, random.IntN(2), time.Duration(random.IntN(3000))*time.Microsecond
		var left atomic.Int64
		if left.Store(1 + random.Int64N(3)); anyFrame {
			left.Store(1 + random.Int64N(20))
		}
		due := make(chan struct{})
		bob, address := c.bob(nil)
		address, stop := tap(t, address, func(payload []byte) {
			if disturb && (anyFrame || isHandshake(payload)) && left.Add(-1) == 0 {
				close(due)
			}
		})
		sides := []*running{c.alice(address, nil, args...), bob}
		var killer sync.WaitGroup
		ended := make(chan struct{})
		killer.Go(func() {
			select {
			case <-due:
				time.Sleep(delay)
				_ = sides[victim].Process.Kill()
			case <-ended:
			}
		})
		statuses := []int{sides[0].finish(), -2}
		stop()
		if statuses[0] != exitDone {
			defer time.AfterFunc(200*time.Millisecond, func() { _ = bob.Process.Kill() }).Stop() // he may not have met her
		}
		statuses[1] = bob.finish()
		close(ended)
		killer.Wait()

		got := bob.stdout.String()
		killed = disturb && left.Load() <= 0 && statuses[victim] == -1
		if got != "" && got != data || !killed && (statuses[0] != exitDone || statuses[1] != exitDone || got != data) {
			t.Fatalf("run %d, after %d kills, ended with %v and delivered %q\nalice: %s\nbob: %s", runs, kills, statuses, got, sides[0].said, bob.said)
		}
		return killed
	}
	for kills < 200 {
		for range 1 + random.IntN(5) {
			if run(true) {
				kills++
			}
		}
		run(false)
	}
	t.Logf("%d kills in %d runs", kills, runs)
}
