// Package card is what the binary logs of Wi-Fi cards share: finding records, unpacking the chips'
// matrices, and fitting packets of several sizes into one layout.
package card

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math"
	"math/bits"
	"slices"

	"github.com/fadekey/fadekey/csi"
	"github.com/fadekey/fadekey/internal/csi/schema"
)

// A Packet is one parsed record.
type Packet struct {
	Matrix               // without Values if the record has no CSI
	Fields    csi.Fields // which of those below it states
	Seq       int64      // counted by the card or the sender
	Spare     int64      // a number that both sides share, if it counts up
	Micros    uint64     // the card's clock
	Seconds   float64    // the host's clock, since 1970; 0 if not stated
	CarrierHz float64
	SNRdB     float64
	GainDB    float64
	Address   csi.Address
	RSSI      [2]float64
}

// ReadFrame takes the sender and the sequence number from the start of an 802.11 frame.
func (p *Packet) ReadFrame(frame []byte) {
	const senderAt, sequenceAt, headBytes, controlFrame = 10, 22, 24, 1
	if len(frame) >= senderAt+6 {
		p.SetAddress(frame[senderAt:])
	}
	if len(frame) >= headBytes && frame[0]>>2&3 != controlFrame {
		p.Seq, p.Fields = int64(binary.LittleEndian.Uint16(frame[sequenceAt:])>>4), p.Fields|csi.HasSeq
	}
}

// SetAddress takes the sender from six bytes.
func (p *Packet) SetAddress(b []byte) {
	p.Address = csi.Address(binary.BigEndian.Uint16(b))<<32 | csi.Address(binary.BigEndian.Uint32(b[2:]))
	p.Fields |= csi.HasAddress
}

// A Format is the log of one tool.
type Format struct {
	Framing
	Name, Radio string
	Start       int64 // bytes before the first record
	RSSIUnit    string
	// Parse fills p, which starts with NaN for its levels, from a record that Framing has accepted.
	Parse func(record []byte, p *Packet) error
}

type reader struct {
	Format
	im      *schema.Import
	records *Scanner
	packet  Packet

	survey
	layout csi.Layout
	clock  schema.Clock
}

// A survey is what the packets of one grid have in common.
type survey struct {
	grid             Grid
	packets, streams int
	rssis            int  // up to the last that any packet states
	antennas         uint // a bit for each that was used
	fields           csi.Fields
	// How many packets state the host's time, have a new Seq, and have a Spare a little above the last.
	timed, numbered, counted int
	seq, spare               int64
}

func (s *survey) add(p *Packet) {
	antennas := p.Antennas()
	for _, a := range antennas[:p.Chains] {
		s.antennas |= 1 << a
	}
	for i, v := range p.RSSI {
		if !math.IsNaN(v) {
			s.rssis = max(s.rssis, i+1)
		}
	}
	if p.Seconds > 0 {
		s.timed++
	}
	if p.Seq != s.seq || s.packets == 0 {
		s.numbered++
	}
	if step := p.Spare - s.spare; step > 0 && step < 256 {
		s.counted++
	}
	s.grid, s.packets, s.streams, s.fields = p.Grid, s.packets+1, max(s.streams, p.Streams), s.fields|p.Fields
	s.seq, s.spare = p.Seq, p.Spare
}

// NewReader goes through the file once to find its most frequent grid, and the antennas and streams in use.
func NewReader(f Format, file *io.SectionReader, im *schema.Import) (csi.Reader, error) {
	im.Format = f.Name
	s, err := f.quietReader(file, im).surveyFile()
	if err != nil {
		return nil, err
	}
	r := &reader{Format: f, im: im, records: f.Scan(file, f.Start, im.Skip), survey: s}
	r.layout = csi.Layout{Fields: s.fields | csi.HasTime, RSSIs: s.rssis, Paths: s.streams * bits.OnesCount(s.antennas)}
	r.layout.Subcarriers, r.layout.SpacingHz = s.grid.Subcarriers()
	shared := 4*s.counted > 3*s.packets
	if !shared && 2*s.numbered <= s.packets { // injected frames often all have one number
		r.layout.Fields &^= csi.HasSeq
	}
	im.Meta = schema.Meta{Radio: f.Radio, RSSIUnit: f.RSSIUnit, Single: true, LocalSeq: !shared && r.layout.Fields.Has(csi.HasSeq)}
	first := f.quietReader(file, im)
	first.survey, first.layout = s, r.layout
	r.layout.Unusable = first.zeroBins()
	return r, nil
}

// quietReader returns a reader whose warnings and counts stay its own.
func (f Format) quietReader(file *io.SectionReader, im *schema.Import) *reader {
	quiet := &schema.Import{Options: schema.Options{Addresses: im.Addresses}}
	return &reader{Format: f, im: quiet, records: f.Scan(file, f.Start, quiet.Skip)}
}

func (r *reader) surveyFile() (survey, error) {
	const maxGrids = 64
	byGrid, most := map[Grid]*survey{}, new(survey)
	err := r.next()
	for ; err == nil; err = r.next() {
		s := byGrid[r.packet.Grid]
		if s == nil {
			if s = new(survey); len(byGrid) < maxGrids {
				byGrid[r.packet.Grid] = s
			}
		}
		if s.add(&r.packet); s.packets > most.packets {
			most = s
		}
	}
	switch {
	case !errors.Is(err, io.EOF):
		return *most, err
	case most.packets == 0:
		return *most, r.im.NothingRead("none of its records holds CSI")
	}
	return *most, nil
}

// zeroBins finds the pilot tones, which Intel's AX cards leave at zero.
func (r *reader) zeroBins() []bool {
	const enoughProbes = 32
	usable := make([]bool, len(r.layout.Subcarriers))
	var p csi.Probe
	for n := 0; n < enoughProbes && r.Read(&p) == nil; n++ {
		for i, v := range p.CSI {
			if v != 0 && !math.IsNaN(real(v)) || r.packet.Packing != IntelAX {
				usable[i%len(usable)] = true
			}
		}
	}
	if !slices.Contains(usable, true) {
		return nil
	}
	return schema.Unusable(usable)
}

// next finds the next good packet with CSI from a wanted sender.
func (r *reader) next() error {
	for p := &r.packet; ; {
		record, err := r.records.Next()
		if err != nil {
			return err
		}
		*p = Packet{SNRdB: math.NaN(), RSSI: [2]float64{math.NaN(), math.NaN()}}
		switch err := r.Parse(record, p); {
		case err != nil:
			r.im.Skip(fmt.Errorf("byte %d: %w", r.records.Offset, err))
		case len(p.Values) == 0 || p.Fields.Has(csi.HasAddress) && !r.im.Wants(p.Address):
			r.im.Counts.Filtered++
		case r.packets > 0 && p.Grid != r.grid:
			r.im.Skip(fmt.Errorf("byte %d: the bandwidth or subcarriers differ from those of most records", r.records.Offset))
		default:
			return nil
		}
	}
}

func (r *reader) Layout() csi.Layout { return r.layout }

// Read stores stream s at the ath antenna in use as path s*antennas + a.
func (r *reader) Read(p *csi.Probe) error {
	if err := r.next(); err != nil {
		return err
	}
	packet, bins := &r.packet, len(r.layout.Subcarriers)
	var start [MaxChains]int
	for chain, a := range packet.Antennas() {
		if start[chain] = bins * bits.OnesCount(r.antennas&(1<<a-1)); chain < packet.Chains && r.antennas>>a&1 == 0 || packet.Streams > r.streams {
			return errors.New("the file changed while it was being read")
		}
	}
	if schema.Reset(p, &r.layout); packet.Streams*packet.Chains < r.layout.Paths {
		schema.Blank(p)
	}
	packet.unpack(p.CSI, start, len(p.CSI)/r.streams)
	copy(p.RSSI, packet.RSSI[:])
	p.Time, p.Address, p.CarrierHz, p.GainDB = r.seconds(), packet.Address, packet.CarrierHz, packet.GainDB
	if r.layout.Fields.Has(csi.HasSNR) {
		p.SNRdB = packet.SNRdB
	}
	if r.im.Meta.LocalSeq {
		p.Seq = packet.Seq
	} else if r.layout.Fields.Has(csi.HasSeq) {
		p.Seq = packet.Spare
	}
	return nil
}

// seconds prefers the host's clock, which two sides can share.
func (r *reader) seconds() float64 {
	switch p := &r.packet; {
	case r.timed == r.packets:
		return p.Seconds
	case p.Micros > math.MaxUint32:
		return float64(p.Micros) / 1e6
	default:
		return r.clock.Seconds(uint32(p.Micros))
	}
}
