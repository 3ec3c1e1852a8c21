package iqfile

import (
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"math"
	"time"

	"github.com/fadekey/fadekey/internal/radio/sample"
	"github.com/fadekey/fadekey/radio"
)

const maxWAVChunks = 1000 // before the samples

var le = binary.LittleEndian

func isWAV(head []byte) bool {
	return len(head) >= 12 && string(head[8:12]) == "WAVE" && (string(head[:4]) == "RIFF" || string(head[:4]) == "RF64")
}

// readWAV walks the chunks up to the samples. I is the left channel and Q the right.
func (rec *recording) readWAV(r io.Reader, size int64) (start, length int64, err error) {
	rec.info.Container = "wav"
	cut := errors.New("truncated: the WAV header ends before any samples")
	var buf [64]byte
	if _, err := io.ReadFull(r, buf[:12]); err != nil {
		return 0, 0, cut
	}
	start = 12
	long := int64(0) // RF64 keeps the true length in a chunk of its own
	for range maxWAVChunks {
		if _, err := io.ReadFull(r, buf[:8]); err != nil {
			return 0, 0, cut
		}
		id, n := string(buf[:4]), int64(le.Uint32(buf[4:]))
		start += 8
		if id == "data" {
			if rec.codec.Size == 0 {
				return 0, 0, errors.New("the WAV header does not give the sample format")
			}
			if n == math.MaxUint32 && long > 0 {
				n = long
			}
			if size < 0 {
				return start, n, nil
			}
			return rec.placeWAVSamples(start, n)
		}
		body := buf[:min(n, int64(len(buf)))]
		n += n & 1
		if _, err := io.ReadFull(r, body); err != nil {
			return 0, 0, cut
		}
		if _, err := io.CopyN(io.Discard, r, n-int64(len(body))); err != nil {
			return 0, 0, cut
		}
		start += n
		switch {
		case id == "fmt " && len(body) >= 16:
			if err := rec.readWAVFormat(body); err != nil {
				return 0, 0, err
			}
		case id == "ds64" && len(body) >= 16:
			long = int64(le.Uint64(body[8:]) & math.MaxInt64)
		case id == "auxi" && len(body) >= 36:
			rec.readAuxi(body)
		}
	}
	return 0, 0, fmt.Errorf("the WAV header has more than %d chunks", maxWAVChunks)
}

func (rec *recording) readWAVFormat(body []byte) error {
	const pcm, float, extensible = 1, 3, 0xfffe
	tag, channels, bits := le.Uint16(body), le.Uint16(body[2:]), le.Uint16(body[14:])
	if tag == extensible && len(body) >= 26 {
		tag = le.Uint16(body[24:])
	}
	if channels != 2 {
		return fmt.Errorf("IQ needs a WAV file of 2 channels and this has %d: it may be audio", channels)
	}
	format, ok := map[[2]uint16]radio.Format{
		{pcm, 8}: radio.CU8, {pcm, 16}: radio.CS16, {pcm, 24}: "ci32_le", {pcm, 32}: "ci32_le", {float, 32}: radio.CF32, {float, 64}: "cf64_le",
	}[[2]uint16{tag, bits}]
	if !ok {
		return fmt.Errorf("WAV encoding %d with %d bits is not supported: use 8-, 16-, 24- or 32-bit PCM, or floats", tag, bits)
	}
	rec.codec, rec.info.RateHz = sample.Must(format), float64(le.Uint32(body[4:]))
	if rec.packed24 = bits == 24; rec.packed24 {
		rec.codec.Size = 6
	}
	return nil
}

// readAuxi reads the chunk that SpectraVue introduced: two Windows SYSTEMTIMEs, then the carrier.
func (rec *recording) readAuxi(body []byte) {
	field := func(i int) int { return int(le.Uint16(body[2*i:])) }
	if field(1) > 12 || field(3) > 31 {
		return // SDR Console puts XML under the same name
	}
	// The field has 32 bits, so above that the name of the file knows better.
	if c, hz := &rec.info.Captures[0], le.Uint32(body[32:]); hz != 0 && c.CarrierHz <= math.MaxUint32 {
		c.CarrierHz = float64(hz)
	}
}

// An .sdriq header holds the rate (4 bytes), carrier (8), start time (8), bits per value (4),
// padding (4) and a CRC-32 of all that.
const sdriqHeaderBytes = 32

func isSDRIQ(head []byte) bool {
	return len(head) >= sdriqHeaderBytes && le.Uint32(head[20:]) <= 32 && crc32.ChecksumIEEE(head[:28]) == le.Uint32(head[28:])
}

func (rec *recording) readSDRIQ(r io.Reader, size int64) (start, length int64, err error) {
	var h [sdriqHeaderBytes]byte
	if _, err := io.ReadFull(r, h[:]); err != nil {
		return 0, 0, err
	}
	rec.info.Container, rec.info.RateHz = "sdriq", float64(le.Uint32(h[:]))
	c := &rec.info.Captures[0]
	c.CarrierHz = float64(le.Uint64(h[4:]))
	if stamp := int64(le.Uint64(h[12:])); stamp > 1e11 && stamp < 1e14 {
		c.Time = time.UnixMilli(stamp).UTC()
	} else if stamp > 0 && stamp <= 1e11 { // older versions count seconds
		c.Time = time.Unix(stamp, 0).UTC()
	}
	switch bits := le.Uint32(h[20:]); bits {
	case 16:
		rec.codec = sample.Must(radio.CS16)
	case 24:
		rec.codec, rec.gain = sample.Must("ci32_le"), 256
	default:
		return 0, 0, fmt.Errorf("an .sdriq file has 16- or 24-bit samples, not %d", bits)
	}
	return sdriqHeaderBytes, max(size-sdriqHeaderBytes, -1), nil
}
