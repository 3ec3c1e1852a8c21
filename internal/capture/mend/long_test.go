//go:build long

package mend

import (
	"slices"
	"testing"

	"github.com/fadekey/fadekey/csi"
)

func TestALateSlipShowsInTheParts(t *testing.T) {
	alice, bob := channel{probes: 280_000, memory: 0.5, seed: 1}.sides()
	if short := (&csi.Trace{Layout: bob.Layout, Probes: bob.Probes[:1000]}); !SoundInParts(alice, bob) || !SoundInParts(alice, short) {
		t.Error("sound traces show a fault")
	}
	if bob.Probes = slices.Delete(bob.Probes, 200_000, 200_002); SoundInParts(alice, bob) {
		t.Error("the slip goes unseen")
	}
}
