package textfile

import (
	"bufio"
	"errors"
	"fmt"
	"io"
)

// MaxLineBytes limits one line. A row of 16 paths of 2048 complex subcarriers needs about 1.5 MB.
const MaxLineBytes = 4 << 20

// ErrLongLine is wrapped by the error for a line of more than MaxLineBytes.
var ErrLongLine = fmt.Errorf("longer than the limit of %d MiB", MaxLineBytes>>20)

// Lines splits decoded text into numbered lines.
type Lines struct {
	src    *bufio.Reader
	long   []byte
	number int
}

// NewLines reads from r, which is usually the result of NewReader.
func NewLines(r io.Reader) *Lines { return &Lines{src: bufio.NewReaderSize(r, blockBytes)} }

// Next returns the next line without its end, valid until the following call, or io.EOF.
func (l *Lines) Next() ([]byte, error) {
	line, err := l.src.ReadSlice('\n')
	if errors.Is(err, bufio.ErrBufferFull) {
		l.long = append(l.long[:0], line...)
		for errors.Is(err, bufio.ErrBufferFull) {
			line, err = l.src.ReadSlice('\n')
			if l.long = append(l.long, line...); len(l.long) > MaxLineBytes {
				return nil, fmt.Errorf("line %d: %w", l.number+1, ErrLongLine)
			}
		}
		line = l.long
	}
	switch {
	case err == nil:
		line = line[:len(line)-1]
	case !errors.Is(err, io.EOF) || len(line) == 0:
		return nil, err
	}
	l.number++
	return line, nil
}

// Number is that of the line last returned, counted from 1.
func (l *Lines) Number() int { return l.number }
