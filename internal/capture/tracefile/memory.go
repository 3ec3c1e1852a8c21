package tracefile

import (
	"slices"

	"github.com/fadekey/fadekey/csi"
	"github.com/fadekey/fadekey/internal/csi/order"
)

// A store keeps probes in memory at little more than their size: their values share large blocks.
type store struct {
	probes []csi.Probe
	rssi   []float64    // what is left of the current block
	csi    []complex128 // likewise
}

// expected returns the number of probes that r states, or 0.
func expected(r csi.Reader) int {
	const mostTrusted = 1 << 21 // a damaged file can state any number
	if counted, ok := r.(interface{ Len() int }); ok {
		return min(counted.Len(), mostTrusted)
	}
	return 0
}

func newStore(r csi.Reader) *store { return &store{probes: make([]csi.Probe, 0, expected(r))} }

func (s *store) add(p *csi.Probe) error {
	const mostPerBlock = 256
	kept, perBlock := *p, min(1+len(s.probes)/8, mostPerBlock)
	kept.RSSI, kept.CSI = place(&s.rssi, p.RSSI, perBlock), place(&s.csi, p.CSI, perBlock)
	s.probes = append(s.probes, kept)
	return nil
}

// place copies values to the start of block, or of a new one for so many probes.
func place[T any](block *[]T, values []T, probes int) []T {
	n := len(values)
	if len(*block) < n {
		*block = make([]T, n*probes)
	}
	kept := (*block)[:n:n]
	*block = (*block)[n:]
	copy(kept, values)
	return kept
}

// inOrder returns the probes that the keys name. Unless they must be sorted, they stay where they are.
func (s *store) inOrder(keys []order.Key) []csi.Probe {
	probes := s.probes[:0]
	if !slices.IsSortedFunc(keys, func(a, b order.Key) int { return a.Row - b.Row }) {
		probes = make([]csi.Probe, 0, len(keys))
	}
	for _, k := range keys {
		probes = append(probes, s.probes[k.Row])
	}
	return probes
}
