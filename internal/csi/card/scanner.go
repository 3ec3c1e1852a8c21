package card

import (
	"bufio"
	"errors"
	"fmt"
	"io"
)

// A Framing says how to find the records of a log.
type Framing struct {
	HeadBytes int // that Length needs
	MaxBytes  int // of a record
	// Length returns that of the record whose head b starts with, or 0. It checks enough to tell
	// a head from other bytes, since that is how the next record is found after damage.
	Length func(b []byte) int
	// Filler, if set, returns the length of an entry at the start of b that is to be passed over, or 0.
	Filler func(b []byte) int
}

func (f Framing) length(b []byte) int {
	if len(b) < f.HeadBytes {
		return 0
	}
	if n := f.Length(b); n <= f.MaxBytes {
		return n
	}
	return 0
}

// following returns the first position in b, from 1 up to end, at which a record starts, or 0.
func (f Framing) following(b []byte, end int) int {
	for i := 1; i < min(end, len(b)); i++ {
		if f.length(b[i:]) > 0 {
			return i
		}
	}
	return 0
}

// Find returns where the first record lies in head, the start of a file, or -1.
func (f Framing) Find(head []byte) int {
	if f.length(head) > 0 {
		return 0
	}
	if i := f.following(head, f.MaxBytes); i > 0 {
		return i
	}
	return -1
}

// A Scanner gives the records of a log, and finds its way back to them after damage.
type Scanner struct {
	Framing
	Offset int64 // of the record last returned

	src     *bufio.Reader
	at      int64
	damaged func(error)
	lost    bool // between records, and already counted
}

// Scan reads file from the byte start on.
func (f Framing) Scan(file *io.SectionReader, start int64, damaged func(error)) *Scanner {
	rest := io.NewSectionReader(file, start, file.Size()-start)
	return &Scanner{Framing: f, at: start, damaged: damaged, src: bufio.NewReaderSize(rest, 3*max(f.MaxBytes+f.HeadBytes, 64<<10))}
}

// Next returns a record that is valid until the following call.
func (s *Scanner) Next() ([]byte, error) {
	for {
		b, err := s.src.Peek(s.MaxBytes + s.HeadBytes)
		if len(b) == 0 || err != nil && !errors.Is(err, io.EOF) {
			return nil, err
		}
		length := s.length(b)
		isRecord := length > 0
		if !isRecord && !s.lost && s.Filler != nil {
			length = s.Filler(b)
		}
		// An entry that lost bytes reaches into the next one.
		if length > 0 && length <= min(len(b), s.MaxBytes) && (s.length(b[length:]) > 0 || s.following(b, length) == 0) {
			s.Offset, s.lost = s.at, false
			if s.skip(length); isRecord {
				return b[:length], nil
			}
			continue
		}
		if !s.lost || isRecord {
			s.damaged(fmt.Errorf("byte %d: the entry is damaged or cut short", s.at))
		}
		s.lost = true
		if i := s.following(b, s.MaxBytes); i > 0 {
			s.skip(i)
		} else {
			s.skip(min(len(b), s.MaxBytes))
		}
	}
}

func (s *Scanner) skip(n int) {
	_, _ = s.src.Discard(n) // already buffered
	s.at += int64(n)
}
