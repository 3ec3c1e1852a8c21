// Package atheros reads the logs of the Atheros CSI Tool, in the byte order of either kind of host.
package atheros

import (
	"encoding/binary"
	"io"
	"math"

	"github.com/fadekey/fadekey/csi"
	"github.com/fadekey/fadekey/internal/csi/card"
	"github.com/fadekey/fadekey/internal/csi/schema"
)

const (
	headBytes = 27 // with the length that starts a record
	noRSSI    = 128
)

// A log is the format in one byte order.
type log struct{ binary.ByteOrder }

func (l log) format() card.Format {
	return card.Format{Name: "atheros", Radio: "Atheros", Parse: l.parse,
		Framing: card.Framing{HeadBytes: headBytes, MaxBytes: 2 + math.MaxUint16, Length: l.length}}
}

// detect takes the byte order in which a record comes first.
func detect(head []byte) (best card.Format, found bool) {
	for _, order := range []binary.ByteOrder{binary.LittleEndian, binary.BigEndian} {
		f := log{order}.format()
		at := f.Find(head)
		if at < 0 {
			continue
		}
		if at == 1 && (head[0] == 0 || head[0] == 0xff) { // some versions of the tool state the byte order
			f.Start = 1
		}
		best, found, head = f, true, head[:at+headBytes-1]
	}
	return best, found
}

// Recognize reports whether a record lies near the start of a file.
func Recognize(head []byte) bool {
	_, found := detect(head)
	return found
}

// NewReader reads a log that starts with head.
func NewReader(file *io.SectionReader, head []byte, im *schema.Import) (csi.Reader, error) {
	f, _ := detect(head)
	return card.NewReader(f, file, im)
}

func matrix(b []byte) card.Matrix {
	return card.Matrix{Packing: card.Atheros, Grid: card.Grid{Tones: int(b[18])}, Chains: int(b[19]), Streams: int(b[20])}
}

// length goes by the sizes, which must add up, since a record has no magic number.
func (l log) length(b []byte) int {
	length, values, mhz := 2+int(l.Uint16(b)), int(l.Uint16(b[10:])), l.Uint16(b[12:])
	if length != headBytes+values+int(l.Uint16(b[25:])) || mhz < 2000 || mhz > 7200 {
		return 0
	}
	if m := matrix(b); b[17] > 1 || m.Chains > card.MaxChains || values > 0 && (m.Size() == 0 || m.Size() > values) {
		return 0
	}
	return length
}

func (l log) parse(b []byte, p *card.Packet) error {
	end := headBytes + int(l.Uint16(b[10:]))
	p.Matrix, p.Fields = matrix(b), csi.HasCarrier
	p.Values, p.Micros, p.CarrierHz = b[headBytes:end], l.Uint64(b[2:]), 1e6*float64(l.Uint16(b[12:]))
	if b[21] != noRSSI {
		p.RSSI[0] = float64(int8(b[21])) // in dB above the noise floor
	}
	p.ReadFrame(b[end:])
	return nil
}
