package csi

import (
	"errors"
	"io"
	"slices"
)

// Role names the end of a link that sent a probe.
type Role uint8

// The roles. Recorded Wi-Fi packets and most imported logs have no role.
const (
	Unknown Role = iota
	Alice
	Bob
)

// String returns "alice", "bob" or "unknown".
func (r Role) String() string {
	switch r {
	case Alice:
		return "alice"
	case Bob:
		return "bob"
	default:
		return "unknown"
	}
}

// Flags mark conditions under which a probe was measured.
type Flags uint16

// A probe with one of these flags gives no key bits.
const (
	Clipped    Flags = 1 << iota // the converter saturated
	Interfered                   // another signal covered much of the pilot
)

// Fields says which scalar fields of a Probe a source fills in.
type Fields uint16

// The optional fields of a Probe.
const (
	HasSeq Fields = 1 << iota
	HasTime
	HasCarrier
	HasSNR
	HasCFO
	HasGain
	HasSample
	HasAddress
)

// Has reports whether every field of want is present.
func (f Fields) Has(want Fields) bool { return f&want == want }

// A Probe is one measurement of the channel in one direction.
type Probe struct {
	Seq       int64   // probe number; a reply has the number of the probe it answers
	Time      float64 // seconds on the receiver's own clock
	From      Role    // the sender
	Flags     Flags
	CarrierHz float64
	SNRdB     float64
	CFOHz     float64
	GainDB    float64      // receiver gain
	Sample    int64        // where the first long training symbol starts in the IQ stream
	Address   Address      // of the sender
	RSSI      []float64    // dB, Layout.RSSIs of them; NaN where a value is missing
	CSI       []complex128 // [path*len(Layout.Subcarriers) + subcarrier], unscaled; NaN where missing
}

// Clone returns a copy that shares no memory with p.
func (p *Probe) Clone() Probe {
	c := *p
	c.RSSI, c.CSI = slices.Clone(p.RSSI), slices.Clone(p.CSI)
	return c
}

// A Layout describes what every probe of a trace holds.
type Layout struct {
	Fields      Fields
	RSSIs       int     // RSSI values per probe
	Paths       int     // antenna paths; 0 without CSI
	Subcarriers []int   // index of each stored bin, relative to the carrier where that is known
	Unusable    []bool  // per stored bin: null, or not CSI, so kept out of keys; nil if all are usable
	SpacingHz   float64 // between neighbouring subcarriers; 0 if unknown
}

// A Trace is what one receiver measured, in order of arrival.
type Trace struct {
	Layout
	Probes []Probe
}

// A Reader streams probes.
type Reader interface {
	// Layout is fixed for the life of the reader.
	Layout() Layout
	// Read fills p, reusing its slices, and returns io.EOF after the last probe.
	Read(p *Probe) error
}

// ReadAll collects the rest of r.
func ReadAll(r Reader) (*Trace, error) {
	t := &Trace{Layout: r.Layout()}
	for {
		var p Probe
		if err := r.Read(&p); errors.Is(err, io.EOF) {
			return t, nil
		} else if err != nil {
			return nil, err
		}
		t.Probes = append(t.Probes, p)
	}
}

// Reader returns a reader of the probes of t.
func (t *Trace) Reader() Reader { return &traceReader{t.Layout, t.Probes} }

type traceReader struct {
	layout Layout
	rest   []Probe
}

func (r *traceReader) Layout() Layout { return r.layout }

func (r *traceReader) Read(p *Probe) error {
	if len(r.rest) == 0 {
		return io.EOF
	}
	next := r.rest[0]
	next.RSSI, next.CSI = append(p.RSSI[:0], next.RSSI...), append(p.CSI[:0], next.CSI...)
	*p, r.rest = next, r.rest[1:]
	return nil
}
