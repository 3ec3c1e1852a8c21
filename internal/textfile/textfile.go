// Package textfile is the one place where text from users is decoded. Whatever was saved, callers
// see valid UTF-8 without a byte-order mark, and lines that end in "\n".
package textfile

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/htmlindex"
	"golang.org/x/text/encoding/ianaindex"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
	"golang.org/x/text/transform"
)

// MaxFileBytes is the most that ReadFile takes into memory.
const MaxFileBytes = 256 << 20

const (
	sniffBytes = 512
	blockBytes = 64 << 10
)

// Options control decoding. The zero value detects the encoding and stays silent.
type Options struct {
	// Encoding names the encoding of text without a byte-order mark, such as "windows-1251".
	// If empty, UTF-16 is detected, and bytes that are not UTF-8 are read as Windows-1252.
	Encoding string
	// Warn, if set, is told once when a code page had to be assumed.
	Warn func(string)
}

// ReadFile reads and decodes a whole file. Its errors and warnings name the file.
func ReadFile(path string, opt Options) ([]byte, error) {
	f, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer func() { _ = f.Close() }()
	data, err := io.ReadAll(io.LimitReader(f, MaxFileBytes+1))
	if err != nil {
		return nil, err
	}
	if len(data) > MaxFileBytes {
		return nil, fmt.Errorf("%s: larger than the limit of %d MiB for this kind of file", path, MaxFileBytes>>20)
	}
	if warn := opt.Warn; warn != nil {
		opt.Warn = func(text string) { warn(path + ": " + text) }
	}
	text, err := Decode(data, opt)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return text, nil
}

// Decode decodes text that is already in memory.
func Decode(data []byte, opt Options) ([]byte, error) {
	r, err := NewReader(bytes.NewReader(data), opt)
	if err != nil {
		return nil, err
	}
	return io.ReadAll(r)
}

// NewReader returns a reader of the decoded text. It reads the start of r at once.
func NewReader(r io.Reader, opt Options) (io.Reader, error) {
	src := bufio.NewReaderSize(r, blockBytes)
	head, err := src.Peek(sniffBytes)
	if err != nil && !errors.Is(err, io.EOF) {
		return nil, err
	}
	enc, mark := detect(head)
	if opt.Encoding != "" {
		named, err := lookup(opt.Encoding)
		if err != nil {
			return nil, err
		}
		if mark == 0 && enc == nil {
			enc = named
		}
	}
	_, _ = src.Discard(mark) // already buffered
	if enc == nil {
		return &cleaner{src: src, warn: opt.Warn}, nil
	}
	return &cleaner{src: bufio.NewReaderSize(transform.NewReader(src, enc.NewDecoder()), blockBytes)}, nil
}

// IsText reports whether head, the start of a file, looks like text in an encoding that is detected.
func IsText(head []byte) bool {
	if enc, mark := detect(head); enc != nil || mark > 0 {
		return true
	}
	control := 0
	for _, b := range head {
		if b < ' ' && !strings.ContainsRune("\t\n\r\f\x1b\x1a", rune(b)) {
			control++
		}
	}
	return control*50 <= len(head)
}

func lookup(name string) (encoding.Encoding, error) {
	if enc, err := htmlindex.Get(name); err == nil {
		return enc, nil
	}
	if enc, err := ianaindex.IANA.Encoding(name); err == nil && enc != nil {
		return enc, nil
	}
	return nil, fmt.Errorf("unknown text encoding %q: use a name such as windows-1252, shift_jis or utf-16le", name)
}

// detect returns the wide encoding of head, or nil, and the length of its byte-order mark.
func detect(head []byte) (encoding.Encoding, int) {
	little := unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM)
	big := unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM)
	for _, m := range []struct {
		mark string
		enc  encoding.Encoding
	}{
		{"\xef\xbb\xbf", nil},
		{"\xff\xfe\x00\x00", utf32.UTF32(utf32.LittleEndian, utf32.IgnoreBOM)},
		{"\x00\x00\xfe\xff", utf32.UTF32(utf32.BigEndian, utf32.IgnoreBOM)},
		{"\xff\xfe", little},
		{"\xfe\xff", big},
	} {
		if bytes.HasPrefix(head, []byte(m.mark)) {
			return m.enc, len(m.mark)
		}
	}
	// Without a mark, UTF-16 shows as ASCII characters that alternate with zero bytes.
	head = head[:min(len(head), sniffBytes)]
	var low, high int
	for i := 0; i+1 < len(head); i += 2 {
		if head[i+1] == 0 && isPrint(head[i]) {
			low++
		} else if head[i] == 0 && isPrint(head[i+1]) {
			high++
		}
	}
	switch most := len(head) / 2 * 3 / 4; {
	case low > most:
		return little, 0
	case high > most:
		return big, 0
	}
	return nil, 0
}

func isPrint(b byte) bool { return b >= ' ' && b < 0x7f || b == '\t' || b == '\n' || b == '\r' }

// A cleaner repairs line ends and bytes that are not UTF-8. Clean blocks pass through untouched.
type cleaner struct {
	src     *bufio.Reader
	warn    func(string)
	out     []byte // decoded and not yet read
	scratch []byte
	afterCR bool
}

func (c *cleaner) Read(p []byte) (int, error) {
	for len(c.out) == 0 {
		block, err := c.src.Peek(blockBytes)
		if len(block) == 0 {
			return 0, err
		}
		if err == nil {
			block = wholeRunes(block)
		}
		_, _ = c.src.Discard(len(block)) // already buffered, and valid until the next Peek
		if !utf8.Valid(block) {
			block = c.legacy(block)
		}
		c.out = c.lineEnds(block)
	}
	n := copy(p, c.out)
	c.out = c.out[n:]
	return n, nil
}

// wholeRunes leaves a character that the end of the block cuts for the next block.
func wholeRunes(block []byte) []byte {
	for i := len(block) - 1; i > len(block)-utf8.UTFMax; i-- {
		if utf8.RuneStart(block[i]) && !utf8.FullRune(block[i:]) {
			return block[:i]
		}
	}
	return block
}

func (c *cleaner) legacy(block []byte) []byte {
	if c.warn != nil {
		c.warn("the text is not UTF-8 and is read as Windows-1252")
		c.warn = nil
	}
	out := make([]byte, 0, 2*len(block))
	for len(block) > 0 {
		r, size := utf8.DecodeRune(block)
		if r == utf8.RuneError && size == 1 {
			r = charmap.Windows1252.DecodeByte(block[0])
		}
		out, block = utf8.AppendRune(out, r), block[size:]
	}
	return out
}

func (c *cleaner) lineEnds(block []byte) []byte {
	if c.afterCR {
		block = bytes.TrimPrefix(block, []byte("\n"))
	}
	c.afterCR = bytes.HasSuffix(block, []byte("\r"))
	if bytes.IndexByte(block, '\r') < 0 {
		return block
	}
	c.scratch = c.scratch[:0]
	for {
		line, rest, found := bytes.Cut(block, []byte("\r"))
		c.scratch = append(c.scratch, line...)
		if !found {
			return c.scratch
		}
		c.scratch = append(c.scratch, '\n')
		block = bytes.TrimPrefix(rest, []byte("\n"))
	}
}
