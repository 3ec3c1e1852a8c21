// Package picoscenes reads the .csi files of PicoScenes for the Intel and Atheros cards.
package picoscenes

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math"

	"github.com/fadekey/fadekey/csi"
	"github.com/fadekey/fadekey/internal/csi/card"
	"github.com/fadekey/fadekey/internal/csi/feitcsi"
	"github.com/fadekey/fadekey/internal/csi/schema"
)

const (
	magic     = 0x20150315
	headBytes = 11 // length, magic, version and the number of segments
	maxBytes  = 1 << 20
)

var (
	le         = binary.LittleEndian
	errDamaged = errors.New("the frame is damaged")
	format     = card.Format{Name: "picoscenes", Radio: "PicoScenes", Parse: parse,
		Framing: card.Framing{HeadBytes: headBytes, MaxBytes: maxBytes, Length: length}}
	packings = map[uint16]card.Packing{0x5300: card.Intel5300, 0x9300: card.Atheros, 0x2000: card.IntelAX, 0x2100: card.IntelAX}
)

// Recognize reports whether a frame lies near the start of a file.
func Recognize(head []byte) bool { return format.Find(head) >= 0 }

// NewReader reads a file.
func NewReader(file *io.SectionReader, im *schema.Import) (csi.Reader, error) {
	return card.NewReader(format, file, im)
}

// length also asks for a segment, since the header inside an injected packet has the magic number too.
func length(b []byte) int {
	const maxVersion, maxSegments = 15, 64
	n := le.Uint32(b)
	if le.Uint32(b[4:]) != magic || n < 2*headBytes || n > maxBytes || le.Uint16(b[8:]) > maxVersion || b[10] == 0 || b[10] > maxSegments {
		return 0
	}
	return 4 + int(n)
}

// fields reads numbers in turn. Past the end it gives zeros, and is then short.
type fields struct {
	rest  []byte
	short bool
}

func (f *fields) bytes(n int) []byte {
	if n < 0 || n > len(f.rest) {
		f.rest, f.short = nil, true
		return nil
	}
	b := f.rest[:n]
	f.rest = f.rest[n:]
	return b
}

func (f *fields) uint(size int) (v uint64) {
	for i, b := range f.bytes(size) {
		v |= uint64(b) << (8 * i)
	}
	return v
}

func (f *fields) int(size int) int { return int(f.uint(size)) }

// since returns size for a field that the version has, and else 0.
func since(first, version, size int) int {
	if version < first {
		return 0
	}
	return size
}

func parse(b []byte, p *card.Packet) (err error) {
	frame := fields{rest: b[headBytes:]}
	var firmwareMicros uint64
	for range b[headBytes-1] {
		segment := fields{rest: frame.bytes(frame.int(4))}
		name := bytes.TrimRight(segment.bytes(segment.int(1)), "\x00")
		switch version := segment.int(2); string(name) {
		case "CSI":
			err = readCSI(&segment, version, p)
		case "RxSBasic":
			readBasics(&segment, version, p)
		case "MVMExtra": // a length, then the firmware's header
			if header := segment.bytes(segment.int(2)); len(header) >= feitcsi.MicrosAt+4 {
				firmwareMicros = uint64(le.Uint32(header[feitcsi.MicrosAt:]))
			}
		}
		if frame.short || segment.short {
			return errDamaged
		} else if err != nil {
			return err
		}
	}
	if p.Micros == 0 {
		p.Micros = firmwareMicros
	}
	p.ReadFrame(frame.rest)
	return nil
}

func readCSI(f *fields, version int, p *card.Packet) error {
	const lastVersion, firstHEFormat, maxOffset = 5, 3, 2048
	device := uint16(f.uint(2))
	packing, known := packings[device]
	if !known {
		return fmt.Errorf("device %#04x is none of the Intel 5300, AX200, AX210 and QCA9300", device)
	}
	if version > lastVersion {
		return fmt.Errorf("version %d of the CSI segment is unknown", version)
	}
	f.bytes(since(4, version, 1)) // the firmware's version
	packetFormat, widthMHz := int8(f.uint(1)), f.int(2)
	p.CarrierHz, p.Fields = float64(f.uint(8)), p.Fields|csi.HasCarrier
	f.bytes(8 + 4) // the sample rate and the spacing
	m := &p.Matrix
	*m = card.Matrix{Packing: packing, Grid: card.Grid{Tones: f.int(2), Fine: packetFormat >= firstHEFormat}, Streams: f.int(1), Chains: f.int(1)}
	f.bytes(1 + since(3, version, 2)) // extra streams, and the count of matrices
	m.Selection, m.Offset = byte(f.uint(1)), int(int16(f.uint(since(2, version, 2))))
	m.Values, m.Wide = f.bytes(f.int(4)), packing == card.Intel5300 && widthMHz == 40
	if !fit(m) || max(m.Offset, -m.Offset) > maxOffset {
		return fmt.Errorf("%d bytes are not the CSI of %d tones and %d antennas", len(m.Values), m.Tones, m.Chains)
	}
	return nil
}

// fit lets the length of the values decide what the stated sizes can leave out: the streams that
// only sound the channel, and the padding at 160 MHz.
func fit(m *card.Matrix) bool {
	if paths := m.Streams * m.Chains; m.Packing == card.IntelAX && paths > 0 {
		if stored := (card.Grid{Tones: len(m.Values) / 4 / paths}); stored.Bins() == m.Tones {
			m.Tones = stored.Tones
		}
	}
	for m.Size() > 0 && m.Size() < len(m.Values) {
		m.Streams++
	}
	return m.Size() > 0 && m.Size() == len(m.Values)
}

func readBasics(f *fields, version int, p *card.Packet) {
	const lastVersion, absent = 4, math.MinInt8
	f.bytes(2) // the device
	p.Micros = f.uint(8)
	if version > lastVersion {
		return // where the other fields lie is not known
	}
	p.Seconds = schema.EpochSeconds(float64(f.uint(since(4, version, 8))))
	f.bytes(11 + since(2, version, 2) + since(3, version, 4)) // the channel, and how the packet was sent
	noise, rssi := int8(f.uint(1)), int8(f.uint(1))
	if rssi == absent {
		return
	}
	// The QCA9300 gives dB above the noise, and the others dBm.
	if p.RSSI[0] = float64(rssi); rssi < 0 && noise < 0 && noise > absent+1 {
		p.SNRdB, p.Fields = float64(rssi)-float64(noise), p.Fields|csi.HasSNR
	}
}
