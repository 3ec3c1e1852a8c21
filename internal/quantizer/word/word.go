// Package word holds quantized series in the form that reconciliation and the ledger share.
package word

// A Mark is the public part of one sample.
type Mark struct {
	Class  int8  // local scale, in half octaves
	Layout uint8 // how the sample was quantized; 0 if it was not
	Width  uint8 // bits kept; 0 inside a guard band
	Part   uint8 // which part of its cell the sample lies in
}

// A Mask holds the marks of every column and row. An unused column is nil.
type Mask [][]Mark

// A Cell names one sample.
type Cell struct{ Col, Row int32 }

// At returns the mark of a cell.
func (m Mask) At(c Cell) Mark { return m[c.Col][c.Row] }

// Bits counts the bits that the marks keep.
func (m Mask) Bits() (n int) {
	for _, col := range m {
		for _, mark := range col {
			n += int(mark.Width)
		}
	}
	return n
}

// Cells lists the samples that give bits, in order of time, and counts those bits.
func (m Mask) Cells() (cells []Cell, bits int) {
	rows := 0
	for _, col := range m {
		rows = max(rows, len(col))
	}
	for row := range rows {
		for c, col := range m {
			if col != nil && col[row].Width > 0 {
				cells = append(cells, Cell{int32(c), int32(row)})
				bits += int(col[row].Width)
			}
		}
	}
	return cells, bits
}

// A Word is a mask with its secret values: Y_A, or as much of it as Bob has recovered.
type Word struct {
	Mask   Mask
	Values [][]uint8 // shaped like Mask
}

// New returns a word of zeros.
func New(mask Mask) *Word {
	w := &Word{Mask: mask, Values: make([][]uint8, len(mask))}
	for c, col := range mask {
		w.Values[c] = make([]uint8, len(col))
	}
	return w
}

// AppendBits appends the bits of the cells, one per byte, highest first.
func (w *Word) AppendBits(dst []byte, cells []Cell) []byte {
	for _, c := range cells {
		for b := int(w.Mask.At(c).Width) - 1; b >= 0; b-- {
			dst = append(dst, w.Values[c.Col][c.Row]>>b&1)
		}
	}
	return dst
}

// SetBits is the inverse of AppendBits.
func (w *Word) SetBits(cells []Cell, bits []byte) {
	for _, c := range cells {
		width, value := w.Mask.At(c).Width, uint8(0)
		for _, b := range bits[:width] {
			value = value<<1 | b
		}
		w.Values[c.Col][c.Row], bits = value, bits[width:]
	}
}

// A Model is what Bob believes about Alice's bits.
type Model interface {
	// AppendLLRs appends ln(P(0)/P(1)) for each bit of the cells. It is safe for concurrent use.
	AppendLLRs(dst []float32, cells []Cell) []float32
	// Learn refits the model to all the cells reconciled so far, whose values are in known.
	Learn(known *Word, cells []Cell)
}
