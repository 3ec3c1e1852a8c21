package setup

import (
	"math"
	"slices"
)

const (
	// SearchedPPM is how far apart two crystals may be.
	SearchedPPM = 50
	// A wide pilot is looked for at least this far off, which costs nothing on its band.
	searchedHz = 125e3
	// The detector is at its best within a sixteenth of the pilot's bandwidth on either side.
	offsetsPerBandwidth = 8
	// An offset below this share of the bandwidth does no harm, and the carrier is left alone.
	harmlessShare = 1.0 / 32

	mostStays     = 3  // rounds at one offset without a reply, while there is hope
	calmRounds    = 2  // with replies and no change, which end a search
	mostContacted = 16 // rounds with replies, after which fading is taken to be what moves the gains
)

// A Search is Alice's way through carrier offsets and timings until replies come and nothing moves.
type Search struct {
	OffsetHz float64 // to add to her carrier
	Rung     Rung
	Sweep    int

	bandwidthHz     float64
	reachHz         float64   // no reply draws her further
	offsets         []float64 // to try, the likeliest first
	at, stays       int
	calm, contacted int
	lowest          Rung // that has not been seen to fail
	descending      bool
}

// NewSearch begins where the last search ended.
func NewSearch(carrierHz, bandwidthHz, offsetHz float64, rung Rung) *Search {
	step := bandwidthHz / offsetsPerBandwidth
	reach := max(SearchedPPM*1e-6*carrierHz, min(step, searchedHz))
	s := &Search{OffsetHz: offsetHz, Rung: rung, bandwidthHz: bandwidthHz, reachHz: 1.25 * reach, lowest: rung, offsets: []float64{offsetHz}}
	if offsetHz != 0 {
		s.offsets = append(s.offsets, 0)
	}
	for hz := step; hz-step/2 < reach; hz += step {
		s.offsets, s.reachHz = append(s.offsets, hz, -hz), max(s.reachHz, hz)
	}
	return s
}

// Contacted reports whether any reply has come.
func (s *Search) Contacted() bool { return s.contacted > 0 }

// Next takes the outcomes of a round and the carrier offsets of its replies. It prepares the next
// round, or reports that the search is done.
func (s *Search) Next(alice, bob Outcome, offsetsHz []float64) (done bool) {
	switch {
	case s.descending && alice.Heard < RoundProbes-1:
		s.lowest = s.Rung + 1
		s.Rung, s.descending = min(s.lowest, TopRung), s.lowest < TopRung
		return false
	case alice.Heard == 0:
		s.calm = 0
		s.moveOn(alice.Moved || bob.Moved || bob.Heard > 0 || s.Contacted())
		return false
	}
	s.descending, s.stays = false, 0
	s.calm++
	s.contacted++
	if alice.Moved || bob.Moved {
		s.calm = 0
	}
	harmless := harmlessShare * s.bandwidthHz
	if s.OffsetHz != 0 { // having moved at all, she may as well move to the right place
		harmless /= 8
	}
	if hz := slices.Sorted(slices.Values(offsetsHz))[len(offsetsHz)/2]; math.Abs(hz) > harmless {
		s.OffsetHz, s.calm = min(max(s.OffsetHz+hz, -s.reachHz), s.reachHz), 0
	}
	if s.calm < calmRounds && s.contacted < mostContacted {
		return false
	}
	// What brought the first reply may not have been the slower timing, so the faster ones get a try.
	if s.descending = s.Rung > s.lowest; s.descending {
		s.Rung = s.lowest
	}
	return !s.descending
}

func (s *Search) moveOn(hope bool) {
	if s.stays++; hope && s.stays <= mostStays {
		return
	}
	if s.stays, s.at = 0, (s.at+1)%len(s.offsets); s.at == 0 {
		s.Sweep++
		s.Rung = min(s.Rung+2, TopRung)
	}
	s.OffsetHz = s.offsets[s.at]
}
