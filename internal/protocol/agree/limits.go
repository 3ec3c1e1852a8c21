package agree

import "slices"

// What a peer may make this side keep. Honest messages take a few bytes for each component of a probe.
const (
	maxBatches                            = 256
	spareBytes, batchBytes, bytesPerProbe = 64 << 10, 2 << 10, 512
	spareProbes, offeredPerProbe          = 1 << 14, 16
)

// load notes how many probes this side really has, which bounds all that the peer may size.
func (p *public) load(probes int) {
	p.probes, p.allowance = probes, p.allowance+batchBytes+bytesPerProbe*probes
}

// mostProbes returns how many probes the next message may speak of.
func (p *public) mostProbes() int {
	switch {
	case slices.Contains(p.next, kindOffer) && p.settings.Trusted:
		return MaxProbes
	case slices.Contains(p.next, kindOffer):
		return min(spareProbes+offeredPerProbe*p.probes, MaxProbes)
	}
	return p.probes
}
