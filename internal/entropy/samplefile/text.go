package samplefile

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"math"
	"strconv"
	"strings"
	"unicode"

	"github.com/fadekey/fadekey/internal/textfile"
	"github.com/fadekey/fadekey/internal/textfile/grid"
)

// maxLine allows the longest sequence on one line, with separators.
const maxLine = 1 << 28

// readText reads up to limit samples. Comments start with "#", and headings may stand above the
// first sample. For one-bit samples a word of digits is a string of bits.
func readText(src io.Reader, opt Options, limit int) ([]byte, error) {
	decoded, err := textfile.NewReader(src, textfile.Options{Warn: opt.Warn})
	if err != nil {
		return nil, err
	}
	lines := bufio.NewScanner(decoded)
	lines.Buffer(nil, maxLine)
	p := parser{width: opt.Width}
	heading := 0
	for number := 1; len(p.samples) < limit && lines.Scan(); number++ {
		line, _, _ := bytes.Cut(lines.Bytes(), []byte("#"))
		if len(p.samples) == 0 && isHeading(line) {
			heading = number
			continue
		}
		for word := range bytes.FieldsFuncSeq(line, isSeparator) {
			if err := p.add(word); err != nil {
				return nil, fmt.Errorf("line %d: %w", number, err)
			}
		}
	}
	if errors.Is(lines.Err(), bufio.ErrTooLong) {
		return nil, errors.New("a line is longer than 256 MiB")
	}
	if heading > 0 && len(p.samples) > 0 {
		opt.Warn(fmt.Sprintf("the text up to line %d is taken as a heading", heading))
	}
	return p.samples[:min(len(p.samples), limit)], lines.Err()
}

func isSeparator(r rune) bool {
	const endOfFile = '\x1a' // as DOS programs write it
	return r != '0' && r != '1' &&
		(unicode.IsSpace(r) || unicode.Is(unicode.Cf, r) || r == endOfFile || strings.ContainsRune(`,;|"'[]`, r))
}

// isHeading reports whether a line is words. Hexadecimal, a missing value and whatever starts
// with a digit are data, damaged or not.
func isHeading(line []byte) bool {
	words := strings.FieldsFunc(string(line), isSeparator)
	if len(words) == 0 || strings.Trim(words[0], "0123456789abcdefABCDEF") == "" && len(words[0]) > 1 {
		return false
	}
	_, err := grid.Number(words[0])
	return err != nil && strings.ContainsFunc(words[0], unicode.IsLetter) && !unicode.IsDigit(rune(words[0][0]))
}

type parser struct {
	samples []byte
	width   int  // 0 if not known
	strings bool // a string of bits was seen
}

func (p *parser) add(word []byte) error {
	binary := len(bytes.Trim(word, "01")) == 0
	// Without a width, "10" and "101" could as well be integers.
	if binary && (p.width == 1 || p.width == 0 && (len(word) == 1 || len(word) > 3 || p.strings)) {
		p.strings = p.strings || len(word) > 1
		for _, digit := range word {
			p.samples = append(p.samples, digit-'0')
		}
		return nil
	}
	if p.width == 0 {
		return fmt.Errorf("%s is not a bit; give the samples' width with --bits", quote(word))
	}
	v, err := strconv.ParseFloat(string(word), 64)
	if err == nil && v >= 0 && v < float64(int(1)<<p.width) && v == math.Trunc(v) {
		p.samples = append(p.samples, byte(v))
		return nil
	}
	if p.width > 1 {
		return fmt.Errorf("%s is not an integer from 0 to %d", quote(word), 1<<p.width-1)
	}
	if len(word) > longestQuote {
		word = bytes.TrimLeft(word, "01")
	}
	return fmt.Errorf("%s is not made of bits; if the file is not text, give its --format", quote(word))
}

const longestQuote = 24

func quote(word []byte) string { return fmt.Sprintf("%.*q", longestQuote, word) }
