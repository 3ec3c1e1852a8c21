//go:build rigs && linux

package rigs

import (
	"bytes"
	"encoding/binary"
	"math"
	"os"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/fadekey/fadekey/csi"
	"github.com/fadekey/fadekey/dsp"
	"github.com/fadekey/fadekey/internal/live/checkup"
	"github.com/fadekey/fadekey/internal/radio/sample"
	"github.com/fadekey/fadekey/radio"
)

const walking = "RIG_WALK_MPS=1.4"

// A walkRun is what a node on a real radio adds to a liveRun.
type walkRun struct {
	liveRun
	Seconds  float64 `json:"probing_seconds"`
	GapMS    float64 `json:"gap_ms"`
	RxGainDB float64 `json:"rx_gain_db"`
	TrimPPM  float64 `json:"trim_ppm"`
}

// A side is one node of a pair: its radio, and its own flags and variables.
type side struct{ radio, flags, env string }

func (r *rig) startSide(command string, s side, flags string) *process {
	own := &rig{r.TB, r.dir, slices.Concat(r.env, strings.Fields(s.env))}
	return own.fadekey("%s --json --radio %s --tx-gain 20 %s %s", command, s.radio, flags, s.flags)
}

// agree runs both sides to a key.
func (r *rig) agree(flags string, a, b side) (alice, bob *process, atAlice, atBob walkRun) {
	r.Helper()
	bob = r.startSide("bob --keys keys --listen 127.0.0.1:0", b, flags)
	alice = r.startSide("alice --keys keys --connect "+bob.says(`listening on (\S+)\n`), a, flags)
	r.sameKeys(alice, bob)
	alice.result(soon, &atAlice)
	bob.result(soon, &atBob)
	return alice, bob, atAlice, atBob
}

// logged returns the numbers that a pattern's group matches in a device's log.
func (r *rig) logged(device, pattern string) (values []float64) {
	for _, match := range regexp.MustCompile(pattern).FindAllStringSubmatch(r.log(device), -1) {
		value, err := strconv.ParseFloat(match[1], 64)
		r.must(err)
		values = append(values, value)
	}
	return values
}

// gapMS is the median time on the air from Alice's pilots to Bob's, by the stand-in, over the last n.
func (r *rig) gapMS(n int) float64 {
	probes, replies := r.logged("hackrf-a", `from (\S+)`), r.logged("hackrf-b", `from (\S+)`)
	var gaps []float64
	for _, reply := range replies[max(len(replies)-n, 0):] {
		i, _ := slices.BinarySearch(probes, reply)
		gaps = append(gaps, 1e3*(reply-probes[i-1]))
	}
	slices.Sort(gaps)
	return gaps[len(gaps)/2]
}

// onlyPilots checks that all that a HackRF has radiated, but for zeros, is whole pilots of its own,
// byte for byte and each number once.
func (r *rig) onlyPilots(device string, from csi.Role, band dsp.Band) {
	r.Helper()
	air, err := os.ReadFile(r.path(device + ".air"))
	r.must(err)
	modulator, err := dsp.NewModulator(band)
	r.must(err)
	pilot := func(seq int64) []byte {
		burst, err := modulator.AppendBurst(nil, from, seq)
		r.must(err)
		raw := make([]byte, 2*len(burst))
		sample.Must(radio.CS8).Encode(raw, burst)
		return bytes.Trim(raw, "\x00")
	}
	for seq, count := int64(0), 0; len(air) > 0; count++ {
		n := 2 * int(binary.NativeEndian.Uint32(air))
		burst, limit := bytes.Trim(air[4:4+n], "\x00"), seq+5000
		for ; !bytes.Equal(burst, pilot(seq)); seq++ {
			if seq == limit {
				r.Fatalf("burst %d of %s, %d bytes, is no pilot", count, device, n)
			}
		}
		air, seq = air[4+n:], seq+1
	}
}

// light costs less CPU than the preset, for tests that need no key.
const light = "--config hackrf-2450 --rate 8M --bandwidth 2M "

var (
	band2450  = dsp.Band{RateHz: 20e6, BandwidthHz: 8e6, ShiftHz: 4e6}
	lightBand = dsp.Band{RateHz: 8e6, BandwidthHz: 2e6, ShiftHz: 1e6}
)

// BenchmarkWalk gives the figures of docs/radios.md: two HackRFs, one carried at 1.4 m/s, to a key of 256 bits.
func BenchmarkWalk(b *testing.B) {
	for _, preset := range []string{"hackrf-2450", "hackrf-915"} {
		b.Run(preset, func(b *testing.B) {
			for b.Loop() {
				r := newRig(b, walking)
				_, _, got, _ := r.agree("--config "+preset, side{radio: hackRFA}, side{radio: hackRFB})
				b.ReportMetric(r.gapMS(512), "ms-gap")
				b.ReportMetric(got.GapMS, "ms-gap-reported")
				b.ReportMetric(100*(1-got.Loss), "%-complete")
				b.ReportMetric(got.Seconds, "s-probing")
				b.ReportMetric(float64(got.SecretBits), "secret-bits")
			}
		})
	}
}

// A busy machine lengthens the gap, so the tests stroll where the benchmark walks.
const strolling = "RIG_WALK_MPS=0.7"

func TestKeyOnAWalkRadiatesOnlyPilots(t *testing.T) {
	r := newRig(t, strolling, "RIG_KEEP_AIR=1")
	_, _, atAlice, atBob := r.agree("--config hackrf-2450", side{radio: hackRFA}, side{radio: hackRFB})
	r.onlyPilots("hackrf-a", csi.Alice, band2450)
	r.onlyPilots("hackrf-b", csi.Bob, band2450)
	if gap := r.gapMS(512); math.Abs(atAlice.GapMS-gap) > max(1.5, gap/3) || atBob.GapMS != atAlice.GapMS {
		t.Errorf("the gap on the air is %.1f ms, and they report %.1f and %.1f", gap, atAlice.GapMS, atBob.GapMS)
	}
	t.Logf("gap %.1f ms on the air; Alice has %+v", r.gapMS(512), atAlice)
}

func TestSlowStartsStillGiveAKey(t *testing.T) {
	r := newRig(t, "RIG_START_MS=15") // on a slow channel
	alice, bob, got, _ := r.agree("--config hackrf-2450", side{radio: hackRFA}, side{radio: hackRFB})
	alice.says(`each start takes \d+ms longer`)
	bob.says(`each start takes \d+ms longer`)
	t.Logf("gap %.1f ms on the air; Alice has %+v", r.gapMS(512), got)
}

// check runs a short check on both sides, and returns Alice's page.
func (r *rig) check(flags string, a, b side) (alice *process, page checkup.Page) {
	r.Helper()
	bob := r.startSide("check bob --listen 127.0.0.1:0", b, flags)
	alice = r.startSide("check alice -o page.txt --connect "+bob.says(`listening on (\S+)\n`), a, flags)
	alice.result(2*soon, &page)
	if bob.exits(soon, 0, ""); page.Alice.Heard < page.Alice.Sent*2/3-3 || page.Alice.Heard == 0 {
		r.Errorf("Alice heard %d replies to %d probes", page.Alice.Heard, page.Alice.Sent)
	}
	return alice, page
}

func TestTimingAdaptsAndOnlyPilotsAreRadiated(t *testing.T) {
	for name, c := range map[string]struct{ flags, uri, alice, bob, message string }{
		"bob must wait": {"--time-limit 2s", "", "RIG_START_MS=15", "", "each start takes"},
		"cut pilots":    {"--time-limit 5s", "", "RIG_SETTLE_MS=1.5", "RIG_SETTLE_MS=1.5", "the turn-around is lengthened"},
		"no flush":      {"--time-limit 3s", "", "RIG_NO_FLUSH=1", "RIG_NO_FLUSH=1", "following each with zeros"},
		"through soapy": {"--time-limit 4s", throughSoapy, "", "", ""},
	} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t, "RIG_KEEP_AIR=1")
			alice, page := r.check(light+c.flags, side{hackRFA + c.uri, "", c.alice}, side{hackRFB + c.uri, "", c.bob})
			if alice.exits(soon, 0, c.message); name != "cut pilots" {
				r.onlyPilots("hackrf-a", csi.Alice, lightBand)
				r.onlyPilots("hackrf-b", csi.Bob, lightBand)
			}
			t.Logf("gap %.1f ms on the air; Alice has\n%s", r.gapMS(512), strings.Join(page.Rows()[13:], "\n"))
		})
	}
}

// The search has chosen a timing by then, and nothing but the losses tells of the change.
func TestTimingAdaptsInTheMiddleOfABatch(t *testing.T) {
	r := newRig(t)
	alice, _ := r.hackRFPair(light + "--set probing.key_bits=1000000")
	alice.says(`\d+ probes`)
	r.inject("hackrf-b.cold")
	alice.says(`lengthened to step 4`)
	t.Log(&alice.stderr)
}

func TestCheckSavesAPageFitToShare(t *testing.T) {
	r := newRig(t, strolling)
	_, page := r.check("--config hackrf-2450 --time-limit 5s", side{hackRFA, "", "RIG_FIRMWARE=2018.01.1"}, side{radio: hackRFB})
	text, err := os.ReadFile(r.path("page.txt"))
	r.must(err)
	for want, there := range map[string]bool{"firmware 2018.01.1": true, "libhackrf ": true, "alice's radio: its firmware": true, "100a": false, "100b": false, "127.0.0.1": false} {
		if bytes.Contains(text, []byte(want)) != there {
			t.Errorf("%q should be there: %v", want, there)
		}
	}
	if page.Reciprocity == nil || *page.Reciprocity < 0.5 || math.Abs(*page.Alice.OffsetHz+7e-6*2446e6) > 2e3 {
		t.Error("want a reciprocal channel, and the 7 ppm between the crystals")
	}
	t.Logf("\n%s", text)
}

// 32 dB of receive gain suit this channel, and 41 ppm are 100 kHz.
func TestNodesSetThemselvesUp(t *testing.T) {
	r := newRig(t)
	_, _, atAlice, atBob := r.agree("--config hackrf-2450 --rate 8M --bandwidth 1M --hops 2420M,2430M,2440M,2450M,2460M,2470M --set probing.key_bits=128",
		side{hackRFA, "--rx-gain 62", "RIG_PPM=20.5"}, side{hackRFB, "--rx-gain 2", "RIG_PPM=-20.5"})
	if math.Abs(atAlice.TrimPPM+41) > 2 || math.Abs(atAlice.RxGainDB-32) > 14 || math.Abs(atBob.RxGainDB-32) > 14 {
		t.Error("the carrier or a gain is far off")
	}
	for _, device := range []string{"hackrf-a", "hackrf-b"} {
		if used := r.logged(device, `Hz, vga (\d+)`); slices.Max(used) > 20 || used[0] >= 20 || r.count(device, "amp 1") > 0 {
			t.Errorf("%s began with a transmit gain of %g dB and went up to %g, where 20 was given", device, used[0], slices.Max(used))
		}
	}
	if slices.ContainsFunc(r.logged("hackrf-b", `at (\d+) Hz`), func(hz float64) bool { return math.Mod(hz, 10e6) != 9.5e6 }) {
		t.Error("Bob left his frequencies")
	}
	t.Logf("Alice has %+v and Bob %+v", atAlice, atBob)
}

// Only Bob has a limit here, and Alice's pace must not take him past it.
func TestDutyCycleHolds(t *testing.T) {
	r := newRig(t)
	_, page := r.check(light+"--time-limit 4s", side{radio: hackRFA}, side{hackRFB, "--set radio.duty_cycle=0.1", ""})
	from, to := r.logged("hackrf-b", `keyed (\S+)`), r.logged("hackrf-b", `keyed \S+ to (\S+)`)
	keyed := 0.0
	for i := range from {
		keyed += to[i] - from[i]
	}
	last := len(from) - 1
	if share := (keyed - to[last] + from[last]) / (from[last] - from[0]); share > 0.1 || len(from) < 10 {
		t.Errorf("Bob was on for %.1f%% of the time, in %d bursts", 100*share, len(from))
	}
	if seconds := page.Bob.TransmitSeconds; seconds < keyed || seconds > 2*keyed {
		t.Errorf("Bob was on for %.3f s, and says %.3f s", keyed, seconds)
	}
}

// The old library is Debian's with the name of its flush call changed.
func TestOldSoftwareIsRefusedOrWarnedOf(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	path := regexp.MustCompile(`/\S+/libhackrf\.so\.0\n`).FindString(r.start("/sbin/ldconfig", "-p").exits(soon, 0, "").stdout.String())
	library, err := os.ReadFile(strings.TrimSpace(path))
	r.must(err)
	r.must(os.WriteFile(r.path("libhackrf.so.0"), bytes.ReplaceAll(library, []byte("enable_tx_flush"), []byte("enable_tx_blush")), 0o600))
	old := "LD_LIBRARY_PATH=" + r.dir + ":" + os.Getenv(builtVariable)
	for _, uri := range []string{hackRFA, hackRFA + throughSoapy, "soapy:serial=" + strings.Repeat("0", 28) + "100a"} {
		r.startSide("bob --listen 127.0.0.1:0", side{uri, "", old}, "--config hackrf-2450").exits(soon, 1, "install libhackrf 2022.09.1 or later")
	}
	r.startSide("bob --listen 127.0.0.1:0", side{dongle, "--tx-radio " + hackRFA, old}, "--freq 915M --rate 2.4M").exits(soon, 1, "install libhackrf 2022.09.1")
	if r.count("hackrf-a", "start") > 0 {
		t.Errorf("a refused radio was started:\n%s", r.log("hackrf-a"))
	}
	listener := &rig{t, r.dir, append(r.env, old)}
	listener.fadekey("radios --radio %s --duration 100ms", hackRFA).exits(soon, 0, "") // receiving does no harm
	for _, uri := range []string{hackRFA, hackRFA + throughSoapy} {
		r.startSide("radios --freq 915M --duration 100ms", side{uri, "", "RIG_FIRMWARE=2018.01.1"}, "").exits(soon, 0, "update it to 2022.09.1")
	}
}

// A check shows its measurements to its peer, so it must never pass for a run that keeps a key.
func TestCheckNeedsACheckOnBothSides(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	air := r.air("")
	bob, address := air.bob("")
	alice := r.fadekey("check alice --radio %s --connect %s %s", air.uri, address, brisk).exits(soon, 1, "both sides must run 'fadekey check'")
	if bob.exits(soon, 1, ""); !strings.Contains(alice.stdout.String(), "failed") || !strings.Contains(alice.stdout.String(), "% of 0") {
		t.Errorf("want no probing, and a page that says so:\n%s", &alice.stdout)
	}
}
