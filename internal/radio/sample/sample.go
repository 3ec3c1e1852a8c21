// Package sample converts between stored sample formats and complex64.
//
// An integer of n bits is divided by 2^(n-1); unsigned ones are first centred half way through
// their range (127.5 for an RTL-SDR). Up to 16 bits, decoding and encoding again changes no byte.
package sample

import (
	"encoding/binary"
	"fmt"
	"math"
	"regexp"
	"strconv"
	"strings"
	"unsafe"

	"github.com/fadekey/fadekey/internal/dsp/simd"
	"github.com/fadekey/fadekey/radio"
)

// A Codec converts one format.
type Codec struct {
	Format radio.Format
	Size   int // bytes in one complex sample

	kind  byte // 'f', 'i' or 'u'
	order binary.ByteOrder
}

var (
	datatype = regexp.MustCompile(`^([cr])(f32|f64|[ius](?:8|16|32))(_le|_be)?$`)
	aliases  = map[string]string{"cfile": "cf32", "fc32": "cf32", "complex64": "cf32", "sc16": "ci16", "sc8": "ci8"}

	littleEndianHost = binary.NativeEndian.Uint16([]byte{1, 0}) == 1
)

// Lookup returns the codec for a SigMF datatype or for a file extension such as cs16.
// Without a suffix the byte order is little-endian.
func Lookup(name string) (Codec, error) {
	s := strings.ToLower(strings.TrimSpace(name))
	if alias, ok := aliases[s]; ok {
		s = alias
	}
	m := datatype.FindStringSubmatch(s)
	if m == nil {
		return Codec{}, fmt.Errorf("unknown sample format %q: use cu8, cs8, cs16, cf32 or a complex SigMF datatype", name)
	}
	if m[1] == "r" {
		return Codec{}, fmt.Errorf("the samples are real-valued (%s), not complex IQ", s)
	}
	element := strings.Replace(m[2], "s", "i", 1)
	bits, _ := strconv.Atoi(element[1:]) // matched above
	c := Codec{Format: radio.Format("c" + element), Size: bits / 4, kind: element[0], order: binary.LittleEndian}
	switch {
	case bits == 8:
	case m[3] == "_be":
		c.Format, c.order = c.Format+"_be", binary.BigEndian
	default:
		c.Format += "_le"
	}
	return c, nil
}

// Must returns the codec of a format that is known to be valid.
func Must(f radio.Format) Codec {
	c, err := Lookup(string(f))
	if err != nil {
		panic(err)
	}
	return c
}

// Float reports whether the format can hold values that are not numbers.
func (c Codec) Float() bool { return c.kind == 'f' }

// Decode fills dst from the first len(dst)*c.Size bytes of src.
func (c Codec) Decode(dst []complex64, src []byte) {
	src = src[:len(dst)*c.Size]
	switch {
	case c.Format == radio.CU8:
		simd.FromU8(dst, src, 127.5, 1.0/128)
	case c.Format == radio.CS8:
		simd.FromS8(dst, src, 1.0/128)
	case c.Format == radio.CS16:
		simd.FromS16(dst, src, 1.0/32768)
	case c.Format == radio.CF32 && littleEndianHost:
		copy(Bytes(dst), src)
	default:
		c.decodeAny(Floats(dst), src)
	}
}

// decodeAny handles every format, slowly.
func (c Codec) decodeAny(dst []float32, src []byte) {
	width, half := c.Size/2, c.halfRange()
	for i := range dst {
		var word uint64
		switch b := src[i*width:]; width {
		case 1:
			word = uint64(b[0])
		case 2:
			word = uint64(c.order.Uint16(b))
		case 4:
			word = uint64(c.order.Uint32(b))
		default:
			word = c.order.Uint64(b)
		}
		switch {
		case c.kind == 'u':
			dst[i] = float32((float64(word) - half + 0.5) / half)
		case c.kind == 'i':
			dst[i] = float32((float64(word^uint64(half)) - half) / half)
		case width == 4:
			dst[i] = math.Float32frombits(uint32(word))
		default:
			dst[i] = float32(math.Float64frombits(word))
		}
	}
}

// Encode writes src to the first len(src)*c.Size bytes of dst. Integer formats round and clip.
func (c Codec) Encode(dst []byte, src []complex64) {
	in := Floats(src)
	dst = dst[:len(src)*c.Size]
	switch {
	case c.Format == radio.CU8:
		for i, v := range in {
			dst[i] = byte(clip(v*128+128, 255))
		}
	case c.Format == radio.CS8:
		for i, v := range in {
			dst[i] = byte(clip(v*128+128.5, 255)) ^ 0x80
		}
	case c.Format == radio.CS16:
		for i, v := range in {
			binary.LittleEndian.PutUint16(dst[2*i:], uint16(clip(v*32768+32768.5, 65535))^0x8000)
		}
	case c.Format == radio.CF32 && littleEndianHost:
		copy(dst, Bytes(src))
	default:
		c.encodeAny(dst, in)
	}
}

// clip rounds down into 0..top.
func clip(v, top float32) int32 {
	if v >= top {
		return int32(top)
	}
	if v > 0 {
		return int32(v)
	}
	return 0
}

func (c Codec) encodeAny(dst []byte, src []float32) {
	width, half := c.Size/2, c.halfRange()
	for i, v := range src {
		var word uint64
		switch {
		case c.kind == 'u':
			word = uint64(min(max(float64(v)*half+half, 0), 2*half-1))
		case c.kind == 'i':
			word = uint64(min(max(float64(v)*half+half+0.5, 0), 2*half-1)) ^ uint64(half)
		case width == 4:
			word = uint64(math.Float32bits(v))
		default:
			word = math.Float64bits(float64(v))
		}
		switch b := dst[i*width:]; width {
		case 1:
			b[0] = byte(word)
		case 2:
			c.order.PutUint16(b, uint16(word))
		case 4:
			c.order.PutUint32(b, uint32(word))
		default:
			c.order.PutUint64(b, word)
		}
	}
}

func (c Codec) halfRange() float64 { return math.Ldexp(1, 4*c.Size-1) }

// FirstWild returns the position of the first sample that is not a number or is 2^40 or more in
// size, or -1. No radio gives such values, and sums of their squares would overflow.
func FirstWild(x []complex64) int {
	if simd.Peak(x) < 1<<40 {
		return -1
	}
	const limit = (127 + 40) << 23
	for i, v := range Floats(x) {
		if math.Float32bits(v)&^(1<<31) >= limit {
			return i / 2
		}
	}
	return -1
}

// Floats views x as I, Q, I, Q and so on.
func Floats(x []complex64) []float32 {
	return unsafe.Slice((*float32)(unsafe.Pointer(unsafe.SliceData(x))), 2*len(x))
}

// Bytes views the memory of x.
func Bytes(x []complex64) []byte {
	return unsafe.Slice((*byte)(unsafe.Pointer(unsafe.SliceData(x))), 8*len(x))
}
