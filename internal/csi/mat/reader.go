// Package mat reads and writes the numeric arrays of MATLAB's version 5 files, as "save -v7" and
// scipy.io.savemat write them.
package mat

import (
	"bufio"
	"bytes"
	"compress/zlib"
	"encoding/binary"
	"errors"
	"fmt"
	"io"

	"github.com/fadekey/fadekey/csi"
	"github.com/fadekey/fadekey/internal/csi/array"
	"github.com/fadekey/fadekey/internal/csi/schema"
)

const headerBytes = 128

// The types of data element.
const (
	miInt8       = 1
	miUint8      = 2
	miInt32      = 5
	miUint32     = 6
	miDouble     = 9
	miMatrix     = 14
	miCompressed = 15
	miUTF8       = 16
)

// The classes and flags of arrays. The classes from double to uint64 are the numeric ones.
const (
	mxChar      = 4
	mxDouble    = 6
	mxUint8     = 9
	mxUint64    = 15
	flagLogical = 0x200
	flagComplex = 0x800
)

// elementTypes gives the storage of values, which may be narrower than their class.
var elementTypes = map[uint32]string{1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8",
	12: "i8", 13: "u8", 16: "u1", 17: "u2", 18: "u4"}

var errDamaged = errors.New("the MATLAB file is damaged")

// Recognize reports whether head starts a MATLAB file of version 5 or later.
func Recognize(head []byte) bool {
	return bytes.HasPrefix(head, []byte("MATLAB 5.0 MAT")) || bytes.HasPrefix(head, []byte("MATLAB 7.3 MAT")) ||
		len(head) >= headerBytes && (string(head[124:128]) == "\x00\x01IM" || string(head[124:128]) == "\x01\x00MI")
}

// NewReader reads the trace in a file.
func NewReader(file *io.SectionReader, im *schema.Import) (csi.Reader, error) {
	im.Format = "mat"
	head := make([]byte, headerBytes)
	if _, err := file.ReadAt(head, 0); err != nil {
		return nil, array.ErrCut
	}
	var order binary.ByteOrder = binary.LittleEndian
	if string(head[126:]) == "MI" {
		order = binary.BigEndian
	}
	if order.Uint16(head[124:]) != 0x0100 {
		return nil, errors.New("a MATLAB 7.3 file is HDF5 and cannot be read; save it again with -v7")
	}
	var arrays []*array.Array
	for at, count := int64(headerBytes), 0; at < file.Size(); count++ {
		if count == array.MaxArrays {
			return nil, fmt.Errorf("more than the limit of %d variables", array.MaxArrays)
		}
		n, _ := file.ReadAt(head[:8], at)
		kind, size := order.Uint32(head), int64(order.Uint32(head[4:]))
		if n < 8 || at+8+size > file.Size() {
			return nil, array.ErrCut
		}
		v := &variable{order: order, stored: io.NewSectionReader(file, at, 8+size), compressed: kind == miCompressed}
		if a, err := v.parse(); err != nil {
			return nil, fmt.Errorf("variable %d: %w", count+1, err)
		} else if a != nil {
			arrays = append(arrays, a)
		}
		at += 8 + size
	}
	if len(arrays) == 0 {
		return nil, errors.New("holds no numeric arrays; take them out of cells and structs, and save them by themselves")
	}
	return array.NewReader(arrays, nil, im)
}

// A variable is a matrix element, whose bytes are counted from its tag.
type variable struct {
	order      binary.ByteOrder
	stored     *io.SectionReader
	compressed bool
	size       int64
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
}

func (v *variable) element(position int64) (element, error) {
	tag, err := v.bytes(element{start: position, size: 8})
	if err != nil {
		return element{}, err
	}
	first := v.order.Uint32(tag)
	e := element{kind: first, start: position + 8, size: int64(v.order.Uint32(tag[4:]))}
	if e.end = e.start + (e.size+7)&^7; first>>16 != 0 { // up to four bytes share the tag's eight
		e = element{kind: first & 0xffff, start: position + 4, size: int64(first >> 16), end: position + 8}
	}
	if v.size > 0 && e.start+e.size > min(v.size, e.end) {
		return e, errDamaged
	}
	return e, nil
}

func (v *variable) bytes(e element) ([]byte, error) {
	const mostBytes = 4096 // of a name or a shape
	r, err := v.from(e.start)
	if err != nil || e.size > mostBytes {
		return nil, errDamaged
	}
	b := make([]byte, e.size)
	if _, err := io.ReadFull(r, b); err != nil {
		return nil, errDamaged
	}
	return b, nil
}

// parse returns nil for anything but numbers and text.
func (v *variable) parse() (*array.Array, error) {
	e, err := v.element(0)
	if err != nil || e.kind != miMatrix {
		return nil, errDamaged
	}
	if v.size, e.end = e.start+e.size, e.start; e.size == 0 {
		return nil, nil
	}
	var flags uint32
	var parts [3][]byte // flags, shape and name
	for i := range parts {
		if e, err = v.element(e.end); err == nil {
			parts[i], err = v.bytes(e)
		}
		if err != nil || len(parts[0]) != 8 {
			return nil, errDamaged
		}
		flags = v.order.Uint32(parts[0])
		if class := flags & 0xff; class != mxChar && (class < mxDouble || class > mxUint64) {
			return nil, nil
		}
	}
	if len(parts[2]) == 0 { // MATLAB's own notes on the objects in the file
		return nil, nil
	}
	a := array.Array{Name: string(parts[2]), Fortran: true}
	for b := parts[1]; len(b) >= 4; b = b[4:] {
		a.Shape = append(a.Shape, int(v.order.Uint32(b)))
	}
	reals, end, err := v.values(a, e.end, flags&0xff == mxChar)
	if err == nil && flags&flagComplex != 0 {
		reals.Imaginary = func() (*array.Array, error) {
			parts, _, err := v.values(a, end, false)
			return parts, err
		}
	}
	return reals, err
}

// values completes a with the element at position, and returns where that ends.
func (v *variable) values(a array.Array, position int64, text bool) (*array.Array, int64, error) {
	e, err := v.element(position)
	if err != nil {
		return nil, 0, err
	}
	if a.Type, err = array.ParseType(elementTypes[e.kind]); err != nil {
		return nil, 0, errDamaged
	}
	a.Type.Big = v.order == binary.BigEndian
	n, err := array.Elements(a.Shape, a.Type.Size)
	switch {
	case err != nil:
		return nil, 0, err
	case text && a.Type.Size == 1:
		a.Type.Kind = 'S'
	case text:
		a.Type.Kind = 'U'
	case int64(n*a.Type.Size) != e.size:
		return nil, 0, fmt.Errorf("%w: %d bytes for the shape %v", errDamaged, e.size, a.Shape)
	}
	if a.Data = array.Stored(v.stored, e.start, e.size); v.compressed {
		a.Data = &array.Data{Size: e.size, Open: func() (io.Reader, error) { return v.from(e.start) }}
	}
	return &a, e.end, nil
}
