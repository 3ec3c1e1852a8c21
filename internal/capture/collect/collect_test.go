package collect

import (
	"testing"

	"github.com/fadekey/fadekey/csi"
	"github.com/fadekey/fadekey/radio"
)

func TestGainIsStoredOnlyWhenKnown(t *testing.T) {
	trace := &csi.Trace{Probes: make([]csi.Probe, 1)}
	for gain, want := range map[radio.Gain]float64{"30": 30, "LNA=16, VGA=20": 36, "auto": 0, "": 0} {
		got, err := csi.ReadAll(withGain(trace.Reader(), gain))
		if err != nil || got.Probes[0].GainDB != want || got.Fields.Has(csi.HasGain) != (want > 0) {
			t.Errorf("%q: got %v, %v", gain, got, err)
		}
	}
}
