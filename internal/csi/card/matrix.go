package card

import (
	"encoding/binary"
	"slices"

	"github.com/fadekey/fadekey/internal/csi/schema"
)

// MaxChains limits the antennas and the streams of a packet.
const MaxChains = 4

// A Packing is a chip family's way of storing a matrix.
type Packing uint8

// The packings.
const (
	Intel5300 Packing = iota // 8-bit parts, with 3 bits before each tone
	Atheros                  // 10-bit parts, the imaginary one first
	IntelAX                  // 16-bit parts
)

// A Grid says which subcarriers a packet holds.
type Grid struct {
	Tones  int
	Wide   bool // 40 MHz, where the number of tones leaves that open
	Fine   bool // a quarter of the usual spacing, as in 802.11ax
	Offset int  // of the packet's centre from the carrier, in subcarriers
}

// A Matrix is the CSI of one packet, still packed.
type Matrix struct {
	Packing
	Grid
	Streams, Chains int
	Selection       byte // of the Intel 5300: two bits for the antenna of each chain
	Values          []byte
}

// IntelTones is the number of subcarriers that an Intel 5300 reports.
const IntelTones = 30

// Size returns the bytes that the values take, or 0 if no card gives such a matrix.
func (m *Matrix) Size() int {
	const maxTones = 4096
	paths := m.Streams * m.Chains
	switch {
	case min(m.Streams, m.Chains, m.Tones) < 1 || max(m.Streams, m.Chains) > MaxChains || m.Tones > maxTones:
		return 0
	case m.Packing == IntelAX:
		return 4 * paths * m.Tones
	case m.Packing == Atheros && (m.Tones == 56 || m.Tones == 114):
		return paths * m.Tones * 20 / 8
	case m.Packing == Intel5300 && m.Tones == IntelTones && max(m.Streams, m.Chains) <= 3:
		return (m.Tones*(paths*16+3) + 7) / 8
	}
	return 0
}

// Antennas says which antenna each chain was connected to. The Intel 5300 sorts them by strength.
func (m *Matrix) Antennas() [MaxChains]int {
	inOrder := [MaxChains]int{0, 1, 2, 3}
	if m.Packing != Intel5300 {
		return inOrder
	}
	var of [MaxChains]int
	for chain := range m.Chains {
		if of[chain] = int(m.Selection >> (2 * chain) & 3); of[chain] == 3 || slices.Contains(of[:chain], of[chain]) {
			return inOrder // the tool, too, leaves such a record as it is
		}
	}
	return of
}

// unpack stores the values of stream s at chain c from dst[s*perStream+start[c]] on.
func (m *Matrix) unpack(dst []complex128, start [MaxChains]int, perStream int) {
	switch m.Packing {
	case Intel5300:
		m.unpackIntel5300(dst, start[:m.Chains], perStream)
	case Atheros:
		m.unpackAtheros(dst, start[:m.Chains], perStream)
	case IntelAX:
		m.unpackIntelAX(dst, start[:m.Chains], perStream)
	}
}

// bitsAt returns at least 24 bits of b from a position on, lowest first.
func bitsAt(b []byte, bit uint) uint32 {
	if b = b[bit/8:]; len(b) >= 4 {
		return binary.LittleEndian.Uint32(b) >> (bit % 8)
	}
	var last [4]byte
	copy(last[:], b)
	return binary.LittleEndian.Uint32(last[:]) >> (bit % 8)
}

func (m *Matrix) unpackIntel5300(dst []complex128, start []int, perStream int) {
	var bit uint
	for tone := range m.Tones {
		bit += 3
		for _, at := range start {
			for stream := range m.Streams {
				v := bitsAt(m.Values, bit)
				dst[stream*perStream+at+tone] = complex(float64(int8(v)), float64(int8(v>>8)))
				bit += 16
			}
		}
	}
}

func (m *Matrix) unpackAtheros(dst []complex128, start []int, perStream int) {
	var bit uint
	for tone := range m.Tones {
		for stream := range m.Streams {
			for _, at := range start {
				v := int32(bitsAt(m.Values, bit))
				dst[stream*perStream+at+tone] = complex(float64(v<<12>>22), float64(v<<22>>22))
				bit += 20
			}
		}
	}
}

func (m *Matrix) unpackIntelAX(dst []complex128, start []int, perStream int) {
	b, bins := m.Values, m.Bins()
	half := func(dst []complex128, b []byte) {
		for i := range dst {
			v := binary.LittleEndian.Uint32(b[4*i:])
			dst[i] = complex(float64(int16(v)), float64(int16(v>>16)))
		}
	}
	for _, at := range start {
		for stream := range m.Streams {
			path := dst[stream*perStream+at:][:bins]
			half(path[:bins/2], b)
			half(path[bins/2:], b[4*(bins/2+m.Tones-bins):])
			b = b[4*m.Tones:]
		}
	}
}

// Bins returns the number of tones, less the padding that Intel's firmware puts between the
// halves of 160 MHz.
func (g Grid) Bins() int {
	switch g.Tones {
	case 498:
		return 484
	case 2020:
		return 1992
	}
	return g.Tones
}

// Subcarriers returns the index of each bin and their spacing, or positions and 0 for an unknown grid.
func (g Grid) Subcarriers() (list []int, spacingHz float64) {
	// The first, last and step of each run of subcarriers above the centre.
	upper := map[int][][3]int{52: {{1, 26, 1}}, 56: {{1, 28, 1}}, 114: {{2, 58, 1}}, 242: {{2, 122, 1}},
		484: {{6, 126, 1}, {130, 250, 1}}, IntelTones: {{2, 58, 4}}}
	if spacingHz = schema.WiFiSpacingHz; g.Fine {
		upper = map[int][][3]int{242: {{2, 122, 1}}, 484: {{3, 244, 1}}, 996: {{3, 500, 1}}, 1992: {{12, 509, 1}, {515, 1012, 1}}}
		spacingHz /= 4
	}
	for _, run := range upper[g.Bins()] {
		for k := run[0]; k <= run[1]; k += run[2] {
			list = append(list, g.Offset-k, g.Offset+k)
		}
	}
	if list == nil {
		return schema.Positions(g.Bins()), 0
	}
	slices.Sort(list)
	if g.Tones == IntelTones && !g.Wide { // 802.11n's grouping by two is not symmetric
		for i := range list {
			if list[i] = g.Offset + 2*i - 28; i >= 14 {
				list[i] = g.Offset + min(2*i-29, 28)
			}
		}
	}
	return list, spacingHz
}
