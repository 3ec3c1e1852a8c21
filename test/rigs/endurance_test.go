//go:build rigs && linux

package rigs

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"flag"
	"fmt"
	"io"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/fadekey/fadekey/csi"
	"github.com/fadekey/fadekey/internal/accept"
	"github.com/fadekey/fadekey/internal/capture/tracefile"
)

var endurance = flag.Duration("endurance", 45*time.Second, "how long TestEndurance runs")

// TestEndurance runs an authenticated Alice and Bob, and Eve, on fadekey air while their radios fail, strangers knock, and the
// connection between Alice and Bob is cut.
func TestEndurance(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	program := r.buildWithVitals()
	start := func(format string, args ...any) *process {
		return r.start(program, strings.Fields(fmt.Sprintf(format, args...)+" --json "+brisk)...)
	}
	air := start("air --listen 127.0.0.1:0 --rtltcp 127.0.0.1:0 --loss 0.1 --ppm 40 " +
		"--fault overflow,every=7s --fault jam,every=11s --fault stall,every=17s,for=700ms --fault unplug,every=19s,for=300ms")
	node := "--out run --radio " + air.says(`serving (air://\S+)\n`)
	r.fadekey("enroll --id alice --puf sim:1 --store alice.db --server-store bob.db").exits(soon, 0, "")
	r.must(os.WriteFile(r.path("data"), []byte("reading\n"), 0o600))
	bob := start("bob %s --store bob.db --set auth.ticket_lifetime=20s --receive received --keys keys --continuous --listen 127.0.0.1:0", node)
	bobAddress := bob.says(`listening on (\S+)\n`)
	eve := start("eve %s", node)
	relay, cut := r.relay(bobAddress)
	alice := start("alice %s --store alice.db --puf sim:1 --send data --keys keys --continuous --bits 128 --period 15ms --connect %s", node, relay)

	cuts := 0
	for second := range int(endurance.Seconds()) {
		if time.Sleep(time.Second); second%3 == 0 {
			stranger, err := net.Dial("tcp", bobAddress)
			r.must(err)
			_, _ = io.WriteString(stranger, "fadekey link\x00\x02 and then nonsense"[second%16:]) // Bob may hang up first
			r.must(stranger.Close())
		}
		if second%60 == 22 {
			cut()
			cuts++
		}
	}

	alice.says("authenticated in full") // on a slow host, a short run may not have got that far
	runs := map[string]liveRun{}
	for _, p := range []*process{alice, bob, eve, air} {
		name := p.cmd.Args[1]
		r.checkVitals(name, p.stderr.String())
		p.signal(syscall.SIGINT)
		var run liveRun
		p.result(soon, &run)
		runs[name] = run
	}
	for _, name := range []string{"alice", "bob", "eve"} {
		source, err := tracefile.Open(t.Context(), r.path("run/"+name), tracefile.Options{})
		r.must(err)
		trace, err := csi.ReadAll(source)
		r.must(err)
		r.must(source.Close())
		inOrder := slices.IsSortedFunc(trace.Probes, func(a, b csi.Probe) int { return cmp.Compare(a.Time, b.Time) })
		if run := runs[name]; len(trace.Probes) != run.Heard || run.Heard < runs["alice"].Sent/2 || !inOrder {
			t.Errorf("%s saved %d probes, in order: %v; %+v", name, len(trace.Probes), inOrder, run)
		}
		t.Logf("%s heard %d probes and saved %d", name, runs[name].Heard, len(trace.Probes))
	}
	matched := r.compareKeys()
	// A cut, or the end, can fall between one side's last message and the other's.
	if matched == 0 || matched < max(runs["alice"].Keys, runs["bob"].Keys)-cuts-1 {
		t.Errorf("%d keys match; Alice has %+v and Bob %+v", matched, runs["alice"], runs["bob"])
	}
	received, err := os.ReadFile(r.path("received/alice.data"))
	if n := bytes.Count(received, []byte("reading\n")); err != nil || n < runs["alice"].Keys || n > matched+cuts+1 {
		t.Errorf("Bob has %d readings from %d sessions: %v", n, runs["alice"].Keys, err)
	}
	resumed := strings.Count(alice.stderr.String(), "by resumption")
	t.Logf("in %v: %d matching keys, %d by resumption, %d refusals, %d cuts; air: %s", *endurance, matched, resumed, runs["alice"].Refusals, cuts,
		strings.Join(strings.Fields(air.stdout.String()), " "))
}

func (r *rig) buildWithVitals() string {
	main, err := filepath.Abs("../../cmd/fadekey")
	r.must(err)
	vitals, err := filepath.Abs("testdata/vitals.go")
	r.must(err)
	overlay, err := json.Marshal(map[string]any{"Replace": map[string]string{filepath.Join(main, "vitals.go"): vitals}})
	r.must(err)
	r.must(os.WriteFile(r.path("overlay.json"), overlay, 0o600))
	if out, err := exec.Command("go", "build", "-overlay", r.path("overlay.json"), "-o", r.path("fadekey"), main).CombinedOutput(); err != nil {
		r.Fatalf("%v\n%s", err, out)
	}
	return r.path("fadekey")
}

// relay forwards connections to an address, and returns its own and a way to cut the open one.
func (r *rig) relay(to string) (address string, cut func()) {
	l, err := net.Listen("tcp", "127.0.0.1:0")
	r.must(err)
	cuts := make(chan struct{}, 1)
	go accept.Each(r.Context(), l, 8, func(ctx context.Context, near net.Conn) { //nolint:errcheck // ends with the test
		far, err := net.Dial("tcp", to)
		if err != nil {
			return
		}
		defer far.Close() //nolint:errcheck // a test
		ended := make(chan struct{}, 2)
		forward := func(dst, src net.Conn) { _, _ = io.Copy(dst, src); ended <- struct{}{} }
		go forward(far, near)
		go forward(near, far)
		select {
		case <-ended:
		case <-cuts:
		case <-ctx.Done():
		}
	})
	return l.Addr().String(), func() {
		select {
		case cuts <- struct{}{}:
		default:
		}
	}
}

// checkVitals compares the last third of a process's life with its first. A batch of probes and a
// stranger's connection come and go, so it is the floor of each that must not rise.
func (r *rig) checkVitals(name, log string) {
	var heap, goroutines []int
	for _, m := range regexp.MustCompile(`vitals: (\d+) (\d+)\n`).FindAllStringSubmatch(log, -1) {
		bytes, _ := strconv.Atoi(m[1]) // the pattern has only digits
		count, _ := strconv.Atoi(m[2])
		heap, goroutines = append(heap, bytes>>10), append(goroutines, count)
	}
	if len(heap) < 12 {
		r.Fatalf("%s reported its vitals %d times:\n%s", name, len(heap), log)
	}
	floors := func(values []int) (early, late int) {
		third := len(values) / 3
		floor := func(part []int) int { return slices.Sorted(slices.Values(part))[len(part)/4] }
		return floor(values[third/2:][:third]), floor(values[len(values)-third:])
	}
	const slackKiB, slackGoroutines = 2048, 2 // a queue's spare buffers; a connection being made
	heapEarly, heapLate := floors(heap)
	early, late := floors(goroutines)
	if heapLate > heapEarly+slackKiB || late > early+slackGoroutines {
		r.Errorf("%s has grown", name)
	}
	r.Logf("%s: heap %d → %d KiB (peak %d), goroutines %d → %d", name, heapEarly, heapLate, slices.Max(heap), early, late)
}

// compareKeys returns how many keys both sides hold, and fails on any that differs or repeats.
func (r *rig) compareKeys() int {
	paths, err := filepath.Glob(r.path("keys/alice*.key"))
	r.must(err)
	seen := map[string]bool{}
	for _, path := range paths {
		a, err := os.ReadFile(path)
		r.must(err)
		b, err := os.ReadFile(r.path("keys/bob" + strings.TrimPrefix(filepath.Base(path), "alice")))
		if os.IsNotExist(err) {
			continue
		} else if len(a) < 16 || !bytes.Equal(a, b) || seen[string(a)] {
			r.Errorf("%s is short, differs from Bob's or repeats", path)
		}
		seen[string(a)] = true
	}
	return len(seen)
}
