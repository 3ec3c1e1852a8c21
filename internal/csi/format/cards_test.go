package format

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
)

var le = binary.LittleEndian

// A shape is that of a made-up packet. Packet n has the value valueAt in each place.
type shape struct{ streams, chains, tones int }

func valueAt(n, stream, chain, tone int) (re, im int) {
	return (tone+n)%200 - 100, -30*stream - 7*chain - 1
}

type bitWriter struct {
	b    []byte
	bits int
}

func (w *bitWriter) put(v, bits int) {
	for i := range bits {
		if w.bits%8 == 0 {
			w.b = append(w.b, 0)
		}
		w.b[w.bits/8] |= byte(v>>i&1) << (w.bits % 8)
		w.bits++
	}
}

func (s shape) atheros(n int) []byte {
	var w bitWriter
	for i := range s.tones * s.streams * s.chains {
		re, im := valueAt(n, i/s.chains%s.streams, i%s.chains, i/s.chains/s.streams)
		w.put(im, 10)
		w.put(re, 10)
	}
	return w.b
}

func (s shape) intel5300(n int) []byte {
	var w bitWriter
	for tone := range s.tones {
		w.put(0, 3)
		for i := range s.streams * s.chains {
			re, im := valueAt(n, i%s.streams, i/s.streams, tone)
			w.put(re, 8)
			w.put(im, 8)
		}
	}
	return w.b
}

// intelAX puts padding between the halves of each path.
func (s shape) intelAX(n, padding int) (b []byte) {
	for i := range s.tones * s.streams * s.chains {
		if i%s.tones == s.tones/2 {
			b = append(b, bytes.Repeat([]byte{9}, 4*padding)...)
		}
		re, im := valueAt(n, i/s.tones%s.streams, i/s.tones/s.streams, i%s.tones)
		b = le.AppendUint16(le.AppendUint16(b, uint16(re)), uint16(im))
	}
	return b
}

func pack(order binary.ByteOrder, fields ...any) (b []byte) {
	for _, f := range fields {
		b, _ = binary.Append(b, order, f) // all are of fixed size
	}
	return b
}

var sender = []byte{2, 0, 0, 0, 0, 7}

func wifiFrame(n int) []byte {
	return pack(le, []byte{8}, make([]byte, 9), sender, make([]byte, 6), uint16(n<<4), make([]byte, 4))
}

func micros(n int) uint32 { return uint32(1e6 + 1000*n) }

func atherosRecord(order binary.ByteOrder, s shape, n int) []byte {
	values, frame := s.atheros(n), wifiFrame(n)
	return pack(order, uint16(25+len(values)+len(frame)), uint64(micros(n)), uint16(len(values)), uint16(2437),
		[]byte{0, 0, 0x8f, byte(s.tones / 114), byte(s.tones), byte(s.chains), byte(s.streams), 52, 50, 49, 128}, uint16(len(frame)), values, frame)
}

func feitRecord(s shape, format byte, n int) []byte {
	values, head := s.intelAX(n, 0), make([]byte, 272)
	copy(head, pack(le, uint32(len(values))))
	copy(head[46:], pack(le, byte(s.chains), byte(s.streams), uint32(0), uint32(s.tones), uint32(0), uint32(46), uint32(48), sender))
	copy(head[88:], pack(le, micros(n), byte(0), format))
	return append(head, values...)
}

func intelRecord(s shape, selection byte, n int) []byte {
	values := s.intel5300(n)
	return slices.Concat(pack(binary.BigEndian, uint16(21+len(values))),
		pack(le, byte(0xbb), micros(n), uint32(n), []byte{byte(s.chains), byte(s.streams), 40, 0, 0, 0x81, 40, selection}, uint16(len(values)), uint16(0x101), values))
}

// picoFrame has version v of both of its known segments.
func picoFrame(device uint16, v int, s shape, format byte, values []byte, n int) []byte {
	from := func(first, size int) []byte { return make([]byte, size*min(1, max(0, v-first+1))) }
	segment := func(name string, body ...any) []byte {
		b := slices.Concat(pack(le, byte(len(name)), []byte(name), uint16(v)), pack(le, body...))
		return pack(le, uint32(len(b)), b)
	}
	b := pack(le, uint32(0x20150315), uint16(1), byte(3),
		segment("RxSBasic\x00", device, uint64(micros(n)), from(4, 8), make([]byte, 11), from(2, 2), from(3, 4), []int8{-92, -50, 0, 0, 0}),
		segment("Unknown", uint32(1)),
		segment("CSI", device, from(4, 1), format, uint16(20), uint64(2437e6), uint64(20e6), uint32(312500), uint16(s.tones),
			[]byte{byte(s.streams), byte(s.chains), 0}, from(3, 2), byte(0b100100), from(2, 2), uint32(len(values)), values),
		wifiFrame(n))
	return pack(le, uint32(len(b)), b)
}

type cardLog struct {
	name, format string
	shape
	record      func(s shape, n int) []byte
	subcarriers string // the first, the two in the middle, and their spacing
	rssi        float64
}

func (c cardLog) records(n int) (records [][]byte) {
	for i := range n {
		records = append(records, c.record(c.shape, i))
	}
	return records
}

var cardLogs = []cardLog{
	{"atheros-little", "atheros", shape{2, 3, 56}, func(s shape, n int) []byte { return atherosRecord(le, s, n) }, "-28 -1 1 312500", 52},
	{"atheros-big", "atheros", shape{1, 1, 114}, func(s shape, n int) []byte { return atherosRecord(binary.BigEndian, s, n) }, "-58 -2 2 312500", 52},
	{"feitcsi-ht", "feitcsi", shape{1, 2, 56}, func(s shape, n int) []byte { return feitRecord(s, 2, n) }, "-28 -1 1 312500", -46},
	{"feitcsi-he", "feitcsi", shape{2, 2, 484}, func(s shape, n int) []byte { return feitRecord(s, 4, n) }, "-244 -3 3 78125", -46},
	{"intel5300", "intel5300", shape{2, 3, 30}, func(s shape, n int) []byte { return intelRecord(s, 0b100100, n) }, "-28 -1 1 312500", -44},
	{"picoscenes-9300", "picoscenes", shape{2, 3, 56}, func(s shape, n int) []byte { return picoFrame(0x9300, 1, s, 1, s.atheros(n), n) }, "-28 -1 1 312500", -50},
	{"picoscenes-5300", "picoscenes", shape{2, 3, 30}, func(s shape, n int) []byte { // one stream only sounds the channel
		return picoFrame(0x5300, 2, shape{1, 3, 30}, 1, s.intel5300(n), n)
	}, "-28 -1 1 312500", -50},
	{"picoscenes-ax200", "picoscenes", shape{1, 2, 484}, func(s shape, n int) []byte { return picoFrame(0x2000, 3, s, 2, s.intelAX(n, 14), n) }, "-250 -6 6 312500", -50},
	{"picoscenes-ax210", "picoscenes", shape{2, 2, 242}, func(s shape, n int) []byte { return picoFrame(0x2100, 4, s, 3, s.intelAX(n, 0), n) }, "-122 -2 2 78125", -50},
}

func TestCardLogs(t *testing.T) {
	for _, c := range cardLogs {
		trace, im, err := parse(slices.Concat(c.records(3)...))
		if err != nil || im.Format != c.format || len(trace.Probes) != 3 || trace.Paths != c.streams*c.chains || im.Counts.Skipped != 0 {
			t.Errorf("%s: %s, %+v, %v", c.name, im.Format, im.Counts, err)
			continue
		}
		p, bins := trace.Probes[2], trace.Subcarriers
		if got := fmt.Sprint(bins[0], bins[c.tones/2-1], bins[c.tones/2], trace.SpacingHz); got != c.subcarriers || p.Time != 1.002 || p.RSSI[0] != c.rssi ||
			c.format != "intel5300" && p.Address.String() != "02:00:00:00:00:07" || c.format != "feitcsi" && p.Seq != 2 {
			t.Errorf("%s: subcarriers %s, probe %d at %v from %v with %v", c.name, got, p.Seq, p.Time, p.Address, p.RSSI)
		}
		for i, v := range p.CSI {
			if re, im := valueAt(2, i/c.tones/c.chains, i/c.tones%c.chains, i%c.tones); v != complex(float64(re), float64(im)) {
				t.Fatalf("%s: value %d is %v", c.name, i, v)
			}
		}
	}
}

func TestDamagedCardRecordCostsItself(t *testing.T) {
	for _, c := range cardLogs {
		for _, at := range []int{0, 2, 4} {
			records := c.records(5)
			want, _, _ := parse(slices.Concat(slices.Delete(slices.Clone(records), at, at+1)...))
			good, noise := records[at], make([]byte, len(records[at]))
			_, _ = rand.NewChaCha8([32]byte{}).Read(noise)
			for fault, bad := range map[string][]byte{"zeros": make([]byte, len(good)), "noise": noise, "start lost": good[9:],
				"end lost": good[:len(good)-9], "length": slices.Concat([]byte{good[0] ^ 0x40, good[1] ^ 0x40}, good[2:])} {
				records[at] = bad
				if got, im, err := parse(slices.Concat(records...)); err != nil || !same(got, want) || im.Counts.Skipped != 1 {
					t.Errorf("%s, %s in record %d: %s, %+v, %v", c.name, fault, at, im.Format, im.Counts, err)
				}
			}
		}
	}
}

func TestMixedCardRecords(t *testing.T) {
	narrow, big := shape{1, 2, 56}, binary.BigEndian
	trace, im, err := parse(slices.Concat([]byte{0xff}, atherosRecord(big, narrow, 0), atherosRecord(big, shape{1, 2, 114}, 1),
		atherosRecord(big, shape{}, 2), atherosRecord(big, shape{2, 2, 56}, 3)))
	if err != nil || len(trace.Probes) != 2 || trace.Paths != 4 || im.Counts.Skipped != 1 || im.Counts.Filtered != 1 || !math.IsNaN(real(trace.Probes[0].CSI[2*56])) {
		t.Errorf("Atheros: %+v, %v", im.Counts, err)
	}
	trace, _, err = parse(slices.Concat(intelRecord(shape{1, 3, 30}, 0b100100, 0), intelRecord(shape{1, 2, 30}, 0b0010, 0)))
	if got := fmt.Sprint(trace.Probes[1].CSI[0], trace.Probes[1].CSI[30], trace.Probes[1].CSI[60]); err != nil || got != "(-100-8i) (NaN+NaNi) (-100-1i)" {
		t.Errorf("antennas C and A: %s, %v", got, err)
	}
	if _, _, err := parse(picoFrame(0x1234, 3, narrow, 1, nil, 0)); err == nil || !strings.Contains(err.Error(), "device 0x1234") {
		t.Errorf("a USRP: %v", err)
	}
}

func TestNoiseIsNoLogAndNoIQ(t *testing.T) {
	noise := make([]byte, sniffBytes)
	_, _ = rand.NewChaCha8([32]byte{1}).Read(noise)
	if _, _, err := parse(noise); err == nil || !strings.Contains(err.Error(), "no format") || strings.Contains(err.Error(), "IQ") {
		t.Errorf("got %v", err)
	}
}

func fuzzCard(f *testing.F, format string) {
	var seeds [][]byte
	for _, c := range cardLogs {
		if c.format == format {
			seeds = append(seeds, slices.Concat(c.records(2)...))
		}
	}
	fuzz(f, seeds...)
}

func FuzzAtheros(f *testing.F)    { fuzzCard(f, "atheros") }
func FuzzFeitCSI(f *testing.F)    { fuzzCard(f, "feitcsi") }
func FuzzPicoScenes(f *testing.F) { fuzzCard(f, "picoscenes") }

// BenchmarkCards goes from bytes in memory to probes, the survey included. What it allocates is the
// same for both lengths.
func BenchmarkCards(b *testing.B) {
	for _, c := range cardLogs {
		piece := slices.Concat(c.records(100)...)
		for _, megabytes := range []int{16, 64} {
			log := bytes.Repeat(piece, megabytes*1e6/len(piece))
			b.Run(fmt.Sprintf("%s/%dMB", c.name, megabytes), func(b *testing.B) {
				b.SetBytes(int64(len(log)))
				b.ReportAllocs()
				for b.Loop() {
					if err := readProbes(log); !errors.Is(err, io.EOF) {
						b.Fatal(err)
					}
				}
			})
		}
	}
}
