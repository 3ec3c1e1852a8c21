package agree

import (
	"slices"

	"github.com/fadekey/fadekey/csi"
	"github.com/fadekey/fadekey/internal/quantizer/pairing"
)

// Finds returns how many pairs of probes the script names, and how many of those the traces hold.
func (s Script) Finds(alice, bob *csi.Trace) (named, found int) {
	for _, b := range s.Batches {
		a, c := b.Select(alice, bob)
		labelsA, _ := pairing.Label(a)
		labelsB, _ := pairing.Label(c)
		paired, _, _ := pairing.Pair(labelsA, labelsB)
		named, found = named+b.paired.Count, found+len(paired)
	}
	return named, found
}

// Contradicts reports whether two transcripts cannot both be of the same readings of Alice's. It
// compares their first leads, which follow from those alone. Without one in each, nothing can be told.
func (t *Transcript) Contradicts(other *Transcript) bool {
	ours, theirs := t.firstLead(), other.firstLead()
	return ours != nil && theirs != nil && !slices.EqualFunc(ours.mask, theirs.mask, slices.Equal)
}

func (t *Transcript) firstLead() *lead {
	if t.Outdated() {
		return nil
	}
	probes := 0
	for _, data := range t.messages {
		m, _ := t.parse(data) // Script has reported any damage
		if o, ok := m.(*offer); ok {
			probes = o.labels.Count
		} else if len(data) > 1 && kind(data[1]) == kindLead {
			m, _ = parse(data, probes)
			l, _ := m.(*lead)
			return l
		}
	}
	return nil
}

// Declined returns how many blocks Bob found not worth their syndromes.
func (t *Transcript) Declined() (blocks int) {
	for _, data := range t.messages {
		if len(data) < 2 || kind(data[1]) != kindRequest {
			continue
		}
		m, _ := t.parse(data) // a damaged request declines nothing
		if r, ok := m.(*request); ok {
			for _, doubt := range r.doubts {
				if doubt == 0 {
					blocks++
				}
			}
		}
	}
	return blocks
}
