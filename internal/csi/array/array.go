// Package array turns named numeric arrays into probes and back, a block at a time. The NumPy and
// MATLAB containers and the dataset are built on it.
package array

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"

	"github.com/fadekey/fadekey/internal/csi/schema"
)

// The limits on what a file may declare.
const (
	MaxArrays = 1024
	MaxAxes   = 8
	MaxBytes  = 1 << 40
	// MaxUnpackedBytes limits a compressed array that must be unpacked to disk to be transposed.
	MaxUnpackedBytes = 4 << 30
)

const (
	blockBytes        = 1 << 20
	stridedBlockBytes = 8 << 20
	maxStoredValues   = 2 * maxSides * schema.MaxValues
)

// ErrCut is returned when a file ends within an array.
var ErrCut = errors.New("the file is cut short")

// Data are the bytes of an array, or of the records that several arrays are fields of.
type Data struct {
	Size int64
	Open func() (io.Reader, error) // from the start; an error at its end reports a wrong checksum
	At   io.ReaderAt               // nil if compressed

	// The bytes are outer runs of rows rows; a block holds the same few rows of each run.
	outer, rows, rowBytes int
	first, count          int
	block                 []byte
	stream                io.Reader
}

// Stored returns the Data of bytes that lie in a file as they are.
func Stored(r io.ReaderAt, offset, size int64) *Data {
	return &Data{Size: size, At: io.NewSectionReader(r, offset, size),
		Open: func() (io.Reader, error) { return io.NewSectionReader(r, offset, size), nil }}
}

// An Array is one variable of a file.
type Array struct {
	Name    string
	Type    Type
	Shape   []int
	Fortran bool // the first axis varies fastest
	Data    *Data
	// A field of records has its place in a record, and the length of one.
	Offset, RecordBytes int
	// Imaginary, if set, finds the imaginary parts, which are stored apart.
	Imaginary func() (*Array, error)

	// Of a part of an array: the shape of the whole, and for each axis the indices that are kept, or nil for all.
	stored []int
	picks  [][]int
	part   string      // in words
	span   schema.Span // the columns that are still to be picked
}

// Of returns an array of values in memory, whose last axis varies fastest.
func Of(name string, values []float64, shape ...int) *Array {
	t, b := TypeOf("<f8"), make([]byte, 0, 8*len(values))
	for _, v := range values {
		b = t.Append(b, v)
	}
	return &Array{Name: name, Type: t, Shape: shape, Data: Stored(bytes.NewReader(b), 0, int64(len(b)))}
}

// Elements returns the product of a shape, within the limits.
func Elements(shape []int, elementBytes int) (int, error) {
	if len(shape) > MaxAxes {
		return 0, fmt.Errorf("an array of %d axes is past the limit of %d", len(shape), MaxAxes)
	}
	bound := max(elementBytes, 1)
	for _, length := range shape {
		if length < 0 || length > MaxBytes/bound {
			return 0, fmt.Errorf("an array of shape %v is past the limit of %d GiB", shape, MaxBytes>>30)
		}
		bound *= max(length, 1)
	}
	return product(shape), nil
}

func product(shape []int) int {
	n := 1
	for _, length := range shape {
		n *= length
	}
	return n
}

func (a *Array) isComplex() bool { return a.Type.Kind == 'c' || a.Imaginary != nil }

// A cursor reads an array one probe at a time.
type cursor struct {
	*Array
	places    []place // of each value of a probe
	imaginary *cursor
}

type place struct{ run, offset int }

// newCursor takes the values of a probe in the order of axes, of which the last varies fastest.
func newCursor(a *Array, probeAxis int, axes []int, im *schema.Import) (*cursor, error) {
	strides, stride := make([]int, len(a.Shape)), 1
	stored := a.storedShape()
	for i := range a.Shape {
		axis := len(a.Shape) - 1 - i
		if a.Fortran {
			axis = i
		}
		strides[axis], stride = stride, stride*stored[axis]
	}
	rows, inner := a.Shape[probeAxis], strides[probeAxis]
	if stride/rows > maxStoredValues {
		return nil, fmt.Errorf("%d values beside each probe are past the limit of %d", stride/rows, maxStoredValues)
	}
	c := &cursor{Array: a, places: []place{{0, a.Offset}}}
	for _, axis := range axes {
		var places []place
		for _, p := range c.places {
			for i := range a.Shape[axis] {
				if step := a.storedIndex(axis, i) * strides[axis]; strides[axis] < inner || step == 0 {
					places = append(places, place{p.run, p.offset + step*a.Type.Size})
				} else {
					places = append(places, place{p.run + step/(rows*inner), p.offset})
				}
			}
		}
		c.places = places
	}
	d := a.Data
	d.outer, d.rows, d.rowBytes = stride/(rows*inner), rows, max(a.RecordBytes, inner*a.Type.Size)
	if d.outer > 1 && d.At == nil {
		if err := d.unpack(im); err != nil {
			return nil, err
		}
	}
	if a.Imaginary == nil {
		return c, nil
	}
	parts, err := a.Imaginary()
	if err == nil {
		parts.Shape, parts.stored, parts.picks = a.Shape, a.stored, a.picks
		c.imaginary, err = newCursor(parts, probeAxis, axes, im)
	}
	return c, err
}

// read fills values with those of probe row. Rows must be asked for in rising order.
func (c *cursor) read(row int, values []complex128) error {
	if err := c.seek(row); err != nil {
		return err
	}
	for i, p := range c.places {
		values[i] = c.at(row, p)
	}
	if c.imaginary == nil {
		return nil
	}
	if err := c.imaginary.seek(row); err != nil {
		return err
	}
	for i, p := range c.imaginary.places {
		values[i] = complex(real(values[i]), real(c.imaginary.at(row, p)))
	}
	return nil
}

func (c *cursor) at(row int, p place) complex128 {
	d := c.Data
	return c.Type.Value(d.block[(p.run*d.count+row-d.first)*d.rowBytes+p.offset:])
}

func (c *cursor) seek(row int) error {
	for d := c.Data; row >= d.first+d.count; {
		if err := d.advance(); err != nil {
			return c.fault(err)
		}
	}
	return nil
}

func (a *Array) fault(err error) error {
	if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
		err = ErrCut
	}
	if a.Name == "" {
		return err
	}
	return fmt.Errorf("array %.40s: %w", a.Name, err)
}

func (d *Data) advance() (err error) {
	limit := blockBytes
	if d.outer > 1 {
		limit = stridedBlockBytes
	}
	d.first += d.count
	d.count = min(d.rows-d.first, max(1, limit/(d.outer*d.rowBytes)))
	run := d.count * d.rowBytes
	d.block = slices.Grow(d.block[:0], d.outer*run)[:d.outer*run]
	if d.At != nil {
		for i := range d.outer {
			if n, err := d.At.ReadAt(d.block[i*run:(i+1)*run], int64((i*d.rows+d.first)*d.rowBytes)); n < run {
				return err
			}
		}
		return nil
	}
	if d.stream == nil {
		if d.stream, err = d.Open(); err != nil {
			return err
		}
	}
	if _, err = io.ReadFull(d.stream, d.block); err == nil && d.first+d.count == d.rows {
		_, err = io.Copy(io.Discard, d.stream)
	}
	return err
}

// unpack gives random access to compressed bytes.
func (d *Data) unpack(im *schema.Import) error {
	if d.Size > MaxUnpackedBytes {
		return fmt.Errorf("a compressed array whose probes do not lie along its slowest axis is limited to %d GiB", MaxUnpackedBytes>>30)
	}
	r, err := d.Open()
	if err != nil {
		return err
	}
	var small bytes.Buffer
	var w io.Writer = &small
	if d.Size > stridedBlockBytes {
		f, err := NewScratch("")
		if err != nil {
			return err
		}
		im.Hold(f)
		w, d.At = f, f
	}
	if _, err := io.CopyN(w, r, d.Size); err != nil {
		return err
	}
	if d.At == nil {
		d.At = bytes.NewReader(small.Bytes())
	}
	_, err = io.Copy(io.Discard, r)
	return err
}

// A Scratch is a temporary file that is gone after Close.
type Scratch struct{ *os.File }

// NewScratch creates one in dir, or in the system's folder for them.
func NewScratch(dir string) (Scratch, error) {
	f, err := os.CreateTemp(dir, ".fadekey-*")
	if err == nil {
		_ = os.Remove(f.Name()) // where an open file can lose its name, not even a kill leaves it behind
	}
	return Scratch{f}, err
}

// Close implements io.Closer.
func (s Scratch) Close() error {
	err := s.File.Close()
	_ = os.Remove(s.Name())
	return err
}

// whole returns the bytes of a small array.
func (a *Array) whole() ([]byte, error) {
	if a.Data.Size > 4*schema.MaxHeaderBytes || a.RecordBytes > 0 {
		return nil, a.fault(errors.New("too large for what it describes"))
	}
	r, err := a.Data.Open()
	if err != nil {
		return nil, a.fault(err)
	}
	var b bytes.Buffer
	if _, err := io.CopyN(&b, r, a.Data.Size); err != nil {
		return nil, a.fault(err)
	}
	return b.Bytes(), nil
}

func (a *Array) numbers() ([]float64, error) {
	b, err := a.whole()
	var values []float64
	for ; len(b) >= a.Type.Size; b = b[a.Type.Size:] {
		values = append(values, real(a.Type.Value(b)))
	}
	return values, err
}

// text returns the characters of an array of Kind S (UTF-8) or U (code points).
func (a *Array) text() ([]byte, error) {
	b, err := a.whole()
	if a.Type.Kind == 'S' {
		return b, err
	}
	var text []rune
	for size := min(a.Type.Size, 4); size > 0 && len(b) >= size; b = b[size:] {
		text = append(text, rune(a.Type.bits(b, size)))
	}
	return []byte(string(text)), err
}
