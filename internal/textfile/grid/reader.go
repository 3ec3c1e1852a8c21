// Package grid reads delimited tables of numbers as people save them: with any common separator,
// decimal commas, title rows, a row of units, blank rows, quotes and several forms of timestamp.
// What is ambiguous is an error that names the line, never a guess.
package grid

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/fadekey/fadekey/internal/textfile"
)

// MaxColumns limits a row: twice what 16 paths of 2048 complex subcarriers need.
const MaxColumns = 1 << 17

// maxCellLines limits the lines that one quoted cell may span.
const maxCellLines = 100

// Options control reading. The zero value detects everything.
type Options struct {
	textfile.Options
	// Known, if set, recognises normalised column names, which tells the header from title rows.
	Known func(name string) bool
	// Decimal is '.' or ',' to settle numbers such as 1,234; 0 detects it.
	Decimal byte
	// Dates settles dates such as 01/02/2024.
	Dates DateOrder
}

// A Reader streams the rows below the header.
type Reader struct {
	// Names are the normalised column names, or nil if there is no header.
	Names []string
	// Units has an entry for each name: in lower case, from "rssi (dBm)" or a row of units, or empty.
	Units []string
	// Width is the number of columns.
	Width int
	// Indexed is true if there is no header and the first column only numbers the rows.
	Indexed bool

	lines   *textfile.Lines
	pending []line // read ahead to detect the form
	header  []byte
	sep     byte
	numbers numberStyle
	clock   clock
	number  int
	cells   [][]byte
}

type line struct {
	text   []byte
	number int
}

// NewReader decodes src and finds its separator and header.
func NewReader(src io.Reader, opt Options) (*Reader, error) {
	text, err := textfile.NewReader(src, opt.Options)
	if err != nil {
		return nil, err
	}
	if opt.Warn == nil {
		opt.Warn = func(string) {}
	}
	r := &Reader{lines: textfile.NewLines(text), clock: clock{order: opt.Dates, warn: opt.Warn}}
	if err := r.sniff(opt); err != nil {
		return nil, err
	}
	return r, nil
}

// Ahead returns a reader of the first rows, by which the form was judged, and leaves r where it is.
func (r *Reader) Ahead() *Reader {
	ahead := *r
	ahead.lines, ahead.cells, ahead.clock.warn = nil, nil, func(string) {}
	return &ahead
}

// Next moves to the next row that holds anything. It returns io.EOF after the last.
func (r *Reader) Next() error {
	for {
		l, err := r.nextLine()
		if err != nil {
			return err
		}
		if isComment(l.text) || bytes.Equal(l.text, r.header) {
			continue
		}
		r.number = l.number
		if err := r.splitRow(l.text); err != nil {
			return err
		}
		// A single column has no other way to show an empty cell than "".
		if filled(r.cells) > 0 || r.Width == 1 && string(l.text) == `""` {
			return nil
		}
	}
}

func (r *Reader) nextLine() (line, error) {
	if len(r.pending) > 0 {
		l := r.pending[0]
		r.pending = r.pending[1:]
		return l, nil
	}
	if r.lines == nil {
		return line{}, io.EOF
	}
	text, err := r.lines.Next()
	return line{text, r.lines.Number()}, err
}

// splitRow takes further lines for as long as a quoted cell is open.
func (r *Reader) splitRow(text []byte) error {
	for range maxCellLines {
		var open bool
		if r.cells, open = split(r.cells[:0], text, r.sep); len(r.cells) > MaxColumns {
			return errWide(r.number)
		} else if !open {
			return nil
		}
		text = append(slices.Clip(text), '\n')
		more, err := r.nextLine()
		if errors.Is(err, io.EOF) || len(text) > textfile.MaxLineBytes {
			break
		} else if err != nil {
			return err
		}
		text = append(text, more.text...)
	}
	return fmt.Errorf("line %d: a quotation mark is never closed", r.number)
}

func errWide(line int) error {
	return fmt.Errorf("line %d: more than the limit of %d columns", line, MaxColumns)
}

// Line is the number in the file of the current row.
func (r *Reader) Line() int { return r.number }

// Filled returns the position after the last cell of the current row that is not empty.
func (r *Reader) Filled() int { return filled(r.cells) }

// Check returns an error if the current row has values beyond the last column, or fewer than need cells.
func (r *Reader) Check(need int) error {
	if n := len(r.cells); n < need || n > r.Width && filled(r.cells) > r.Width {
		return fmt.Errorf("line %d: %d cells in a table of %d columns", r.number, n, r.Width)
	}
	return nil
}

// Cell returns the text of column i, valid until Next. A short row has empty cells at its end.
func (r *Reader) Cell(i int) []byte {
	if i >= len(r.cells) {
		return nil
	}
	return trim(r.cells[i])
}

// Float returns the number in column i, and NaN for an empty cell or one that says "n/a" or the like.
func (r *Reader) Float(i int) (float64, error) {
	if i < len(r.cells) {
		if v, ok := Plain(r.cells[i], r.numbers.mark); ok {
			return v, nil
		}
	}
	v, err := r.numbers.parse(string(r.Cell(i)))
	return v, r.at(i, err)
}

// IsStamp reports whether column i is written as a time of day, with or without a date.
func (r *Reader) IsStamp(i int) bool {
	return i < len(r.cells) && bytes.IndexByte(r.cells[i], ':') >= 0
}

// Seconds reads column i as a number, or as a timestamp, which gives seconds since 1970 (in UTC
// unless it names a zone). Times of day count on past midnight.
func (r *Reader) Seconds(i int) (float64, error) {
	if r.IsStamp(i) {
		v, err := r.clock.parse(string(r.Cell(i)), r.number)
		return v, r.at(i, err)
	}
	return r.Float(i)
}

func (r *Reader) at(column int, err error) error {
	if err == nil {
		return nil
	}
	name := fmt.Sprint(column + 1)
	if column < len(r.Names) && r.Names[column] != "" {
		name = r.Names[column]
	}
	return fmt.Errorf("line %d, column %s: %w", r.number, name, err)
}

func isComment(text []byte) bool {
	if len(text) == 0 {
		return false
	}
	switch text[0] {
	case '#':
		return !spreadsheetError.Match(text)
	case '%', 0x1a:
		return true
	}
	return bytes.HasPrefix(text, []byte("```")) || bytes.HasPrefix(text, []byte("//"))
}

// Normalize returns a column's name in lower case with "_" between its words, and the unit that
// followed it in brackets. A minus before an index stays, as in "re_-26".
func Normalize(heading string) (name, unit string) {
	name = strings.ToLower(strings.ReplaceAll(string(trim([]byte(heading))), "−", "-"))
	if m := bracketed.FindStringSubmatch(name); m != nil && strings.Trim(m[2], "-0123456789") != "" {
		name, unit = m[1], strings.TrimSpace(m[2])
	}
	name = negativeIndex.ReplaceAllString(name, "_\x00$1")
	name = strings.Trim(notWord.ReplaceAllString(name, "_"), "_")
	return strings.ReplaceAll(name, "\x00", "-"), unit
}
