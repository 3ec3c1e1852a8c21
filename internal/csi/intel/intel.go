// Package intel reads the logs of the Linux 802.11n CSI Tool for the Intel 5300.
package intel

import (
	"encoding/binary"
	"io"
	"math"

	"github.com/fadekey/fadekey/csi"
	"github.com/fadekey/fadekey/internal/csi/card"
	"github.com/fadekey/fadekey/internal/csi/schema"
)

const (
	codeCSI    = 0xbb
	codePacket = 0xc1
	frameBytes = 3  // a big-endian length and a code
	headBytes  = 20 // of a CSI record
)

// Flag40MHz is the bit of a record's rate that doubles the bandwidth.
const Flag40MHz = 0x800

var (
	le     = binary.LittleEndian
	format = card.Format{Name: "intel5300", Radio: "Intel 5300", RSSIUnit: "dBm", Parse: parse,
		Framing: card.Framing{HeadBytes: frameBytes + headBytes, MaxBytes: 8192, Length: csiLength, Filler: otherLength}}
)

// Recognize reports whether a CSI entry lies near the start of a file.
func Recognize(head []byte) bool { return format.Find(head) >= 0 }

// NewReader reads a log.
func NewReader(file *io.SectionReader, im *schema.Import) (csi.Reader, error) {
	return card.NewReader(format, file, im)
}

func matrix(r []byte) card.Matrix {
	return card.Matrix{Packing: card.Intel5300, Chains: int(r[8]), Streams: int(r[9]), Selection: r[15],
		Grid: card.Grid{Tones: card.IntelTones, Wide: le.Uint16(r[18:])&Flag40MHz != 0}}
}

// csiLength checks the three ways in which an entry states its size.
func csiLength(b []byte) int {
	if b[2] != codeCSI {
		return 0
	}
	m, length := matrix(b[frameBytes:]), 2+int(binary.BigEndian.Uint16(b))
	if size := m.Size(); size == 0 || int(le.Uint16(b[frameBytes+16:])) != size || length != frameBytes+headBytes+size {
		return 0
	}
	return length
}

func otherLength(b []byte) int {
	if len(b) < frameBytes || b[2] == codeCSI || b[2] < 0xb0 || b[2] > codePacket {
		return 0
	}
	return 2 + int(binary.BigEndian.Uint16(b))
}

func parse(entry []byte, p *card.Packet) error {
	r := entry[frameBytes:]
	p.Matrix, p.Fields = matrix(r), csi.HasSeq|csi.HasGain|csi.HasSNR
	p.Values, p.Micros, p.GainDB = r[headBytes:], uint64(le.Uint32(r)), float64(r[14])
	// Drivers that were changed for two-way probing put the packet's number in the spare field.
	p.Seq, p.Spare = int64(le.Uint16(r[4:])), int64(le.Uint16(r[6:]))
	p.RSSI[0] = TotalDBm([3]float64{float64(r[10]), float64(r[11]), float64(r[12])}, p.GainDB)
	if noise := int8(r[13]); noise != -127 { // not measured in monitor mode
		p.SNRdB = p.RSSI[0] - float64(noise)
	}
	return nil
}

// TotalDBm sums the chains, as the tool's get_total_rss does.
func TotalDBm(levels [3]float64, gainDB float64) float64 {
	strongest := max(levels[0], levels[1], levels[2])
	if strongest == 0 {
		return math.NaN()
	}
	sum := 0.0
	for _, level := range levels {
		if level != 0 {
			sum += math.Pow(10, (level-strongest)/10)
		}
	}
	return strongest + 10*math.Log10(sum) - 44 - gainDB
}
