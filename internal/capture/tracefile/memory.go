package tracefile

import (
	"slices"

	"github.com/fadekey/fadekey/csi"
	"github.com/fadekey/fadekey/internal/csi/compact"
	"github.com/fadekey/fadekey/internal/csi/order"
)

// A store keeps the probes of a file in memory.
type store struct {
	probes []csi.Probe
	copier compact.Copier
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
	s.probes = append(s.probes, s.copier.Copy(p))
	return nil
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
