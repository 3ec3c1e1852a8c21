package nexmon

import (
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"math/bits"

	"github.com/fadekey/fadekey/csi"
)

const (
	reportHeadBytes = 18
	maxBins         = 512

	// The extractor of 2018 has a shorter head, and always sends 255 words.
	earlyHeadBytes = 14
	earlyBytes     = earlyHeadBytes + 255*4
)

// A chip is a family's way of storing a value in 32 bits.
type chip struct {
	name                       string
	mantissaBits, exponentBits int // 0 for two 16-bit integers; the mantissa includes its sign
}

// chips are known by Nexmon's number for them. Old firmware left other bytes in that field.
var chips = map[uint16]chip{
	1: {name: "BCM4339"}, 101: {name: "BCM43455c0"}, 0xa6dc: {name: "BCM43455c0"},
	3: {"BCM4358", 9, 5}, 0xdead: {"BCM4358", 9, 5},
	106: {"BCM4366c0", 12, 6}, 0xe834: {"BCM4366c0", 12, 6},
}

// A report is the CSI of one antenna path of one packet.
type report struct {
	chip
	seconds, rssi float64
	address       csi.Address
	control       uint16 // the packet's sequence number and fragment
	path          int    // spatial stream times 8, plus core
	channel       int
	early         bool // from the extractor of 2018, which states only the sender
	bins          int
	values        []byte
}

func parseReport(b []byte) (r report, err error) {
	if len(b) < reportHeadBytes+64*4 || b[0] != 0x11 || b[1] != 0x11 {
		return r, errors.New("the report is damaged or cut short")
	}
	r.address = csi.Address(binary.BigEndian.Uint64(b[4:]) >> 16)
	if len(b) == earlyBytes && b[2] == 0x11 && b[3] == 0x11 {
		r.chip, r.early, r.rssi, r.bins, r.values = chips[1], true, math.NaN(), 256, b[earlyHeadBytes:]
		return r, nil
	}
	var ok bool
	id := binary.LittleEndian.Uint16(b[16:])
	if r.chip, ok = chips[id]; !ok {
		return r, fmt.Errorf("chip %#04x is unknown", id)
	}
	if r.rssi = float64(int8(b[2])); b[2] == 0x11 && b[3] == 0x11 { // older firmware has no RSSI
		r.rssi = math.NaN()
	}
	r.control, r.channel = binary.LittleEndian.Uint16(b[10:]), int(b[14])
	if r.path = int(b[12] & 63); b[12] == 0 { // the BCM4366c0 uses the other byte
		r.path = int(b[13] & 63)
	}
	r.bins = min(maxBins, 1<<(bits.Len(uint(len(b)-reportHeadBytes)/4)-1)) // some reports are padded
	r.values = b[reportHeadBytes:][:4*r.bins]
	return r, nil
}

func (r *report) unpack(dst []complex128) {
	if r.mantissaBits == 0 {
		for i := range dst {
			re, im := r.integers(i)
			dst[i] = complex(float64(re), float64(im))
		}
		return
	}
	// Nexmon's own unpacking scales each report so that its largest part has 11 bits, and cuts off
	// the fractions. Doing the same gives the numbers that its users know.
	const topBit = 10
	top := -1 << (r.exponentBits - 1)
	for i := range dst {
		if re, im, exponent := r.fields(i); abs(re)|abs(im) != 0 {
			top = max(top, exponent+bits.Len(uint(abs(re)|abs(im)))-1)
		}
	}
	for i := range dst {
		re, im, exponent := r.fields(i)
		scale := func(v int) float64 { return float64(int(math.Ldexp(float64(v), exponent+topBit-top))) }
		dst[i] = complex(scale(re), scale(im))
	}
}

func (r *report) integers(i int) (re, im int16) {
	if 4*i == len(r.values) { // an early report lacks its last bin, a null one
		return 0, 0
	}
	word := binary.LittleEndian.Uint32(r.values[4*i:])
	if r.early {
		return int16(word >> 16), int16(word)
	}
	return int16(word), int16(word >> 16)
}

// fields splits value i: from the top, real and imaginary part as sign and magnitude, then a shared exponent.
func (r *report) fields(i int) (re, im, exponent int) {
	if r.mantissaBits == 0 {
		re, im := r.integers(i)
		return int(re), int(im), 0
	}
	word := binary.LittleEndian.Uint32(r.values[4*i:])
	part := func(v uint32) int {
		sign := uint32(1) << (r.mantissaBits - 1)
		if v&sign != 0 {
			return -int(v & (sign - 1))
		}
		return int(v & (sign - 1))
	}
	unused := 32 - r.exponentBits
	return part(word >> (r.exponentBits + r.mantissaBits)), part(word >> r.exponentBits), int(int32(word<<unused) >> unused)
}

func abs(v int) int { return max(v, -v) }
