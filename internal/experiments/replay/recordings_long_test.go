//go:build long

package replay_test

import (
	"math"
	"slices"
	"testing"

	"github.com/fadekey/fadekey/internal/capture/tracefile"
	"github.com/fadekey/fadekey/internal/testenv"
)

func TestYieldOnRecordings(t *testing.T) {
	for name, least := range map[string]float64{"indoor-mobile": 0.50, "office": 0.15, "outdoor-mobile": 0.10} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			alice, bob, eve := recording(t, name, true)
			if r := run(t, defaults(), alice, bob, eve); perProbe(r) < least || math.Abs(r.Eve.BitErrorRate-0.5) > 0.05 {
				t.Errorf("%.3f secret bits per probe, want %.2f; Eve has %+v", perProbe(r), least, r.Eve)
			}
		})
	}
}

func TestEmptyCellsCostOnlyThemselves(t *testing.T) {
	dir := testenv.Data(t, "as-saved/two-way/zigbee")
	sides, err := tracefile.LoadFiles(t.Context(), dir+"/alice.csv", dir+"/bob.csv", dir+"/eve.csv", tracefile.Options{})
	if err != nil {
		t.Fatal(err)
	}
	if r := run(t, defaults(), sides.Alice.Trace, sides.Bob.Trace, sides.Eve.Trace); r.SecretBits < 1000 {
		t.Errorf("%d secret bits", r.SecretBits)
	}
}

func TestEveRecordingOnlyLowersTheKey(t *testing.T) {
	alice, bob, eve := recording(t, "outdoor-mobile", true)
	with, without := run(t, defaults(), alice, bob, eve), run(t, defaults(), alice, bob, nil)
	if with.SecretBits > without.SecretBits || !slices.Equal(with.Bits.Bytes, without.Bits.Bytes) {
		t.Errorf("%d bits with Eve, %d without, or other raw bits", with.SecretBits, without.SecretBits)
	}
	if with.Assumes != nil || without.Assumes == nil {
		t.Error("only a run without Eve's recording must state an assumption")
	}
}

func TestWiFiRecordings(t *testing.T) {
	alice, bob, _ := recording(t, "wifi-good", false)
	if r := run(t, defaults(), alice, bob, nil); r.Probes != 198 || math.Abs(*r.Correlation-0.90) > 0.01 || r.SecretBits < 400 {
		t.Errorf("%d probes, r = %.3f, %d secret bits", r.Probes, *r.Correlation, r.SecretBits)
	}
	wantRefusal(t, run(t, defaults(), alice, bob, bob), "Eve's recording predicts")
	alice, bob, _ = recording(t, "wifi-broken", false)
	wantRefusal(t, run(t, defaults(), alice, bob, nil), "not reciprocal")
}

func TestCopiesOfARealTrace(t *testing.T) {
	alice, bob, _ := recording(t, "indoor-mobile", false)
	alice.Probes, bob.Probes = alice.Probes[2000:6000], bob.Probes[2000:6000]
	for name, eve := range disguises(bob) {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			wantRefusal(t, run(t, defaults(), alice, bob, eve), "Eve's recording predicts")
		})
	}
	a, b := values(alice)[1000:1300], values(bob)[1000:1300]
	wantRefusal(t, run(t, defaults(), rssiTrace(slices.Repeat(a, 20)), rssiTrace(slices.Repeat(b, 20)), nil), "predictable or repeat")
}
