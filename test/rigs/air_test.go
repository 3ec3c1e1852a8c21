//go:build rigs && linux

package rigs

import (
	"bytes"
	"fmt"
	"io"
	"net"
	"os"
	"regexp"
	"strings"
	"syscall"
	"testing"
)

// brisk is a narrow channel that fades fast enough for a key in seconds, at little cost in CPU.
const brisk = "--set pilot.bandwidth=1M --set radio.frequency=915M --set sim.speed_mps=4 --set sim.delay_spread=600ns"

// A liveRun is what alice and bob print.
type liveRun struct {
	Fingerprint string  `json:"fingerprint"`
	RawBits     int     `json:"raw_bits"`
	SecretBits  int     `json:"secret_bits"`
	Sent        int     `json:"probes_sent"`
	Heard       int     `json:"probes_heard"`
	Loss        float64 `json:"loss"`
	Keys        int     `json:"keys"`
	Refusals    int     `json:"refusals"`
}

// says waits for a line of standard error, and returns what the pattern's group matched.
func (p *process) says(pattern string) string {
	p.rig.Helper()
	var match []string
	p.rig.await(pattern, func() bool {
		match = regexp.MustCompile(pattern).FindStringSubmatch(p.stderr.String())
		return match != nil
	})
	return match[len(match)-1]
}

// An ether is a running fadekey air.
type ether struct {
	*process
	uri string
}

func (r *rig) air(flags string) ether {
	p := r.fadekey("air --json --listen 127.0.0.1:0 --rtltcp 127.0.0.1:0 %s %s", brisk, flags)
	return ether{p, p.says(`serving (air://\S+)\n`)}
}

func (e ether) node(role, flags string) *process {
	return e.rig.fadekey("%s --json --radio %s --out run %s %s", role, e.uri, brisk, flags)
}

func (e ether) bob(flags string) (bob *process, address string) {
	bob = e.node("bob", "--keys keys --listen 127.0.0.1:0 "+flags)
	return bob, bob.says(`listening on (\S+)\n`)
}

// pair starts Bob and an Alice who wants more bits than the test has time for, and waits until they probe.
func (e ether) pair(flags string) (alice, bob *process) {
	bob, address := e.bob(flags)
	alice = e.node("alice", fmt.Sprintf("--keys keys --bits 1000000 --connect %s %s", address, flags))
	e.rig.await("probes", func() bool {
		info, err := os.Stat(e.rig.path("run/alice/probes.npy"))
		return err == nil && info.Size() > 20_000
	})
	return alice, bob
}

// sameKeys waits for both to end with the key files that they report.
func (r *rig) sameKeys(alice, bob *process) (atAlice, atBob liveRun) {
	r.Helper()
	alice.result(3*soon, &atAlice)
	bob.result(soon, &atBob)
	a, errA := os.ReadFile(r.path("keys/alice.key"))
	b, errB := os.ReadFile(r.path("keys/bob.key"))
	if errA != nil || errB != nil || len(a) < 16 || !bytes.Equal(a, b) || atAlice.Fingerprint != atBob.Fingerprint {
		r.Fatalf("keys of %d and %d bytes differ (%v, %v)", len(a), len(b), errA, errB)
	}
	return atAlice, atBob
}

func (r *rig) savedProbes(path string) int {
	r.Helper()
	var info struct{ Probes int }
	r.fadekey("info --json %s", path).result(soon, &info)
	return info.Probes
}

func TestAirKeysThroughLossAndCrystalError(t *testing.T) {
	r := newRig(t)
	air := r.air("--loss 0.2 --ppm 40")
	eve := r.fadekey("eve --json --radio %s --out run %s", air.says(`serving (rtltcp://\S+)\n`), brisk)
	bob, address := air.bob("--iq")
	for _, garbage := range []string{"", "\x16\x03\x01 not our protocol", strings.Repeat("\xff", 1<<16)} {
		conn, err := net.Dial("tcp", address)
		r.must(err)
		defer conn.Close()                   //nolint:errcheck // a test
		_, _ = io.WriteString(conn, garbage) // Bob may hang up first
	}
	atAlice, atBob := r.sameKeys(air.node("alice", "--keys keys --bits 128 --iq --connect "+address), bob)
	bob.says("does not speak the fadekey link protocol")
	if atBob.Loss < 0.15 || atAlice.Loss < 0.3 || atBob.Sent != atAlice.Sent {
		t.Errorf("Alice has %+v and Bob %+v", atAlice, atBob)
	}
	t.Logf("%d secret bits from %d probes; Bob lost %.0f%% and Alice %.0f%%", atAlice.SecretBits, atAlice.Sent, 100*atBob.Loss, 100*atAlice.Loss)

	var atEve liveRun
	eve.signal(os.Interrupt)
	if eve.result(soon, &atEve); atEve.Heard < atAlice.Sent {
		t.Errorf("Eve heard %d bursts of %d exchanges", atEve.Heard, atAlice.Sent)
	}
	for _, suffix := range []string{"", ".sigmf-meta"} {
		var again liveRun
		r.fadekey("replay --json --alice run/alice%s --bob run/bob%[1]s --transcript run/alice.transcript", suffix).result(soon, &again)
		if again.RawBits != atAlice.RawBits || again.SecretBits != atAlice.SecretBits {
			t.Errorf("run/alice%s replays as %+v, and was %+v", suffix, again, atAlice)
		}
	}
	withEve := r.fadekey("replay --json --alice run/alice --bob run/bob --eve run/eve --transcript run/alice.transcript")
	if <-withEve.done; !strings.Contains(withEve.stdout.String(), `"bit_error_rate"`) {
		t.Errorf("replay with Eve:\n%s%s", &withEve.stdout, &withEve.stderr)
	}
}

func TestAirKeysWhileHoppingThroughFaults(t *testing.T) {
	r := newRig(t)
	const hops = "--hops 913M,915M,917M"
	air := r.air("--loss 0.05 --fault stall,every=2s --fault unplug,every=2s --fault overflow,every=2s --fault jam,every=2s")
	bob, address := air.bob(hops)
	r.sameKeys(air.node("alice", hops+" --keys keys --bits 128 --connect "+address), bob)
	bob.says("reconnected")
}

func TestAirEndsInClearErrors(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		victim     string
		signal     syscall.Signal
		alice, bob string // what each must say; empty for the victim
	}{
		"bob killed":     {"bob", syscall.SIGKILL, `bob at \S+ closed the connection`, ""},
		"alice killed":   {"alice", syscall.SIGKILL, "", `alice at \S+ closed the connection`},
		"bob frozen":     {"bob", syscall.SIGSTOP, `bob at \S+ has been silent`, ""},
		"alice frozen":   {"alice", syscall.SIGSTOP, "", `alice at \S+ has been silent`},
		"radio vanishes": {"air", syscall.SIGKILL, "the radio has vanished", "the radio has vanished"},
		"radio stalls":   {"air", syscall.SIGSTOP, "the radio has stalled", "the radio has stalled"},
		"ctrl-c":         {"alice", syscall.SIGINT, "interrupted", `alice at \S+ stopped: interrupted`},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			r := newRig(t)
			air := r.air("")
			alice, bob := air.pair("--timeout 8s --iq")
			map[string]*process{"alice": alice, "bob": bob, "air": air.process}[c.victim].signal(c.signal)
			for p, pattern := range map[*process]string{alice: c.alice, bob: c.bob} {
				if pattern != "" {
					p.exits(soon, 1, "").says(pattern)
					role := p.cmd.Args[1]
					if r.savedProbes("run/"+role) == 0 || r.recording("run/"+role).Samples == 0 {
						t.Errorf("%s left empty files", role)
					}
				}
			}
			if keys, _ := os.ReadDir(r.path("keys")); len(keys) > 0 {
				t.Errorf("a broken run left %v", keys)
			}
		})
	}
}

func TestRTL433ListensToAir(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	air := r.air("")
	air.pair("")
	address := air.says(`serving rtltcp://(\S+)\n`)
	const samples = 1_000_000
	r.start("rtl_433", "-d", "rtl_tcp:"+address, "-f", "915M", "-s", "1000k", "-n", fmt.Sprint(samples), "-w", "heard.cu8").exits(soon, 0, "")
	var found struct{ Probes int }
	r.fadekey("csi --json heard.cu8 --rate 1M -o heard.csv").result(soon, &found)
	if info, err := os.Stat(r.path("heard.cu8")); err != nil || info.Size() < 2*samples || found.Probes < 20 {
		t.Errorf("rtl_433 saved %v (%v) with %d pilots in it", info, err, found.Probes)
	}
	t.Logf("%d pilots in the second that rtl_433 saved", found.Probes)
}
