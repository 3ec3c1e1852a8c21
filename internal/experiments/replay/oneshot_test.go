package replay_test

import (
	"bytes"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/fadekey/fadekey/csi"
	"github.com/fadekey/fadekey/internal/live/party"
	"github.com/fadekey/fadekey/internal/protocol/agree"
)

func oneShot(t *testing.T, trace *csi.Trace) agree.OneShot {
	t.Helper()
	o, err := party.OneShot(defaults(), trace, nil)
	if err != nil {
		t.Fatal(err)
	}
	return o
}

func mask(seed byte) *rand.ChaCha8 { return rand.NewChaCha8([32]byte{seed}) }

func TestOneMessageAgreement(t *testing.T) {
	s := seeded(6)
	alice, bob := s.pair(2000, 0.99)
	full := run(t, defaults(), alice, bob, nil)
	profile := full.AliceKey.Profile
	if !bytes.Equal(profile, full.BobKey.Profile) || full.AliceKey.Transcript != full.BobKey.Transcript {
		t.Fatal("the two sides hold different profiles or transcripts")
	}
	probes := agree.ProbesNeeded(profile, 32)
	for i := range byte(20) {
		alice, bob = s.pair(probes, 0.99)
		public, sent, err := oneShot(t, alice).Sketch(profile, mask(i))
		if err != nil {
			t.Fatalf("%d probes: %v", probes, err)
		}
		got, err := oneShot(t, bob).Recover(profile, public, mask(i))
		if err != nil || !bytes.Equal(got.Key, sent.Key) || len(got.Key) < 16 || got.Transcript != sent.Transcript {
			t.Fatalf("run %d: %v", i, err)
		}
		if i > 0 {
			continue
		}
		if _, err := oneShot(t, bob).Recover(profile, public, mask(99)); err == nil {
			t.Error("recovered with another mask")
		}
		stranger, _ := s.pair(probes, 0.99)
		if _, err := oneShot(t, stranger).Recover(profile, public, mask(i)); err == nil {
			t.Error("recovered from another channel")
		}
	}

	looped := values(alice)[:40]
	for len(looped) < 1000 {
		looped = append(looped, looped...)
	}
	for name, c := range map[string]struct {
		trace *csi.Trace
		cause string
	}{
		"still":  {rssiTrace(s.noisy(make([]float64, 1000), 0.01)), "not as it was"},
		"looped": {rssiTrace(looped), "too little"},
		"short":  {rssiTrace(looped[:20]), "too few"},
	} {
		if _, _, err := oneShot(t, c.trace).Sketch(profile, mask(0)); err == nil || !strings.Contains(err.Error(), c.cause) {
			t.Errorf("%s channel: %v", name, err)
		}
	}
}
