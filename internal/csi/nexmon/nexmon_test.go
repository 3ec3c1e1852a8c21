package nexmon

import (
	"bytes"
	"encoding/binary"
	"io"
	"math"
	"slices"
	"testing"

	"github.com/fadekey/fadekey/csi"
	"github.com/fadekey/fadekey/internal/csi/schema"
)

// packet returns an Ethernet frame with a report of 64 bins.
func packet(chip, seq uint16, path byte, words ...uint32) []byte {
	b := append(make([]byte, 14), 0x45, 0, 0, 0, 0, 0, 0, 0, 1, 17, 0, 0, 10, 10, 10, 10, 255, 255, 255, 255)
	b = append(b, 0x15, 0x7c, 0x15, 0x7c, 1, 26, 0, 0, 0x11, 0x11, 0xc4, 0x88, 2, 0, 0, 0, 0, 7)
	b = append(binary.LittleEndian.AppendUint16(b, seq<<4), 0, path, 6, 0x10)
	b, _ = binary.Append(binary.LittleEndian.AppendUint16(b, chip), binary.LittleEndian, append(words, make([]uint32, 64-len(words))...))
	return b
}

func put(b []byte, order binary.ByteOrder, words ...uint32) []byte {
	b, _ = binary.Append(b, order, words)
	return b
}

func pcap(order binary.ByteOrder, frames ...[]byte) []byte {
	b := put(nil, order, magicNanos, 0, 0, 0, 65535, 1)
	for _, f := range frames {
		b = append(put(b, order, 100, 5e8, uint32(len(f)), uint32(len(f))), f...)
	}
	return b
}

func pcapng(frames ...[]byte) []byte {
	le := binary.LittleEndian
	b := put(nil, le, blockSection, 28, 0x1a2b3c4d, 1, 0, 0, 28, blockDevice, 28, 1, 0, 9|1<<16, 3, 28)
	for _, f := range frames {
		n := uint32(len(f))
		b = put(append(put(b, le, blockPacket, 32+n, 0, 0, 100500, n, n), f...), le, 32+n)
	}
	return b
}

func read(data []byte) (*csi.Trace, error) {
	r, err := NewReader(io.NewSectionReader(bytes.NewReader(data), 0, int64(len(data))), new(schema.Import))
	if err != nil {
		return nil, err
	}
	return csi.ReadAll(r)
}

// The expected values come from the routine in Nexmon CSI's utils/matlab/unpack_float.c.
func TestPackedFloats(t *testing.T) {
	for chip, c := range map[uint16]struct {
		words []uint32
		want  []complex128
	}{
		3: {[]uint32{0x68ace1, 0x130d3e, 0x1b8a22, 0x12895f, 0x43e520, 0x6b175e, 0x283e5e, 0x553c61},
			[]complex128{-1296 - 824i, 76 + 105i, 1760 + 1296i, 148 + 148i, -60 - 164i, -172 + 186i, 160 - 242i, -672 - 1816i}},
		106: {[]uint32{0x17c01f3d, 0x802153b, 0x588c6fb, 0x243379c0, 0x383ddbd, 0x273e4bbe, 0x37308cc2, 0x29f1327d},
			[]complex128{47 + 3i, 4, 2 + 6i, -67 - 377i, 7 - 59i, -28 - 18i, -1484 + 563i, -19 + 38i}},
	} {
		trace, err := read(pcap(binary.LittleEndian, packet(chip, 1, 0, c.words...)))
		if err != nil || !slices.Equal(trace.Probes[0].CSI[:8], c.want) {
			t.Errorf("chip %d: got %v, %v", chip, trace, err)
		}
	}
}

func TestPathsOfOnePacket(t *testing.T) {
	frames := [][]byte{packet(1, 5, 0, 1), packet(1, 5, 9, 2), make([]byte, 60), packet(1, 6, 9, 3<<16)}
	for name, data := range map[string][]byte{"big-endian": pcap(binary.BigEndian, frames...), "pcapng": pcapng(frames...)} {
		trace, err := read(data)
		if err != nil || trace.Paths != 2 || len(trace.Probes) != 2 {
			t.Fatalf("%s: got %v, %v", name, trace, err)
		}
		a, b := trace.Probes[0], trace.Probes[1]
		if a.CSI[0] != 1 || a.CSI[64] != 2 || !math.IsNaN(real(b.CSI[0])) || b.CSI[64] != 3i ||
			b.Seq != 6 || b.Time != 100.5 || b.RSSI[0] != -60 || b.CarrierHz != 2437e6 || b.Address.String() != "02:00:00:00:00:07" {
			t.Errorf("%s: got %v and %v", name, a, b)
		}
	}
}

// wide returns a frame with 256 words, or 255 in the form of 2018, that are strong where filled says so.
func wide(early bool, filled func(k int) bool) []byte {
	b := packet(1, 1, 0)[:42+reportHeadBytes]
	bins := schema.FFTOrder(256)
	if early {
		b, bins = b[:42+earlyHeadBytes], bins[:255]
		b[44], b[45] = 0x11, 0x11
	}
	for _, k := range bins {
		word := uint32(9)
		if filled(k) {
			word = 500
		}
		b = put(b, binary.LittleEndian, word)
	}
	binary.BigEndian.PutUint16(b[38:], uint16(len(b)-34))
	return b
}

func around(centre, from, to int) func(int) bool {
	return func(k int) bool { return abs(k-centre) >= from && abs(k-centre) <= to }
}

func TestOnlyFilledBinsAreUsable(t *testing.T) {
	for name, filled := range map[string]func(int) bool{"20 MHz": around(32, 1, 26), "40 MHz": around(-64, 2, 58), "80 MHz": around(0, 2, 122),
		"two copies of 20 MHz": func(k int) bool { return around(32, 1, 26)(k) || around(96, 1, 26)(k) }} {
		other := wide(false, around(96, 1, 26))
		trace, err := read(pcap(binary.LittleEndian, wide(false, filled), other, wide(false, filled)))
		if err != nil {
			t.Fatal(err)
		}
		for i, k := range trace.Subcarriers {
			if usable := filled(k) && i >= 3; trace.Unusable[i] == usable || math.IsNaN(real(trace.Probes[1].CSI[i])) != (usable && k < 64) {
				t.Errorf("%s: subcarrier %d is unusable: %v, and %v in the odd packet", name, k, trace.Unusable[i], trace.Probes[1].CSI[i])
			}
		}
	}
}

func TestExtractorOf2018(t *testing.T) {
	frame := wide(true, around(0, 2, 122))
	if trace, err := read(pcap(binary.LittleEndian, frame, frame)); err != nil || len(trace.Probes) != 2 || trace.Probes[0].CSI[254] != 500i {
		t.Errorf("80 MHz: %v", err)
	}
	if _, err := read(pcap(binary.LittleEndian, wide(true, around(32, 0, 32)))); err == nil {
		t.Error("20 MHz was read as 80")
	}
}

func FuzzCapture(f *testing.F) {
	f.Add(pcap(binary.LittleEndian, packet(3, 1, 0, 77), packet(3, 1, 1)))
	f.Add(pcap(binary.LittleEndian, wide(true, around(0, 2, 122)), wide(false, around(32, 1, 26))))
	f.Add(pcapng(packet(101, 1, 0)))
	f.Fuzz(func(t *testing.T, data []byte) {
		if trace, err := read(data); err == nil && len(trace.Probes)*64*4 > len(data) {
			t.Errorf("%d probes from %d bytes", len(trace.Probes), len(data))
		}
	})
}
