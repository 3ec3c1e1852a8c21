package mat

import (
	"bufio"
	"compress/zlib"
	"encoding/binary"
	"fmt"
	"io"
	"slices"

	"github.com/fadekey/fadekey/internal/csi/array"
)

// maxNameBytes limits a name, a shape, or the names of a struct's fields.
const maxNameBytes = 64 << 10

// A variable is a matrix element, whose bytes are counted from its tag.
type variable struct {
	order      binary.ByteOrder
	stored     *io.SectionReader
	compressed bool
	size       int64

	stream *bufio.Reader // left by the last read, so that reading on does not unpack all again
	at     int64
	buffer []byte
}

// again returns the variable with a position of its own.
func (v *variable) again() *variable {
	return &variable{order: v.order, stored: v.stored, compressed: v.compressed, size: v.size}
}

// from returns the bytes of the variable from a position on.
func (v *variable) from(position int64) (io.Reader, error) {
	if !v.compressed {
		return io.NewSectionReader(v.stored, position, v.stored.Size()-position), nil
	}
	z, err := zlib.NewReader(bufio.NewReader(io.NewSectionReader(v.stored, 8, v.stored.Size()-8)))
	if err != nil {
		return nil, errDamaged
	}
	r := io.LimitReader(z, max(v.size, 8)+1) // one more, to reach the checksum
	_, err = io.CopyN(io.Discard, r, position)
	return r, err
}

// An element is a tagged run of bytes within a variable.
type element struct {
	kind             uint32
	start, size, end int64
	small            []byte // its bytes, if they share the tag's eight
}

func (v *variable) element(position int64) (element, error) {
	tag, err := v.bytes(element{start: position, size: 8}, 8)
	if err != nil {
		return element{}, err
	}
	first := v.order.Uint32(tag)
	e := element{kind: first, start: position + 8, size: int64(v.order.Uint32(tag[4:]))}
	if e.end = e.start + (e.size+7)&^7; first>>16 != 0 {
		e = element{kind: first & 0xffff, start: position + 4, size: int64(first >> 16), end: position + 8}
		e.small = slices.Clone(tag[4:min(8, 4+e.size)])
	}
	if v.size > 0 && e.start+e.size > min(v.size, e.end) {
		return e, errDamaged
	}
	return e, nil
}

// bytes returns those of e, valid until the next read.
func (v *variable) bytes(e element, limit int64) ([]byte, error) {
	if e.small != nil {
		return e.small, nil
	} else if e.size > limit {
		return nil, errDamaged
	}
	if skip := e.start - v.at; v.stream == nil || skip < 0 || !v.compressed && skip > maxNameBytes {
		r, err := v.from(e.start)
		if err != nil {
			return nil, errDamaged
		}
		v.stream = bufio.NewReader(r)
	} else if _, err := v.stream.Discard(int(skip)); err != nil {
		return nil, errDamaged
	}
	v.at, v.buffer = e.start+e.size, slices.Grow(v.buffer[:0], int(e.size))[:e.size]
	if _, err := io.ReadFull(v.stream, v.buffer); err != nil {
		return nil, errDamaged
	}
	return v.buffer, nil
}

// next returns the bytes of the short element at a position, and moves that past it.
func (v *variable) next(position *int64) ([]byte, error) {
	e, err := v.element(*position)
	if err != nil {
		return nil, err
	}
	*position = e.end
	return v.bytes(e, maxNameBytes)
}

// A matrix is the head of a variable, a cell or a field.
type matrix struct {
	flags     uint32 // 0 if it is empty, or of a class that is not read
	name      string
	shape     []int
	body, end int64
}

func (m matrix) class() uint32 { return m.flags & 0xff }

func (m matrix) isNumeric() bool { return m.class() >= mxDouble && m.class() <= mxUint64 }

func (v *variable) matrix(position int64) (m matrix, err error) {
	e, err := v.element(position)
	if err != nil || e.kind != miMatrix {
		return m, errDamaged
	}
	if v.size == 0 {
		v.size, v.stream = e.start+e.size, nil
	}
	if m.body, m.end = e.start, e.end; e.size == 0 {
		return m, nil
	}
	b, err := v.next(&m.body)
	if err != nil || len(b) != 8 {
		return m, errDamaged
	}
	if m.flags = v.order.Uint32(b); !m.isNumeric() && !slices.Contains([]uint32{mxCell, mxStruct, mxChar}, m.class()) {
		return matrix{end: m.end}, nil
	}
	if b, err = v.next(&m.body); err != nil {
		return m, err
	}
	for ; len(b) >= 4; b = b[4:] {
		m.shape = append(m.shape, int(v.order.Uint32(b)))
	}
	if b, err = v.next(&m.body); err != nil {
		return m, err
	}
	m.name = string(b)
	_, err = array.Elements(m.shape, 1)
	return m, err
}

func (m matrix) elements() int {
	n, _ := array.Elements(m.shape, 1) // checked when it was read
	return n
}

// array returns a matrix of numbers or text under a name.
func (v *variable) array(m matrix, name string) (*array.Array, error) {
	part := func(v *variable, position int64) (*array.Array, int64, error) {
		e, t, err := v.values(m, position)
		a := &array.Array{Name: name, Shape: m.shape, Fortran: true, Type: t, Data: array.Stored(v.stored, e.start, e.size)}
		if v.compressed {
			a.Data = &array.Data{Size: e.size, Open: func() (io.Reader, error) { return v.from(e.start) }}
		}
		return a, e.end, err
	}
	reals, end, err := part(v, m.body)
	if m.flags&flagComplex != 0 {
		reals.Imaginary = func() (*array.Array, error) {
			parts, _, err := part(v.again(), end)
			return parts, err
		}
	}
	return reals, err
}

// values returns the element at position, which holds the real or the imaginary parts of m.
func (v *variable) values(m matrix, position int64) (e element, t array.Type, err error) {
	if e, err = v.element(position); err != nil {
		return e, t, err
	}
	t, known := elementTypes[e.kind]
	switch t.Big = v.order == binary.BigEndian; {
	case !known:
		return e, t, errDamaged
	case m.class() == mxChar && t.Size == 1:
		t.Kind = 'S'
	case m.class() == mxChar:
		t.Kind = 'U'
	case int64(m.elements()*t.Size) != e.size:
		return e, t, fmt.Errorf("%w: %d bytes for the shape %v", errDamaged, e.size, m.shape)
	}
	return e, t, nil
}
