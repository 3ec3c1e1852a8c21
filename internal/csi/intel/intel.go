// Package intel reads the logs of the Linux 802.11n CSI Tool for the Intel 5300.
package intel

import (
	"bufio"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math"

	"github.com/fadekey/fadekey/csi"
	"github.com/fadekey/fadekey/internal/csi/schema"
)

const (
	codeCSI     = 0xbb
	codePacket  = 0xc1
	frameBytes  = 3  // a big-endian length and a code
	headBytes   = 20 // of a CSI record
	bins        = 30
	maxAntennas = 3
	flag40MHz   = 0x800
	maxRecord   = 8192
)

// A record is the body of a CSI entry.
type record []byte

func (r record) micros() uint32 { return binary.LittleEndian.Uint32(r) }
func (r record) count() int64   { return int64(binary.LittleEndian.Uint16(r[4:])) }
func (r record) spare() int64   { return int64(binary.LittleEndian.Uint16(r[6:])) }
func (r record) receivers() int { return int(r[8]) }
func (r record) streams() int   { return int(r[9]) }
func (r record) wide() bool     { return binary.LittleEndian.Uint16(r[18:])&flag40MHz != 0 }

// csiLength returns the length of the CSI entry that b starts with, or 0. The entry states its
// size three times, which is enough to find it again after damage.
func csiLength(b []byte) int {
	if len(b) < frameBytes+headBytes || b[2] != codeCSI {
		return 0
	}
	r, length := record(b[frameBytes:]), 2+int(binary.BigEndian.Uint16(b))
	payload := (bins*(r.receivers()*r.streams()*16+3) + 7) / 8
	if r.receivers() < 1 || r.receivers() > maxAntennas || r.streams() < 1 || r.streams() > maxAntennas ||
		int(binary.LittleEndian.Uint16(r[16:])) != payload || length != frameBytes+headBytes+payload {
		return 0
	}
	return length
}

// nextCSI returns the first position in b, from 1 up to end, at which a CSI entry starts, or 0.
func nextCSI(b []byte, end int) int {
	for i := 1; i < min(end, len(b)-2); i++ {
		if b[i+2] == codeCSI && csiLength(b[i:]) > 0 {
			return i
		}
	}
	return 0
}

// Recognize reports whether a CSI entry lies near the start of a file.
func Recognize(head []byte) bool { return csiLength(head) > 0 || nextCSI(head, maxRecord) > 0 }

type scanner struct {
	src     *bufio.Reader
	offset  int64
	damaged func(error)
	lost    bool // between entries, and already counted
}

func newScanner(file *io.SectionReader, damaged func(error)) *scanner {
	return &scanner{src: bufio.NewReaderSize(io.NewSectionReader(file, 0, file.Size()), 1<<17), damaged: damaged}
}

// next returns a record that is valid until the following call.
func (s *scanner) next() (record, error) {
	for {
		b, err := s.src.Peek(maxRecord + frameBytes + headBytes)
		if len(b) == 0 || err != nil && !errors.Is(err, io.EOF) {
			return nil, err
		}
		length, isCSI := csiLength(b), true
		if length == 0 && len(b) >= frameBytes && !s.lost && b[2] != codeCSI && b[2] >= 0xb0 && b[2] <= codePacket {
			length, isCSI = 2+int(binary.BigEndian.Uint16(b)), false
		}
		// An entry that lost bytes reaches into the next one.
		if length > 0 && length <= min(len(b), maxRecord) && (csiLength(b[length:]) > 0 || nextCSI(b, length) == 0) {
			s.skip(length)
			if s.lost = false; isCSI {
				return record(b[frameBytes:length]), nil
			}
			continue
		}
		if !s.lost || csiLength(b) > 0 {
			s.damaged(fmt.Errorf("byte %d: the entry is damaged or cut short", s.offset))
		}
		s.lost = true
		if i := nextCSI(b, maxRecord); i > 0 {
			s.skip(i)
		} else {
			s.skip(min(len(b), maxRecord))
		}
	}
}

func (s *scanner) skip(n int) {
	_, _ = s.src.Discard(n) // already buffered
	s.offset += int64(n)
}

type reader struct {
	*scanner
	im        *schema.Import
	layout    csi.Layout
	receivers int
	wide      bool
	clock     schema.Clock
}

// NewReader goes through the file once to find the most antennas that any record has.
func NewReader(file *io.SectionReader, im *schema.Import) (csi.Reader, error) {
	r := &reader{scanner: newScanner(file, im.Skip), im: im}
	var records, wide, streams, counted int
	var spare int64
	for s := newScanner(file, func(error) {}); ; records++ {
		rec, err := s.next()
		if errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			return nil, err
		}
		r.receivers, streams = max(r.receivers, rec.receivers()), max(streams, rec.streams())
		if rec.wide() {
			wide++
		}
		if step := rec.spare() - spare; step > 0 && step < 256 {
			counted++
		}
		spare = rec.spare()
	}
	r.wide = 2*wide > records
	r.layout = csi.Layout{Fields: csi.HasSeq | csi.HasTime | csi.HasGain | csi.HasSNR, RSSIs: 1, Paths: r.receivers * streams,
		Subcarriers: subcarriers(r.wide), SpacingHz: schema.WiFiSpacingHz}
	// Drivers that were changed for two-way probing put the packet's number in the spare field.
	im.Format = "intel5300"
	im.Meta = schema.Meta{Radio: "Intel 5300", RSSIUnit: "dBm", Single: true, LocalSeq: 4*counted <= 3*records}
	return r, nil
}

// subcarriers are those of 802.11n's grouping by two, or by four at 40 MHz.
func subcarriers(wide bool) []int {
	list := make([]int, bins)
	for i := range list {
		switch {
		case wide:
			list[i] = 4*i - 58
		case i < 14:
			list[i] = 2*i - 28
		default:
			list[i] = min(2*i-29, 28)
		}
	}
	return list
}

func (r *reader) Layout() csi.Layout { return r.layout }

func (r *reader) Read(p *csi.Probe) error {
	rec, err := r.next()
	for ; err == nil && rec.wide() != r.wide; rec, err = r.next() {
		r.im.Skip(fmt.Errorf("before byte %d: the bandwidth differs from that of most records", r.offset))
	}
	if err != nil {
		return err
	}
	schema.Reset(p, &r.layout)
	schema.Blank(p)
	if p.Seq = rec.spare(); r.im.Meta.LocalSeq {
		p.Seq = rec.count()
	}
	p.Time, p.GainDB = r.clock.Seconds(rec.micros()), float64(rec[14])
	p.RSSI[0], p.SNRdB = rec.totalDBm(), math.NaN()
	if noise := int8(rec[13]); noise != -127 { // not measured in monitor mode
		p.SNRdB = p.RSSI[0] - float64(noise)
	}
	rec.unpack(p.CSI, r.receivers)
	return nil
}

// totalDBm sums the chains, as the tool's get_total_rss does.
func (r record) totalDBm() float64 {
	strongest := float64(max(r[10], r[11], r[12]))
	if strongest == 0 {
		return math.NaN()
	}
	sum := 0.0
	for _, level := range r[10:13] {
		if level != 0 {
			sum += math.Pow(10, (float64(level)-strongest)/10)
		}
	}
	return strongest + 10*math.Log10(sum) - 44 - float64(r[14])
}

// unpack stores stream s at antenna a as path s*receivers + a.
func (r record) unpack(values []complex128, receivers int) {
	antennas, payload, bit := r.antennas(), r[headBytes:], 0
	next := func() float64 {
		v := uint16(payload[bit/8])
		if bit%8 != 0 {
			v |= uint16(payload[bit/8+1]) << 8
		}
		v >>= bit % 8
		bit += 8
		return float64(int8(v))
	}
	for bin := range bins {
		bit += 3
		for _, antenna := range antennas[:r.receivers()] {
			for stream := range r.streams() {
				values[(stream*receivers+antenna)*bins+bin] = complex(next(), next())
			}
		}
	}
}

// antennas says which antenna each chain was connected to; the card sorts them by strength.
func (r record) antennas() (of [maxAntennas]int) {
	for chain := range r.receivers() {
		own := r[15] >> (2 * chain) & 3
		for other := range r.receivers() {
			if a := r[15] >> (2 * other) & 3; a < own || a == own && other < chain {
				of[chain]++
			}
		}
	}
	return of
}
