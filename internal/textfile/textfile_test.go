package textfile

import (
	"bytes"
	"errors"
	"io"
	"strings"
	"testing"
	"unicode/utf8"
)

func TestDecode(t *testing.T) {
	const want = "a,é\n1,2\n"
	for name, c := range map[string]struct{ data, encoding string }{
		"clean":             {data: want},
		"mark":              {data: "\xef\xbb\xbf" + want},
		"mark beats name":   {"\xef\xbb\xbf" + want, "windows-1251"},
		"line ends":         {data: "a,é\r\n1,2\r"},
		"legacy":            {data: "a,\xe9\n1,2\n"},
		"named":             {"a,\x8e\n1,2\n", "macintosh"},
		"utf-16":            {data: "\xff\xfea\x00,\x00\xe9\x00\r\x00\n\x001\x00,\x002\x00\n\x00"},
		"utf-16be, no mark": {data: "\x00a\x00,\x00\xe9\x00\n\x001\x00,\x002\x00\n"},
	} {
		got, err := Decode([]byte(c.data), Options{Encoding: c.encoding})
		if err != nil || string(got) != want || !IsText([]byte(c.data)) {
			t.Errorf("%s: got %q, %v", name, got, err)
		}
	}
	if _, err := Decode(nil, Options{Encoding: "klingon"}); err == nil {
		t.Error("an unknown encoding was accepted")
	}
}

func TestBlockBoundaries(t *testing.T) {
	for shift := range 8 {
		pad := strings.Repeat("x", blockBytes-shift)
		got, err := Decode([]byte(pad+"−\r\n−"), Options{Warn: func(s string) { t.Error(s) }})
		if err != nil || string(got) != pad+"−\n−" {
			t.Errorf("shift %d: the text ends in %q, %v", shift, got[len(pad):], err)
		}
	}
}

func TestLines(t *testing.T) {
	long := strings.Repeat("x", 3*blockBytes)
	lines := NewLines(strings.NewReader("a\n\n" + long + "\nb"))
	for i, want := range []string{"a", "", long, "b"} {
		if got, err := lines.Next(); err != nil || string(got) != want || lines.Number() != i+1 {
			t.Fatalf("line %d: %d bytes, %v", lines.Number(), len(got), err)
		}
	}
	if _, err := lines.Next(); !errors.Is(err, io.EOF) {
		t.Errorf("after the last line: %v", err)
	}
	if _, err := NewLines(bytes.NewReader(make([]byte, MaxLineBytes+1))).Next(); !errors.Is(err, ErrLongLine) {
		t.Errorf("an endless line: %v", err)
	}
}

func FuzzDecode(f *testing.F) {
	f.Add([]byte("\xff\xfea\x00\r\x00"))
	f.Add([]byte("a\xe9\r\n"))
	f.Fuzz(func(t *testing.T, data []byte) {
		got, err := Decode(data, Options{})
		if err != nil || !utf8.Valid(got) || bytes.ContainsRune(got, '\r') {
			t.Errorf("got %q, %v", got, err)
		}
	})
}
