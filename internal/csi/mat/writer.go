package mat

import (
	"encoding/binary"
	"fmt"
	"io"
	"math"

	"github.com/fadekey/fadekey/internal/csi/array"
	"github.com/fadekey/fadekey/internal/csi/schema"
)

// Write writes the parts as variables. Temporary files go in dir.
func Write(w io.Writer, parts []schema.Part, dir string) error {
	if _, err := fmt.Fprintf(w, "%-116.116s%s\x00\x01IM", "MATLAB 5.0 MAT-file, written by "+schema.Software(), make([]byte, 8)); err != nil {
		return err
	}
	for _, part := range parts {
		if err := array.Export(part, dir, true, func(v array.Variable) error { return writeVariable(w, v) }); err != nil {
			return err
		}
	}
	return nil
}

func writeVariable(w io.Writer, v array.Variable) error {
	flags, kind, size, shape := uint32(mxDouble), uint32(miDouble), 8, v.Shape
	switch v.Type {
	case "<U":
		flags, kind, size, shape = mxChar, miUTF8, 1, []int{1, shape[0]}
	case "|b1":
		flags, kind, size = mxUint8|flagLogical, miUint8, 1
	}
	if len(shape) == 1 {
		shape = []int{shape[0], 1}
	}
	var lengths []byte
	for _, n := range shape {
		lengths, size = words(lengths, uint32(n)), size*n
	}
	halves := []func(io.Writer) error{v.Write}
	if v.Imaginary != nil {
		flags, halves = flags|flagComplex, append(halves, v.Imaginary)
	}
	head := appendElement(nil, miUint32, words(nil, flags, 0))
	head = appendElement(appendElement(head, miInt32, lengths), miInt8, []byte(v.Name))
	total := len(head) + len(halves)*(8+size+len(padding(size)))
	if total > math.MaxInt32 {
		return fmt.Errorf("%s is past the 2 GiB that a MATLAB variable can hold; write .npz or a dataset", v.Name)
	}
	next := append(words(nil, miMatrix, uint32(total)), head...)
	for _, write := range halves {
		if _, err := w.Write(words(next, kind, uint32(size))); err != nil {
			return err
		}
		if err := write(w); err != nil {
			return err
		}
		next = padding(size)
	}
	_, err := w.Write(next)
	return err
}

func words(b []byte, values ...uint32) []byte {
	for _, v := range values {
		b = binary.LittleEndian.AppendUint32(b, v)
	}
	return b
}

func appendElement(b []byte, kind uint32, data []byte) []byte {
	return append(append(words(b, kind, uint32(len(data))), data...), padding(len(data))...)
}

func padding(size int) []byte { return make([]byte, -size&7) }
