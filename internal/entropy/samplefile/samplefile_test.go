package samplefile

import (
	"bytes"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
)

func options(format, binary Format, width int) Options {
	return Options{Format: format, Binary: binary, Width: width, Most: 1000, Warn: func(string) {}}
}

func TestBitsAsPeopleSaveThem(t *testing.T) {
	for name, text := range map[string]string{
		"string":     "011010",
		"wrapped":    "  0110\r\n  10\r\n",
		"column":     "Key bits\n\nbit\n0\n1\n1\n0\n1\n0\n",
		"python":     "[0, 1, 1, 0, 1, 0]",
		"comment":    "# run 17\n0110 10 # end\n",
		"UTF-8 mark": "\xef\xbb\xbf011010",
		"UTF-16":     "\xff\xfe0\x001\x001\x000\x001\x000\x00\r\x00\n\x00",
		"savetxt":    "0.000e+00\n1.000e+00\n1.000e+00\n0.000e+00\n1.000e+00\n0.000e+00\n",
	} {
		got, err := read(strings.NewReader(text), options(Detect, Packed, 1))
		if err != nil || got.Format != Text || !bytes.Equal(got.Samples, []byte{0, 1, 1, 0, 1, 0}) {
			t.Errorf("%s: %+v, %v", name, got, err)
		}
	}
}

func TestFormatsAndWidths(t *testing.T) {
	for _, c := range []struct {
		data  string
		opt   Options
		want  []byte
		width int
	}{
		{"\xa1", options(Detect, Packed, 1), []byte{1, 0, 1, 0, 0, 0, 0, 1}, 1},
		{"\xa1\xff", options(Packed, Bytes, 3), []byte{5, 0, 3, 7, 7}, 3},
		{"\x00\x09\x0a", options(Detect, Bytes, 0), []byte{0, 9, 10}, 4},
		{"10, 11\n3\n", options(Detect, Bytes, 4), []byte{10, 11, 3}, 4},
		{"0101\n10", options(Detect, Bytes, 0), []byte{0, 1, 0, 1, 1, 0}, 1},
		{"0110", options(Detect, Bytes, 8), []byte("0110"), 8},
		{strings.Repeat("\x01", 16), options(Detect, Packed, 1), bytes.Repeat([]byte{1}, 16), 1},
	} {
		got, err := read(strings.NewReader(c.data), c.opt)
		if err != nil || !bytes.Equal(got.Samples, c.want) || got.Width != c.width {
			t.Errorf("%q: %+v, %v", c.data, got, err)
		}
	}
}

func TestKeysAreNotTakenForText(t *testing.T) {
	rng := rand.NewChaCha8([32]byte{})
	for range 3000 {
		key := make([]byte, 16)
		_, _ = rng.Read(key)
		if got, err := read(bytes.NewReader(key), options(Detect, Packed, 1)); err != nil || len(got.Samples) != 128 {
			t.Fatalf("%x: %+v, %v", key, got, err)
		}
	}
}

func TestDamageIsNamed(t *testing.T) {
	for _, c := range []struct {
		data  string
		width int
		want  string
	}{
		{"", 1, "no samples"},
		{"0101\n0121\n", 1, `line 2: "0121" is not made of bits`},
		{"bit\nNaN\n1\n", 1, `line 2: "NaN"`},
		{"deadbeef\n0101\n", 1, `line 1: "deadbeef"`},
		{"3\n16\n", 4, `line 2: "16" is not an integer from 0 to 15`},
		{"1\n10\n11\n", 0, "--bits"},
		{strings.Repeat("1", 1001), 1, "--length"},
	} {
		if _, err := read(strings.NewReader(c.data), options(Detect, Bytes, c.width)); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%.20q: %v, want %s", c.data, err, c.want)
		}
	}
}

func FuzzRead(f *testing.F) {
	f.Add([]byte("bit\n0,1 # c\n1e0"), uint8(1), true)
	f.Add([]byte("\xff\xfe1\x000\x00"), uint8(4), false)
	f.Fuzz(func(t *testing.T, data []byte, width uint8, packed bool) {
		opt := options(Detect, Bytes, int(width%9))
		if packed {
			opt.Binary = Packed
		}
		file, err := read(bytes.NewReader(data), opt)
		if err == nil && file.Format != Bytes && int(slices.Max(file.Samples))>>file.Width != 0 {
			t.Errorf("%+v holds a sample that is too wide", file)
		}
	})
}
