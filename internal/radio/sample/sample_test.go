package sample

import (
	"bytes"
	"math"
	"slices"
	"testing"

	"github.com/fadekey/fadekey/radio"
)

func TestKnownBytes(t *testing.T) {
	for _, c := range []struct {
		name, bytes string
		want        complex64
	}{
		{"cu8", "\x00\xff", complex(-127.5/128, 127.5/128)},
		{"CS8", "\x80\x40", complex(-1, 0.5)},
		{"cs16", "\x00\x80\x00\x20", complex(-1, 0.25)},
		{"ci16_be", "\xc0\x00\x20\x00", complex(-0.5, 0.25)},
		{"cu16_be", "\x80\x00\x00\x00", complex(0.5/32768, -32767.5/32768)},
		{"ci32_le", "\x00\x00\x00\xc0\x00\x00\x00\x20", complex(-0.5, 0.25)},
		{"cfile", "\x00\x00\x80\x3f\x00\x00\x00\xc0", complex(1, -2)},
		{"cf32_be", "\x3f\x80\x00\x00\xc0\x00\x00\x00", complex(1, -2)},
		{"cf64_be", "\x3f\xf0\x00\x00\x00\x00\x00\x00\xc0\x00\x00\x00\x00\x00\x00\x00", complex(1, -2)},
	} {
		codec, got := Must(radio.Format(c.name)), make([]complex64, 1)
		codec.Decode(got, []byte(c.bytes))
		back := make([]byte, codec.Size)
		codec.Encode(back, got)
		if got[0] != c.want || string(back) != c.bytes {
			t.Errorf("%s: %x gives %v and then %x, want %v", c.name, c.bytes, got[0], back, c.want)
		}
	}
}

func TestFastPathsMatchTheGeneralOne(t *testing.T) {
	var every []byte
	for v := range 1 << 16 {
		every = append(every, byte(v), byte(v>>8))
	}
	for _, f := range []radio.Format{radio.CU8, radio.CS8, radio.CS16} {
		codec := Must(f)
		fast, slow := make([]complex64, len(every)/codec.Size), make([]complex64, len(every)/codec.Size)
		codec.Decode(fast, every)
		codec.decodeAny(Floats(slow), every)
		back := make([]byte, len(every))
		codec.Encode(back, fast)
		if !slices.Equal(fast, slow) || !bytes.Equal(back, every) {
			t.Errorf("%s changes samples", f)
		}
		over, want := []complex64{complex(1, -1), complex(7, -1e30)}, make([]byte, 2*codec.Size)
		codec.Encode(back, over)
		codec.encodeAny(want, Floats(over))
		if !bytes.HasPrefix(back, want) || !bytes.Equal(want[:codec.Size], want[codec.Size:]) {
			t.Errorf("%s clips to %x, want %x", f, back[:len(want)], want)
		}
	}
}

func TestFirstWild(t *testing.T) {
	for _, v := range []float64{math.NaN(), math.Inf(-1), 2e12} {
		if got := FirstWild([]complex64{32767, -1e9, complex(0, float32(v))}); got != 2 {
			t.Errorf("%g found at %d", v, got)
		}
	}
}
