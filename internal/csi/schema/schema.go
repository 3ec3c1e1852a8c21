// Package schema is what the file formats of traces share: the names and units of a probe's
// values, the description that is stored with them, and the state of an import.
package schema

import (
	"fmt"
	"math"
	"slices"

	"github.com/fadekey/fadekey/csi"
)

// MaxValues limits the CSI or RSSI values of one probe: 16 paths of 4096 subcarriers.
const MaxValues = 1 << 16

// MaxRSSIColumns is the widest real matrix without a telling name that is read as RSSI.
const MaxRSSIColumns = 4

// WiFiSpacingHz is the distance between the subcarriers of 802.11a, n and ac.
const WiFiSpacingHz = 312500

// A Scalar is a value of which a probe has one.
type Scalar struct {
	Name  string
	Field csi.Fields // 0 if every probe has it
	Unit  string
	Type  string // as NumPy names it
	Get   func(*csi.Probe) float64

	set       func(*csi.Probe, float64)
	low, high float64 // of whole numbers
}

const maxExact = 1 << 53

// Scalars lists them in the order in which they are stored.
var Scalars = []*Scalar{
	{"seq", csi.HasSeq, "", "<i8",
		func(p *csi.Probe) float64 { return float64(p.Seq) },
		func(p *csi.Probe, v float64) { p.Seq = int64(v) }, -maxExact, maxExact},
	measured("time", csi.HasTime, "s", func(p *csi.Probe) *float64 { return &p.Time }),
	{"sender", 0, "0 unknown, 1 alice, 2 bob", "|u1",
		func(p *csi.Probe) float64 { return float64(p.From) },
		func(p *csi.Probe, v float64) { p.From = csi.Role(v) }, 0, float64(csi.Bob)},
	{"flags", 0, "bit 0: clipped", "<u2",
		func(p *csi.Probe) float64 { return float64(p.Flags) },
		func(p *csi.Probe, v float64) { p.Flags = csi.Flags(v) }, 0, math.MaxUint16},
	measured("carrier_hz", csi.HasCarrier, "Hz", func(p *csi.Probe) *float64 { return &p.CarrierHz }),
	measured("snr_db", csi.HasSNR, "dB", func(p *csi.Probe) *float64 { return &p.SNRdB }),
	measured("cfo_hz", csi.HasCFO, "Hz", func(p *csi.Probe) *float64 { return &p.CFOHz }),
	measured("gain_db", csi.HasGain, "dB", func(p *csi.Probe) *float64 { return &p.GainDB }),
	{"sample", csi.HasSample, "samples", "<i8",
		func(p *csi.Probe) float64 { return float64(p.Sample) },
		func(p *csi.Probe, v float64) { p.Sample = int64(v) }, -maxExact, maxExact},
	{"address", csi.HasAddress, "48-bit number", "<u8",
		func(p *csi.Probe) float64 { return float64(p.Address) },
		func(p *csi.Probe, v float64) { p.Address = csi.Address(v) }, 0, 1<<48 - 1},
}

func measured(name string, field csi.Fields, unit string, at func(*csi.Probe) *float64) *Scalar {
	return &Scalar{Name: name, Field: field, Unit: unit, Type: "<f8",
		Get: func(p *csi.Probe) float64 { return *at(p) },
		set: func(p *csi.Probe, v float64) { *at(p) = v }}
}

// Set stores v, unless the scalar is a whole number and v is none in its range.
func (s *Scalar) Set(p *csi.Probe, v float64) error {
	if s.high > 0 && (v != math.Trunc(v) || v < s.low || v > s.high) {
		if math.IsNaN(v) {
			return fmt.Errorf("%s is missing", s.Name)
		}
		return fmt.Errorf("%s cannot be %v", s.Name, v)
	}
	s.set(p, v)
	return nil
}

// ScalarNamed returns the scalar of that name, or nil.
func ScalarNamed(name string) *Scalar {
	if i := slices.IndexFunc(Scalars, func(s *Scalar) bool { return s.Name == name }); i >= 0 {
		return Scalars[i]
	}
	return nil
}

// ScalarsOf returns the scalars that probes with these fields have.
func ScalarsOf(fields csi.Fields) []*Scalar {
	return slices.DeleteFunc(slices.Clone(Scalars), func(s *Scalar) bool { return !fields.Has(s.Field) })
}

// Missing is the CSI value that was not measured.
var Missing = complex(math.NaN(), math.NaN())

// Reset clears p and sizes its slices for the layout, reusing their memory.
func Reset(p *csi.Probe, l *csi.Layout) {
	n := l.Paths * len(l.Subcarriers)
	*p = csi.Probe{RSSI: slices.Grow(p.RSSI[:0], l.RSSIs)[:l.RSSIs], CSI: slices.Grow(p.CSI[:0], n)[:n]}
}

// Blank marks all values of p as missing.
func Blank(p *csi.Probe) {
	for i := range p.RSSI {
		p.RSSI[i] = math.NaN()
	}
	for i := range p.CSI {
		p.CSI[i] = Missing
	}
}

// Positions returns 0 to n-1: the subcarriers of a source that does not say where they lie.
func Positions(n int) []int {
	bins := make([]int, n)
	for i := range bins {
		bins[i] = i
	}
	return bins
}

// FFTOrder returns the subcarriers 0 to n/2-1, then -n/2 to -1.
func FFTOrder(n int) []int {
	bins := Positions(n)
	for i := n / 2; i < n; i++ {
		bins[i] -= n
	}
	return bins
}

// ChannelHz returns the centre frequency of a Wi-Fi channel in the 2.4 or 5 GHz band.
func ChannelHz(channel int) float64 {
	switch {
	case channel < 14:
		return 2407e6 + 5e6*float64(channel)
	case channel == 14:
		return 2484e6
	}
	return 5000e6 + 5e6*float64(channel)
}

// A Part is one trace of a file that is being written.
type Part struct {
	Side string // "alice", "bob" or "eve" in a joined file; otherwise empty
	csi.Reader
	Meta Meta
}

// Prefix goes before the names of the part's columns and arrays.
func (p Part) Prefix() string {
	if p.Side == "" {
		return ""
	}
	return p.Side + "_"
}
