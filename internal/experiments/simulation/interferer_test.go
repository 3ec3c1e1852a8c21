package simulation

import (
	"errors"
	"fmt"
	"math"
	"math/cmplx"
	"path/filepath"
	"slices"
	"testing"

	"github.com/fadekey/fadekey/csi"
	"github.com/fadekey/fadekey/internal/capture/iqscan"
	"github.com/fadekey/fadekey/radio/iqfile"
)

func isHit(p csi.Probe) bool {
	return p.Flags&csi.Interfered != 0 || slices.ContainsFunc(p.CSI, cmplx.IsNaN)
}

// The same seed without the interferer gives the same fading and noise, and so shows what it did.
func TestWhatAnInterfererLeavesIsUnharmed(t *testing.T) {
	const n = 200
	settings := []string{fmt.Sprint("probing.probes=", n), "sim.interferer_at=bob", "sim.interferer_offset=1.3M"}
	clean := probe(t, scenario(t, "", settings...))
	if len(clean.Bob.Probes) != n || slices.ContainsFunc(slices.Concat(clean.Alice.Probes, clean.Bob.Probes, clean.Eve.Probes), isHit) {
		t.Fatal("probes were lost or marked without an interferer")
	}
	for kind, least := range map[string]struct{ found, kept float64 }{"tone": {0.98, 0.98}, "keyed": {0.98, 0.95}, "wifi": {0.85, 0.55}} {
		b := probe(t, scenario(t, "", append(settings, "sim.interferer="+kind)...))
		var kept, hit, wrong, power float64
		for _, p := range b.Bob.Probes {
			if isHit(p) {
				hit++
			}
			if p.Flags != 0 {
				continue
			}
			kept++
			for i, v := range p.CSI {
				if want := cmplx.Abs(clean.Bob.Probes[p.Seq].CSI[i]); !cmplx.IsNaN(v) {
					wrong, power = wrong+math.Pow(cmplx.Abs(v)-want, 2), power+want*want
				}
			}
		}
		if errorDB := 10 * math.Log10(wrong/power); float64(len(b.Bob.Probes)) < least.found*n || kept < least.kept*n || hit < 0.15*n || errorDB > -35 {
			t.Errorf("%s: of %d, %d found, %g hit, and %g kept with errors of %.1f dB", kind, n, len(b.Bob.Probes), hit, kept, errorDB)
		}
		if slices.ContainsFunc(b.Alice.Probes, isHit) {
			t.Errorf("%s: Alice hears what only Bob should", kind)
		}
	}
}

func TestRecordingsWithInterferenceReplayExactly(t *testing.T) {
	for _, kind := range []string{"keyed", "wifi"} {
		dir := t.TempDir()
		live, err := once(t.Context(), scenario(t, "", "probing.probes=60", "sim.interferer="+kind), Options{IQDir: dir})
		if err != nil {
			t.Fatal(err)
		}
		r, err := iqscan.Open(t.Context(), filepath.Join(dir, "eve.sigmf-meta"), iqfile.Options{}, iqscan.Options{})
		if err != nil {
			t.Fatal(err)
		}
		got, err := csi.ReadAll(r)
		if err = errors.Join(err, r.Close()); err != nil {
			t.Fatal(err)
		}
		if fmt.Sprint(got) != fmt.Sprint(live.Eve) { // NaN equals itself in print
			t.Errorf("%s: the recording gives other probes", kind)
		}
	}
}
