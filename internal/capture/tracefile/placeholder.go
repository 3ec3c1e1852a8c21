package tracefile

import (
	"maps"
	"math"
	"slices"

	"github.com/fadekey/fadekey/csi"
	"github.com/fadekey/fadekey/internal/finite"
)

const (
	// A round number is a placeholder only this far outside all other readings: LoRa does reach -128 dBm.
	placeholderGapDB = 20
	enoughReadings   = 32
	maxHeldValues    = 1 << 20
)

// isRound reports whether v is what chips and scripts write for "no reading".
func isRound(v float64) bool {
	switch math.Abs(v) {
	case 0, 127, 128, 255, 999, 1000, 9999, 32767, 32768, 65535:
		return true
	}
	return v == 100 || v == -200
}

// A record is one result of a format's reader.
type record struct {
	csi.Probe
	damaged bool // the reader skipped something on its way here
	err     error
}

// placeholders follows the range of the RSSI, to tell what only stands for a reading.
type placeholders struct {
	off       bool      // only those that the user names count
	named     []float64 // by the user
	low, high float64
	readings  int
	held      []record // read ahead to learn the range
	found     map[float64]int64
}

func (h *placeholders) learn(rssi []float64) (round bool) {
	for _, v := range rssi {
		switch {
		case isRound(v):
			round = true
		case !finite.Is(v) || slices.Contains(h.named, v):
		case h.readings == 0:
			h.low, h.high, h.readings = v, v, 1
		case v < h.low || v > h.high:
			h.low, h.high, h.readings = min(h.low, v), max(h.high, v), h.readings+1
		default:
			h.readings++
		}
	}
	return round
}

func (h *placeholders) is(v float64) bool {
	switch {
	case slices.Contains(h.named, v):
		return true
	case h.off || !isRound(v):
		return false
	case h.readings == 0:
		return v == math.MaxInt8
	case h.low > 0 && v > 0 && v < math.MaxUint8: // a scale that counts upwards can reach these
		return v >= math.MaxInt8 && v <= -math.MinInt8 && v > h.high+2*placeholderGapDB
	}
	return v > h.high+placeholderGapDB || v < h.low-placeholderGapDB
}

// next reads a probe with NaN for its placeholders.
func (s *Source) next(p *csi.Probe) (damaged bool, err error) {
	h := &s.placeholders
	if len(h.held) > 0 {
		*p, damaged, err = h.held[0].Probe, h.held[0].damaged, h.held[0].err
		h.held = h.held[1:]
	} else if damaged, err = s.readOne(p); err == nil && h.learn(p.RSSI) && !h.off {
		s.readAhead(len(p.RSSI) + len(p.CSI))
	}
	for i, v := range p.RSSI {
		if err == nil && h.is(v) {
			if h.found == nil {
				h.found = map[float64]int64{}
			}
			p.RSSI[i] = math.NaN()
			h.found[v]++
		}
	}
	return damaged, err
}

func (s *Source) readOne(p *csi.Probe) (damaged bool, err error) {
	before := s.Counts.Skipped
	err = s.reader.Read(p)
	return s.Counts.Skipped > before, err
}

// readAhead holds probes of this many values until the range is known.
func (s *Source) readAhead(values int) {
	const overhead = 16 // of a probe, in values
	for h := &s.placeholders; h.readings < enoughReadings && len(h.held)*(values+overhead) < maxHeldValues; {
		var r record
		r.damaged, r.err = s.readOne(&r.Probe)
		if h.held = append(h.held, r); r.err != nil {
			return
		}
		h.learn(r.RSSI)
	}
}

func (s *Source) warnOfPlaceholders() {
	h := &s.placeholders
	for _, v := range slices.Sorted(maps.Keys(h.found)) {
		if !slices.Contains(h.named, v) {
			s.Warnf("an RSSI of %v stands for no reading, so %d such are counted as missing; --missing none keeps them", v, h.found[v])
		}
	}
	for _, v := range h.named {
		if h.found[v] == 0 {
			s.Warnf("--missing %v has no effect: no RSSI has that value", v)
		}
	}
}
