package tracefile

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"

	"github.com/fadekey/fadekey/csi"
	"github.com/fadekey/fadekey/internal/csi/order"
	"github.com/fadekey/fadekey/internal/finite"
)

// Arrange reads the rest of s, hands each probe to store, and returns the order in which to use
// them; Key.Row counts the calls of store. It leaves out repeats, probes without a value, and,
// unless the side is Eve, all senders but one.
func (s *Source) Arrange(store func(*csi.Probe) error) (order.Result, error) {
	fields, err := s.orderedBy()
	if err != nil {
		return order.Result{}, err
	}
	s.needed = true
	byAddress := map[csi.Address][]order.Key{}
	var p csi.Probe
	for row := 0; ; {
		if err := s.Read(&p); errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			return order.Result{}, err
		}
		if !s.placed(&p, fields) {
			continue
		}
		if row == 0 {
			byAddress[p.Address] = make([]order.Key, 0, expected(s.reader))
		}
		byAddress[p.Address] = append(byAddress[p.Address], order.KeyOf(&p, row))
		if err := store(&p); err != nil {
			return order.Result{}, err
		}
		row++
	}
	if len(byAddress) == 0 {
		return order.Result{}, fmt.Errorf("%s: every time is empty or NaN", s.Path)
	}
	if s.Side == "eve" && len(byAddress) > 1 && fields.Has(csi.HasTime) {
		fields &^= csi.HasSeq // each sender counts by itself
	}
	result, err := order.Arrange(s.fromPeer(s.oneAddress(byAddress)), fields, s.Side == "eve", &s.Counts)
	if err != nil {
		return result, nameError(s.Path, err)
	}
	if result.Fields != fields {
		s.Warnf("the probe numbers hardly ever change, so they are not used")
	}
	s.WarnOfCounts()
	for i, start := 0, result.Keys[0].Time; i < len(result.Keys); i++ {
		if k := &result.Keys[i]; s.pairBy == ByStart {
			k.Time -= start
		} else if s.pairBy == ByRow {
			// The times stay, though they pair nothing: they are public, so the ledger must see them.
			k.Seq, result.Fields = int64(i), result.Fields|csi.HasSeq|s.Layout().Fields&csi.HasTime
		}
	}
	return result, nil
}

// orderedBy returns the fields of the layout, less those that must not order or pair the probes.
func (s *Source) orderedBy() (csi.Fields, error) {
	fields := s.Layout().Fields
	switch by := s.pairBy; {
	case by == ByRow:
		return fields &^ (csi.HasSeq | csi.HasTime), nil
	case by == BySeq && !fields.Has(csi.HasSeq) && s.Side != "eve":
		return 0, fmt.Errorf("%s: has no probe numbers to pair by", s.Path)
	case (by == ByTime || by == ByStart) && !fields.Has(csi.HasTime):
		return 0, fmt.Errorf("%s: has no times to pair by", s.Path)
	case by == ByTime || by == ByStart || by == "" && s.Meta.LocalSeq && fields.Has(csi.HasTime):
		return fields &^ csi.HasSeq, nil
	}
	return fields, nil
}

// placed reports whether to keep p. Where only its position pairs a probe, an empty one stays.
func (s *Source) placed(p *csi.Probe, fields csi.Fields) bool {
	_, empty := gaps(p)
	switch {
	case fields&(csi.HasSeq|csi.HasTime) == 0:
		return true
	case !empty && !fields.Has(csi.HasSeq) && !finite.Is(p.Time):
		s.Counts.Incomplete++
		return false
	}
	return !empty
}

func (s *Source) oneAddress(byAddress map[csi.Address][]order.Key) []order.Key {
	addresses := slices.SortedFunc(maps.Keys(byAddress), func(a, b csi.Address) int {
		return cmp.Or(cmp.Compare(len(byAddress[b]), len(byAddress[a])), cmp.Compare(a, b))
	})
	keys := byAddress[addresses[0]]
	if len(addresses) == 1 {
		return keys
	}
	var others []order.Key
	for _, a := range addresses[1:] {
		others = append(others, byAddress[a]...)
	}
	if s.Side == "eve" {
		return slices.SortedFunc(slices.Values(append(keys, others...)), func(a, b order.Key) int { return a.Row - b.Row })
	}
	s.Counts.Filtered += int64(len(others))
	s.Warnf("of %d senders only the most frequent, %v, is used; choose with --address", len(addresses), addresses[0])
	return keys
}

// fromPeer drops a node's own bursts, if it also recorded those of its peer.
func (s *Source) fromPeer(keys []order.Key) []order.Key {
	own := func(k order.Key) bool { return k.From != csi.Unknown && k.From.String() == s.Side }
	if !slices.ContainsFunc(keys, func(k order.Key) bool { return !own(k) }) {
		s.Warnf("every probe was sent by %s, whose measurements these are meant to be", s.Side)
		return keys
	}
	kept := slices.DeleteFunc(keys, own)
	s.Counts.Filtered += int64(len(keys) - len(kept))
	return kept
}

// WarnOfCounts gives one warning for all that was irregular and not damaged.
func (s *Source) WarnOfCounts() {
	incomplete := "probes with empty or NaN values"
	if s.iq {
		incomplete = "probes in which an interferer hit some subcarriers, now NaN"
	}
	var found []string
	for _, c := range []struct {
		n    int64
		what string
	}{
		{s.Counts.Incomplete, incomplete},
		{s.Counts.Repeated, "repeated"},
		{s.Counts.OutOfOrder, "out of order"},
		{s.Counts.Wraps, "wraps of the probe number"},
		{s.Counts.Restarts, "restarts of the probe number"},
	} {
		if c.n > 0 {
			found = append(found, fmt.Sprintf("%s: %d", c.what, c.n))
		}
	}
	if found != nil {
		s.Warnf("%s", strings.Join(found, ", "))
	}
}
