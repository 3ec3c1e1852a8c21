package array

import "io"

// A spool takes records and gives them back by column. Within a block it keeps each column
// together, and it moves full blocks to a temporary file.
type spool struct {
	dir    string
	widths []int // of the columns, in bytes
	rows   int

	starts   []int // of the columns in a block
	perBlock int
	block    []byte
	file     Scratch
}

func (s *spool) add(record []byte) (err error) {
	if s.block == nil {
		s.perBlock = max(1, stridedBlockBytes/len(record))
		s.block = make([]byte, s.perBlock*len(record))
		start := 0
		for _, width := range s.widths {
			s.starts, start = append(s.starts, start), start+width*s.perBlock
		}
	}
	row := s.rows % s.perBlock
	for i, width := range s.widths {
		copy(s.block[s.starts[i]+row*width:], record[:width])
		record = record[width:]
	}
	if s.rows++; s.rows%s.perBlock > 0 {
		return nil
	}
	if s.file.File == nil {
		if s.file, err = NewScratch(s.dir); err != nil {
			return err
		}
	}
	_, err = s.file.Write(s.block)
	return err
}

// columns returns a function that writes every step-th column from first up to end.
func (s *spool) columns(first, end, step int) func(io.Writer) error {
	return func(w io.Writer) error {
		if s.rows == 0 {
			return nil
		}
		var piece []byte
		for i := first; i < end; i += step {
			if size := s.widths[i] * s.perBlock; len(piece) != size && s.rows >= s.perBlock {
				piece = make([]byte, size)
			}
			for block := range s.rows / s.perBlock {
				if _, err := s.file.ReadAt(piece, int64(block*len(s.block)+s.starts[i])); err != nil {
					return err
				}
				if _, err := w.Write(piece); err != nil {
					return err
				}
			}
			if _, err := w.Write(s.block[s.starts[i]:][:s.rows%s.perBlock*s.widths[i]]); err != nil {
				return err
			}
		}
		return nil
	}
}

func (s *spool) close() error {
	if s.file.File == nil {
		return nil
	}
	return s.file.Close()
}
