package mend

import (
	"testing"

	"github.com/fadekey/fadekey/csi"
)

// Every replay pays for this search, also when nothing is wrong.
func BenchmarkMend(b *testing.B) {
	for name, c := range map[string]channel{"rssi": {probes: 100_000}, "csi": {probes: 20_000, paths: 1, bins: 52}} {
		c.memory, c.fields = 0.8, csi.HasTime
		alice, bob := c.sides()
		b.Run(name, func(b *testing.B) {
			for b.Loop() {
				Mend(alice, bob, All)
			}
		})
	}
}
