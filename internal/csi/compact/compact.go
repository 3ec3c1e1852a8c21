// Package compact keeps many probes in memory at little more than their size.
package compact

import "github.com/fadekey/fadekey/csi"

// A Copier copies probes so that their values share large blocks. The zero value is ready.
type Copier struct {
	copied int
	rssi   []float64    // what is left of the current block
	csi    []complex128 // likewise
}

// Copy returns a probe that shares no memory with p.
func (c *Copier) Copy(p *csi.Probe) csi.Probe {
	const mostPerBlock = 256
	kept, perBlock := *p, min(1+c.copied/8, mostPerBlock)
	kept.RSSI, kept.CSI = place(&c.rssi, p.RSSI, perBlock), place(&c.csi, p.CSI, perBlock)
	c.copied++
	return kept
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
