package main

import (
	"bufio"
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"math"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/fadekey/fadekey/internal/protocol/authtest"
)

// A campus is a folder with a server's store, enrolled devices and a recorded channel, on which
// the nodes run as real processes.
type campus struct {
	t      *testing.T
	folder string
}

func newCampus(t *testing.T, probes int, devices ...string) campus {
	c := campus{t, t.TempDir()}
	alice, bob := authtest.Tables(1, probes, authtest.Level)
	c.write("alice.csv", alice)
	c.write("bob.csv", bob)
	for i, id := range devices {
		c.start(nil, "enroll", "--id", id, "--puf", fmt.Sprint("sim:", i), "--store", id+".db", "--server-store", "bob.db").wait(exitDone)
	}
	return c
}

func (c campus) write(name, content string) {
	if err := os.WriteFile(filepath.Join(c.folder, name), []byte(content), 0o600); err != nil {
		c.t.Fatal(err)
	}
}

func (c campus) read(name string) string {
	content, _ := os.ReadFile(filepath.Join(c.folder, name)) // a missing file reads as empty
	return string(content)
}

// A running is one process.
type running struct {
	*exec.Cmd
	t      *testing.T
	stdout bytes.Buffer
	stderr *bufio.Reader
	said   string
}

func (c campus) start(stdin io.Reader, args ...string) *running {
	return c.launch(func(cmd *exec.Cmd) { cmd.Stdin = stdin }, args...)
}

func (c campus) launch(prepare func(*exec.Cmd), args ...string) *running {
	ctx, cancel := context.WithTimeout(c.t.Context(), 2*time.Minute)
	c.t.Cleanup(cancel)
	r := &running{Cmd: exec.CommandContext(ctx, "fadekey", args...), t: c.t}
	r.Dir, r.Stdout = c.folder, &r.stdout
	prepare(r.Cmd)
	stderr, err := r.StderrPipe()
	if err == nil {
		err = r.Start()
	}
	if err != nil {
		c.t.Fatal(err)
	}
	r.stderr = bufio.NewReader(stderr)
	return r
}

// await returns what follows text, in the next line of standard error that has it.
func (r *running) await(text string) string {
	r.t.Helper()
	for {
		line, err := r.stderr.ReadString('\n')
		r.said += line
		if _, rest, ok := strings.Cut(line, text); ok {
			return strings.TrimSpace(rest)
		} else if err != nil {
			r.t.Fatalf("%s never said %q:\n%s", r.Args[1], text, r.said)
		}
	}
}

func (r *running) finish() int {
	rest, _ := io.ReadAll(r.stderr)
	r.said += string(rest)
	_ = r.Wait() // the status says it
	return r.ProcessState.ExitCode()
}

// wait requires an exit status, and that standard error has each of says.
func (r *running) wait(status int, says ...string) *running {
	r.t.Helper()
	if got := r.finish(); got != status || slices.ContainsFunc(says, func(s string) bool { return !strings.Contains(r.said, s) }) {
		r.t.Fatalf("%q ended with %d; want %d and %q:\n%s%.500s", r.Args, got, status, says, r.said, &r.stdout)
	}
	return r
}

// fields requires that standard output is one JSON object with the given values.
func (r *running) fields(want map[string]any) map[string]any {
	r.t.Helper()
	var got map[string]any
	if err := json.Unmarshal(r.stdout.Bytes(), &got); err != nil {
		r.t.Fatalf("%v in %s", err, &r.stdout)
	}
	for name, value := range want {
		if have, ok := got[name]; !ok || fmt.Sprint(have) != fmt.Sprint(value) {
			r.t.Errorf("%s: %s is %v, want %v\n%s", r.Args[1], name, have, value, r.said)
		}
	}
	return got
}

func (c campus) bob(stdin io.Reader, args ...string) (*running, string) {
	r := c.start(stdin, slices.Concat([]string{"bob", "--radio", "file:bob.csv", "--listen", "127.0.0.1:0", "--store", "bob.db"}, args)...)
	return r, r.await("listening on ")
}

func (c campus) alice(address string, stdin io.Reader, args ...string) *running {
	return c.start(stdin, slices.Concat([]string{"alice", "--radio", "file:alice.csv", "--connect", address, "--store", "a.db", "--puf", "sim:0"}, args)...)
}

func TestSessionResumptionAndFallBack(t *testing.T) {
	t.Parallel()
	c := newCampus(t, 1000, "a")
	large := strings.Repeat("\x00\xff data ", 20_000)
	bob, address := c.bob(strings.NewReader("welcome"), "--keys", "keys")
	alice := c.alice(address, strings.NewReader(large), "--keys", "keys").wait(exitDone, "authenticated in full")
	if bob.wait(exitDone); bob.stdout.String() != large || alice.stdout.String() != "welcome" {
		t.Errorf("Bob got %d of %d bytes, and Alice %q", bob.stdout.Len(), len(large), &alice.stdout)
	}
	if key := c.read("keys/alice.key"); len(key) != 32 || key != c.read("keys/bob.key") {
		t.Error("the saved keys differ")
	}

	c.write("early.txt", "early")
	bob, address = c.bob(nil, "--json")
	mine := c.alice(address, nil, "--json", "--send", "early.txt").wait(exitDone).fields(map[string]any{"resumed": true, "early_bytes": 5, "entropy_bits": nil})
	bob.wait(exitDone).fields(map[string]any{"authenticated": true, "device": "a", "received": "early", "early_bytes": 5, "fingerprint": mine["fingerprint"]})

	bob, address = c.bob(nil, "--json", "--set", "auth.ticket_lifetime=0s")
	c.alice(address, nil, "--send", "early.txt").wait(exitDone, "authenticating in full: the server refused to resume")
	bob.wait(exitDone).fields(map[string]any{"resumed": false, "received": "early", "early_bytes": 0})
}

func TestSessionRefusals(t *testing.T) {
	t.Parallel()
	c := newCampus(t, 1000, "a")
	c.write("route.csv", "x,y\n1,1\n11,7\n4,4\n9,2\n")
	for _, r := range []struct {
		alice, bob         []string
		aliceSays, bobSays string
	}{
		{[]string{"--puf", "sim:99"}, nil, "the server refused this device", "not the enrolled chip"},
		{nil, []string{"--max-distance", "0.01", "--set", "proximity.p0_db=-40"}, "the server refused this device", "proximity.max_distance_m"},
		{[]string{"--positions", "route.csv"}, nil, "not where it should be", "gave up"},
	} {
		bob, address := c.bob(nil, append(r.bob, "--json", "--keys", "keys")...)
		want := map[string]any{"authenticated": false, "secret_bits": 0, "fingerprint": nil, "received": ""}
		c.alice(address, strings.NewReader("secret"), append(r.alice, "--json", "--keys", "keys")...).wait(exitRefused, r.aliceSays).fields(want)
		bob.wait(exitRefused, r.bobSays).fields(want)
		if c.read("keys/alice.key")+c.read("keys/bob.key") != "" {
			t.Error("a refusal left a key")
		}
	}

	bob, address := c.bob(nil, "--store", "", "--json")
	c.alice(address, nil, "--store", "", "--puf", "").wait(exitDone)
	bob.wait(exitDone, "unauthenticated").fields(map[string]any{"authenticated": false})
	c.alice(address, nil, "--store", "").wait(exitUsage, "need --store")
	c.alice(address, nil, "--set", "proximity.require_walk=true").wait(exitUsage, "needs --positions")
	c.start(nil, "bob", "--radio", "file:bob.csv", "--store", "bob.db", "--max-distance", "5").wait(exitUsage, "calibrated")
	c.alice(address, nil, "--puf", "").wait(exitUsage, "needs --puf")
	c.alice(address, nil, "--store", "bob.db").wait(exitError, "bob.db: wrong kind of store")
}

func TestSessionAfterAWalk(t *testing.T) {
	t.Parallel()
	c := newCampus(t, 1000, "a")
	c.write("room.toml", "[proximity]\np0_db = -40\nn = 2\nsigma_db = 2\nreadings = 60\nbob_m = [4, 3]\n")
	route, places := "x,y\n", [][2]float64{{1, 1}, {11, 7}, {4, 4}, {9, 2}, {5, 2}, {1, 7}}
	for _, at := range places {
		route += fmt.Sprintf("%v,%v\n", at[0], at[1])
	}
	mine, theirs := authtest.Tables(1, 1000, func(seq int) float64 {
		at := places[min(seq/60, len(places)-1)]
		return -40 - 20*math.Log10(math.Hypot(at[0]-4, at[1]-3))
	})
	c.write("route.csv", route)
	c.write("alice.csv", mine)
	c.write("bob.csv", theirs)
	bob, address := c.bob(nil)
	got := c.alice(address, nil, "--config", "room.toml", "--positions", "route.csv", "--json").wait(exitDone).fields(map[string]any{"authenticated": true})
	if bob.wait(exitDone); !strings.Contains(fmt.Sprint(got["proximity"]), "accepted:true") {
		t.Errorf("proximity is %v", got["proximity"])
	}
}

func TestSessionsAtOnceAndRevocation(t *testing.T) {
	t.Parallel()
	c := newCampus(t, 2000, "a", "b")
	rows := strings.SplitAfter(c.read("alice.csv"), "\n")
	c.write("later.csv", rows[0]+strings.Join(rows[1000:], "")) // Bob plays no probe twice
	c.write("greeting.txt", "welcome\n")
	bob, address := c.bob(nil, "--keys-wanted", "2", "--send", "greeting.txt", "--set", "auth.max_pending=1")

	// The first device keeps its session open, and no longer counts as pending.
	open, held, err := os.Pipe()
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _, _ = open.Close(), held.Close() }()
	_, _ = held.WriteString("from a\n")
	first := c.alice(address, open)
	bob.await(`"a" and "bob" authenticated`)
	second := c.alice(address, strings.NewReader("from b"), "--store", "b.db", "--puf", "sim:1", "--radio", "file:later.csv").wait(exitDone)

	silent, err := net.Dial("tcp", address)
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = silent.Close() }()
	_, _ = silent.Read(make([]byte, 1)) // Bob's greeting: it takes no place from a device

	c.start(nil, "devices", "revoke", "a", "--store", "bob.db").wait(exitDone)
	first.wait(exitError, "the session was cut short")
	bob.wait(exitDone, "revoked during the session")
	if got := bob.stdout.String(); got != "a\tfrom a\nb\tfrom b\n" || second.stdout.String() != "welcome\n" {
		t.Errorf("Bob got %q, and the second device %q", got, &second.stdout)
	}
}

func TestSessionHandshakeTimeout(t *testing.T) {
	t.Parallel()
	c := newCampus(t, 1000, "a")
	open, held, err := os.Pipe()
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = open.Close() }()
	bob, address := c.bob(nil, "--set", "auth.handshake_timeout=300ms")
	alice := c.alice(address, open, "--positions", "prompt") // and nobody walks
	bob.wait(exitError, "auth.handshake_timeout")
	_ = held.Close()
	alice.wait(exitError)
}
