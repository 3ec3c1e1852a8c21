// Package feitcsi reads the logs of FeitCSI for the Intel AX200 and AX210.
package feitcsi

import (
	"encoding/binary"
	"io"
	"math"

	"github.com/fadekey/fadekey/csi"
	"github.com/fadekey/fadekey/internal/csi/card"
	"github.com/fadekey/fadekey/internal/csi/schema"
)

// A record starts with the firmware's own header, which holds these.
const (
	chainsAt  = 46
	streamsAt = 47
	tonesAt   = 52
	rssiAt    = 60
	senderAt  = 68
	MicrosAt  = 88 // the card's clock, 32 bits
	rateAt    = 92
	headBytes = 272
)

const formatHE = 4

var (
	le     = binary.LittleEndian
	format = card.Format{Name: "feitcsi", Radio: "Intel AX200 or AX210", RSSIUnit: "dBm", Parse: parse,
		Framing: card.Framing{HeadBytes: rateAt + 4, MaxBytes: 64 << 10, Length: length}}
)

// Recognize reports whether a record lies near the start of a file.
func Recognize(head []byte) bool { return format.Find(head) >= 0 }

// NewReader reads a log.
func NewReader(file *io.SectionReader, im *schema.Import) (csi.Reader, error) {
	return card.NewReader(format, file, im)
}

func matrix(b []byte) card.Matrix {
	return card.Matrix{Packing: card.IntelAX, Chains: int(b[chainsAt]), Streams: int(b[streamsAt]),
		Grid: card.Grid{Tones: int(min(le.Uint32(b[tonesAt:]), math.MaxUint16)), Fine: b[rateAt+1]&7 >= formatHE}}
}

func length(b []byte) int {
	const fewestTones = 52
	if m := matrix(b); m.Tones >= fewestTones && m.Size() > 0 && uint32(m.Size()) == le.Uint32(b) {
		return headBytes + m.Size()
	}
	return 0
}

func parse(b []byte, p *card.Packet) error {
	p.Matrix = matrix(b)
	p.Values, p.Micros = b[headBytes:], uint64(le.Uint32(b[MicrosAt:]))
	p.SetAddress(b[senderAt:])
	for chain := range p.RSSI {
		if level := le.Uint32(b[rssiAt+4*chain:]); level > 0 && level < math.MaxInt8 {
			p.RSSI[chain] = -float64(level)
		}
	}
	return nil
}
