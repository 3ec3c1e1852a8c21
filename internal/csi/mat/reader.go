// Package mat reads and writes the numeric arrays of MATLAB's version 5 files, as "save -v7" and
// scipy.io.savemat write them.
package mat

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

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
	mxCell      = 1
	mxStruct    = 2
	mxChar      = 4
	mxDouble    = 6
	mxUint8     = 9
	mxUint64    = 15
	flagLogical = 0x200
	flagComplex = 0x800
)

// elementTypes gives the storage of values, which may be narrower than their class.
var elementTypes = map[uint32]array.Type{1: {Kind: 'i', Size: 1}, 2: {Kind: 'u', Size: 1}, 3: {Kind: 'i', Size: 2}, 4: {Kind: 'u', Size: 2},
	5: {Kind: 'i', Size: 4}, 6: {Kind: 'u', Size: 4}, 7: {Kind: 'f', Size: 4}, 9: {Kind: 'f', Size: 8}, 12: {Kind: 'i', Size: 8},
	13: {Kind: 'u', Size: 8}, 16: {Kind: 'u', Size: 1}, 17: {Kind: 'u', Size: 2}, 18: {Kind: 'u', Size: 4}}

var (
	errDamaged = errors.New("the MATLAB file is damaged")
	errTooMany = fmt.Errorf("more than the limit of %d variables", array.MaxArrays)
)

// Recognize reports whether head starts a MATLAB file of version 5 or later.
func Recognize(head []byte) bool {
	return bytes.HasPrefix(head, []byte("MATLAB 5.0 MAT")) || bytes.HasPrefix(head, []byte("MATLAB 7.3 MAT")) ||
		len(head) >= headerBytes && (string(head[124:128]) == "\x00\x01IM" || string(head[124:128]) == "\x01\x00MI")
}

// Arrays returns the numbers and text of a file, with those in its structs and cells.
func Arrays(file *io.SectionReader) ([]*array.Array, error) {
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
		if max(count, len(arrays)) >= array.MaxArrays {
			return nil, errTooMany
		}
		n, _ := file.ReadAt(head[:8], at)
		kind, size := order.Uint32(head), int64(order.Uint32(head[4:]))
		if n < 8 || at+8+size > file.Size() {
			return nil, array.ErrCut
		}
		v := &variable{order: order, stored: io.NewSectionReader(file, at, 8+size), compressed: kind == miCompressed}
		m, err := v.matrix(0)
		if err == nil && m.name != "" { // without a name, MATLAB's own notes on the objects in the file
			var found []*array.Array
			found, err = v.arrays(m, m.name, 0)
			arrays = append(arrays, found...)
		}
		if err != nil {
			return nil, fmt.Errorf("variable %d: %w", count+1, err)
		}
		at += 8 + size
	}
	if len(arrays) == 0 {
		return nil, errors.New("holds no numeric arrays; tables and other objects cannot be read")
	}
	shorten(arrays)
	return arrays, nil
}

// shorten drops the name of a struct before its fields, unless that names a side or tells two fields
// apart. Beside a larger variable a struct holds settings, and keeps its name so that none is taken for values.
func shorten(arrays []*array.Array) {
	size := func(a *array.Array) int {
		n, _ := array.Elements(a.Shape, 1) // 0 past the limits
		return n
	}
	largest := slices.MaxFunc(arrays, func(a, b *array.Array) int { return size(a) - size(b) })
	holdsCSI := func(a *array.Array) bool { return strings.HasSuffix(a.Name, ".csi") && size(a) > 1 }
	if !strings.Contains(largest.Name, ".") && !slices.ContainsFunc(arrays, holdsCSI) {
		return
	}
	short, count := make([]string, len(arrays)), map[string]int{}
	for i, a := range arrays {
		path := strings.Split(a.Name, ".")
		field := path[len(path)-1]
		short[i] = strings.Join(append(slices.DeleteFunc(path[:len(path)-1], func(name string) bool { return !schema.IsSide(name) }), field), ".")
		count[short[i]]++
	}
	for i, a := range arrays {
		if count[short[i]] == 1 {
			a.Name = short[i]
		}
	}
}
