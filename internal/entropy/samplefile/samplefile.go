// Package samplefile reads the bits or symbols that the entropy estimators and randomness tests
// take, from binary files and from text as people save it.
package samplefile

import (
	"bufio"
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"math/bits"
	"os"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/fadekey/fadekey/internal/textfile"
)

// A Format is the way in which a file holds its samples.
type Format string

// The formats.
const (
	Detect Format = "auto"
	Bytes  Format = "bytes"  // one sample a byte
	Packed Format = "packed" // samples end to end, most significant bit first
	Text   Format = "text"   // digits for bits, or separated integers
)

// Options control reading.
type Options struct {
	Format Format
	Binary Format // what Detect takes a file for if it is not text
	Width  int    // bits a sample, 1 to 8; 0 takes them from the largest sample
	Length int    // read exactly this many samples; 0 reads all
	Most   int    // more samples than this are an error
	Warn   func(string)
}

// A File is what was read.
type File struct {
	Samples []byte
	Format  Format
	Width   int
}

// headSize is how much of a file decides its format.
const headSize = 1 << 16

// Read reads the file at path. Its errors name the file.
func Read(path string, opt Options) (File, error) {
	f, err := os.Open(path)
	if err != nil {
		return File{}, err
	}
	defer f.Close() //nolint:errcheck // read only
	warn := opt.Warn
	opt.Warn = func(text string) { warn(path + ": " + text) }
	file, err := read(f, opt)
	if _, named := errors.AsType[*os.PathError](err); err != nil && !named {
		err = fmt.Errorf("%s: %w", path, err)
	}
	return file, err
}

func read(src io.Reader, opt Options) (File, error) {
	r := bufio.NewReaderSize(src, headSize)
	head, err := r.Peek(headSize)
	if err != nil && !errors.Is(err, io.EOF) {
		return File{}, err
	}
	file := File{Format: opt.Format, Width: opt.Width}
	if file.Format == Detect {
		file.Format = detect(head, opt)
	}
	limit := cmp.Or(opt.Length, opt.Most+1)
	switch file.Format {
	case Text:
		file.Samples, err = readText(r, opt, limit)
	case Packed:
		file.Width = max(file.Width, 1)
		file.Samples, err = readPacked(r, file.Width, limit)
	default:
		file.Samples, err = io.ReadAll(io.LimitReader(r, int64(limit)))
	}
	switch n := len(file.Samples); {
	case err != nil:
		return File{}, err
	case n == 0:
		return File{}, errors.New("the file holds no samples")
	case n < opt.Length:
		return File{}, fmt.Errorf("the file holds %d samples, fewer than --length %d", n, opt.Length)
	case n > opt.Most:
		return File{}, fmt.Errorf("more than %d samples; take the first of them with --length", opt.Most)
	}
	file.Width = cmp.Or(file.Width, bits.Len8(slices.Max(file.Samples)), 1)
	return file, nil
}

// detect tells text from binary, and warns where the other reading is a likely mistake.
func detect(head []byte, opt Options) Format {
	if len(head) == 0 {
		return opt.Binary
	}
	numeric, printable := textShares(head)
	largest := bits.Len8(slices.Max(head))
	switch {
	case opt.Width > 0 && largest > opt.Width && (numeric >= 0.5 || printable >= 0.9):
		return Text
	case opt.Binary == Packed && largest == 1 && len(head) >= 16:
		opt.Warn("every byte is 0 or 1, so each is taken as one bit; --format packed takes eight")
		return Bytes
	case opt.Binary == Packed || numeric < 0.5 || printable < 0.9:
		return opt.Binary
	case opt.Width > 0 || !bytes.ContainsAny(head, "01"):
		// Narrow binary samples can all fall among the codes of digits.
		opt.Warn("this looks like text, but each byte is taken as a sample; --format text reads the numbers")
		return Bytes
	default:
		return Text
	}
}

// textShares returns how much of head, decoded, could be part of a list of numbers, and how
// much is printable ASCII.
func textShares(head []byte) (numeric, printable float64) {
	text, err := textfile.Decode(head, textfile.Options{})
	if err != nil || len(text) == 0 {
		text = head
	}
	share := 1 / float64(utf8.RuneCount(text))
	for _, c := range text {
		if strings.IndexByte("0123456789.,; \t\r\n\"", c) >= 0 {
			numeric += share
			printable += share
		} else if c >= ' ' && c <= '~' {
			printable += share
		}
	}
	return numeric, printable
}

func readPacked(r io.Reader, width, limit int) ([]byte, error) {
	packed, err := io.ReadAll(io.LimitReader(r, (int64(limit)*int64(width)+7)/8))
	samples := make([]byte, 0, len(packed)*8/width)
	var pending, count uint
	for _, b := range packed {
		pending = pending<<8 | uint(b)
		for count += 8; count >= uint(width); count -= uint(width) {
			samples = append(samples, byte(pending>>(count-uint(width))&(1<<width-1)))
		}
	}
	return samples[:min(len(samples), limit)], err
}
