package node

import (
	"context"
	"io"
	"net"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/fadekey/fadekey/internal/frame"
)

func TestNamesThatAPeerMakesCollideAreNoError(t *testing.T) {
	for _, force := range []bool{false, true} {
		f := &files{role: Bob, options: Options{OutDir: t.TempDir(), Force: force}, began: time.Now().Add(-time.Minute)}
		for _, firstSeq := range []int64{0, 0, 7, 7} {
			must(0, f.addTranscript(firstSeq, []byte("x")))(t)
		}
		if saved := must(filepath.Glob(filepath.Join(f.options.OutDir, "bob*.transcript")))(t); len(saved) != 4 {
			t.Errorf("saved %q", saved)
		}
	}
}

func TestWhatAStrangerSendsEndsOnlyHisVisit(t *testing.T) {
	aliceURI, bobURI := recordings(t, 40)
	address, _ := serve(t, Plan{Continuous: true}, Options{OutDir: t.TempDir()}, bobURI)
	alice := open(t, Alice, Options{}, aliceURI, address)
	emptyBatch := func(s *Session, stop control) {
		must(0, s.tell(t.Context(), control{Op: opProbe, Count: maxBatchProbes}))(t)
		if granted := must(s.awaitReady(t.Context(), time.Now().Add(time.Minute), func() {}))(t).Grant; granted > probePool/2 {
			t.Errorf("Bob granted %d probes", granted)
		}
		must(0, s.tell(t.Context(), stop))(t)
	}
	for want, misbehave := range map[string]func(*Session){
		"out of turn":  func(s *Session) { _ = s.tell(t.Context(), control{Op: opFinish}) },
		"out of range": func(s *Session) { emptyBatch(s, control{Op: opStop, Gap: 1e308}) },
		"the limit is 65536": func(s *Session) {
			emptyBatch(s, control{Op: opStop})
			must(s.expect(t.Context(), opReady))(t)
			_ = s.Send(t.Context(), make([]byte, baseMessageBytes+1))
		},
	} {
		for range 2 {
			s := must(alice.Dial(t.Context()))(t)
			misbehave(s)
			if _, err := s.Receive(t.Context()); err == nil || !strings.Contains(err.Error(), want) {
				t.Errorf("got %v, want %q", err, want)
			}
			s.Close(nil)
		}
	}
	must(0, alice.Run(t.Context(), Plan{}))(t)
}

func TestAnOldNodeIsToldApart(t *testing.T) {
	near, far := net.Pipe()
	go func() { _, _ = io.Copy(io.Discard, far) }()
	go func() { _, _ = io.WriteString(far, "fadekey link\x00\x01") }()
	if _, err := frame.Open(t.Context(), near, linkProtocol, time.Minute); err == nil || !strings.Contains(err.Error(), "but version 1") {
		t.Errorf("got %v", err)
	}
}

func TestIdlePeersMakeRoomAndAreToldBusy(t *testing.T) {
	t.Parallel()
	aliceURI, bobURI := recordings(t, 40)
	address, _ := serve(t, Plan{Continuous: true}, Options{}, bobURI, "auth.max_per_address=2", "link.timeout=10m")
	alice := open(t, Alice, Options{}, aliceURI, address, "link.timeout=10m")
	idle, holder := must(alice.Dial(t.Context()))(t), must(alice.Dial(t.Context()))(t)
	must(0, holder.tell(t.Context(), control{Op: opProbe, Count: 1000}))(t) // and keeps the radio
	must(holder.awaitReady(t.Context(), time.Now().Add(time.Minute), func() {}))(t)

	ctx, cancel := context.WithCancel(t.Context())
	defer time.AfterFunc(time.Minute, cancel).Stop()
	must(0, alice.Run(ctx, Plan{}))(t)
	if _, err := idle.Receive(ctx); !IsBusy(err) {
		t.Errorf("the idle peer got %v", err)
	}
}

func TestConnectionsAreLimitedByAddress(t *testing.T) {
	var d door
	knock := func(ip string) (func(), bool) { return d.knock(origin(&net.TCPAddr{IP: net.ParseIP(ip), Port: 1})) }
	var release func()
	for range maxStrangersPerAddress {
		release, _ = knock("2001:db8::1")
	}
	_, neighbour := knock("2001:db8::2")
	_, other := knock("2001:db8:1::1")
	release()
	if _, again := knock("2001:db8::2"); neighbour || !other || !again {
		t.Errorf("admitted: one of the same network %v, of another %v, after a release %v", neighbour, other, again)
	}
}
