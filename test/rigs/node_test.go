//go:build rigs && linux

package rigs

import (
	"os"
	"strings"
	"testing"

	"github.com/fadekey/fadekey/csi"
	"github.com/fadekey/fadekey/internal/capture/tracefile"
)

// hackRFPair starts Bob and then Alice, each on a HackRF.
func (r *rig) hackRFPair(flags string) (alice, bob *process) {
	flags += " --json --tx-gain 20 --keys keys --out run"
	bob = r.fadekey("bob --radio %s --listen 127.0.0.1:0 %s", hackRFB, flags)
	alice = r.fadekey("alice --radio %s --connect %s %s", hackRFA, bob.says(`listening on (\S+)\n`), flags)
	return alice, bob
}

func TestEveHearsHackRFsOnAnRTLSDR(t *testing.T) {
	r := newRig(t)
	alice, bob := r.hackRFPair("--config hackrf-433 --rate 8M --set probing.key_bits=1000000")
	overhear := func(uri, out string) {
		r.fadekey("eve --config rtlsdr-eve --radio %s --count 40 --out %s", uri, out).exits(soon, 0, "")
		heard, err := tracefile.Load(t.Context(), r.path(out+"/eve"), tracefile.Options{})
		r.must(err)
		from := map[csi.Role]int{}
		for _, probe := range heard.Probes {
			from[probe.From]++
		}
		if len(heard.Probes) != 40 || from[csi.Alice] < 10 || from[csi.Bob] < 10 {
			t.Errorf("through %s Eve has %d probes, by sender %v", uri, len(heard.Probes), from)
		}
		t.Logf("through %s Eve has %d probes of Alice and %d of Bob", uri, from[csi.Alice], from[csi.Bob])
	}
	overhear(dongle, "soapy")
	port := r.freePort()
	r.rtlTCP(port)
	overhear("rtltcp://127.0.0.1:"+port, "rtltcp")

	alice.signal(os.Interrupt)
	alice.exits(soon, 1, "")
	bob.exits(soon, 1, "alice")
	if log := r.log("hackrf-a"); strings.LastIndex(log, "start") > strings.LastIndex(log, "stop") || r.count("hackrf-a", "cut") > 0 {
		t.Errorf("Ctrl-C did not stop the radio cleanly:\n%s", log[max(len(log)-300, 0):])
	}
	if saved := r.savedProbes("run/alice"); saved < 10 {
		t.Errorf("Ctrl-C left %d probes", saved)
	}
}

func TestHoppingHackRFsUntilOneFails(t *testing.T) {
	for _, fault := range []string{"hackrf-b.gone", "hackrf-a.stall"} {
		t.Run(fault, func(t *testing.T) {
			r := newRig(t)
			alice, bob := r.hackRFPair("--rate 8M --bandwidth 2M --set radio.offset=3M --hops 904M,911M,919M,926M --set probing.hop_dwell=1 --set probing.key_bits=1000000")
			for _, tuned := range []string{"901", "908", "916", "923"} { // the hops, less the offset
				r.await("a reply at "+tuned+" MHz", func() bool { return r.count("hackrf-b", "samples at "+tuned+"000000 Hz") > 1 })
			}
			r.inject(fault)
			alice.exits(soon, 1, "soapy:driver=hackrf")
			bob.exits(soon, 1, "soapy:driver=hackrf")
			if _, err := os.Stat(r.path("keys/alice.key")); err == nil || r.savedProbes("run/alice") == 0 {
				t.Error("want no key, and the probes made so far")
			}
		})
	}
}
