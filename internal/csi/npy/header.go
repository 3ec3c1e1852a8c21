// Package npy reads and writes NumPy's .npy and .npz files as streams.
//
// The library npyio is not used, because it reads neither records nor a part of an array.
package npy

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"regexp"
	"strconv"
	"strings"

	"github.com/fadekey/fadekey/internal/csi/array"
)

// Magic starts every .npy file.
const Magic = "\x93NUMPY"

const (
	maxHeaderBytes = 1 << 20
	maxRecordBytes = 16 << 20
	alignment      = 64
)

var (
	descrPattern = regexp.MustCompile(`(?s)['"]descr['"]\s*:\s*(?:['"]([^'"]*)['"]|\[(.*)\])`)
	orderPattern = regexp.MustCompile(`['"]fortran_order['"]\s*:\s*(True|False)`)
	shapePattern = regexp.MustCompile(`['"]shape['"]\s*:\s*\(([^()]*)\)`)
	fieldPattern = regexp.MustCompile(`^[\s,]*\(\s*['"]([^'"]*)['"]\s*,\s*['"]([^'"]*)['"]\s*(?:,\s*\(([^()]*)\)\s*)?\)`)
	errMalformed = errors.New("the NumPy header is malformed")
)

// A Header describes the array of a file.
type Header struct {
	Length       int64 // of the header, so where the data start
	Shape        []int
	ElementBytes int
	// Fields has the columns of an array of records, or else one entry without a name.
	// Their Shape is that within an element.
	Fields  []array.Array
	fortran bool
	records bool
}

// ReadHeader reads up to the data.
func ReadHeader(r io.Reader) (*Header, error) {
	start := make([]byte, 10, 12)
	if _, err := io.ReadFull(r, start); err != nil {
		return nil, cut(err)
	}
	if string(start[:6]) != Magic || start[6] < 1 || start[6] > 3 {
		return nil, errMalformed
	}
	if start[6] > 1 {
		start = start[:12]
		if _, err := io.ReadFull(r, start[10:]); err != nil {
			return nil, cut(err)
		}
	}
	length := binary.LittleEndian.Uint32(start[8:12])
	if length > maxHeaderBytes {
		return nil, fmt.Errorf("the NumPy header is past the limit of %d MiB", maxHeaderBytes>>20)
	}
	text := make([]byte, length)
	if _, err := io.ReadFull(r, text); err != nil {
		return nil, cut(err)
	}
	h := &Header{Length: int64(len(start) + len(text))}
	return h, h.parse(string(text))
}

func cut(err error) error {
	if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
		return array.ErrCut
	}
	return err
}

// errElements is wrapped by errors about a well-formed array of something other than numbers.
var errElements = errors.New("unsupported elements")

func (h *Header) parse(text string) (err error) {
	descr, order, shape := descrPattern.FindStringSubmatch(text), orderPattern.FindStringSubmatch(text), shapePattern.FindStringSubmatch(text)
	if descr == nil || order == nil || shape == nil {
		return errMalformed
	}
	if h.Shape, err = parseShape(shape[1]); err != nil {
		return err
	}
	h.fortran, h.records = order[1] == "True", descr[1] == ""
	if !h.records {
		err = h.addField("", descr[1], "")
	}
	for rest := descr[2]; strings.Trim(rest, ", ") != "" && err == nil; {
		m := fieldPattern.FindStringSubmatch(rest)
		if m == nil || len(h.Shape) != 1 {
			return fmt.Errorf("%w: records must be flat and in one list", errElements)
		}
		err, rest = h.addField(m[1], m[2], m[3]), rest[len(m[0]):]
	}
	if err == nil {
		_, err = array.Elements(h.Shape, h.ElementBytes)
	}
	return err
}

func (h *Header) addField(name, elements, shape string) (err error) {
	field := array.Array{Name: name, Offset: h.ElementBytes}
	if field.Type, err = array.ParseType(elements); err != nil {
		return fmt.Errorf("%w: %w", errElements, err)
	}
	if field.Shape, err = parseShape(shape); err != nil {
		return err
	}
	n, err := array.Elements(field.Shape, field.Type.Size)
	h.Fields, h.ElementBytes = append(h.Fields, field), h.ElementBytes+n*field.Type.Size
	if len(h.Fields) > array.MaxArrays || h.records && h.ElementBytes > maxRecordBytes {
		return fmt.Errorf("records are limited to %d fields and %d MiB", array.MaxArrays, maxRecordBytes>>20)
	}
	return err
}

func parseShape(text string) ([]int, error) {
	var shape []int
	for _, item := range strings.FieldsFunc(text, func(r rune) bool { return r == ',' || r == ' ' || r == 'L' }) {
		length, err := strconv.Atoi(item)
		if err != nil {
			return nil, errMalformed
		}
		shape = append(shape, length)
	}
	return shape, nil
}

// DataBytes is the size that the header declares.
func (h *Header) DataBytes() int64 {
	n, _ := array.Elements(h.Shape, h.ElementBytes) // checked by ReadHeader
	return int64(n) * int64(h.ElementBytes)
}

// Arrays returns the array under this name, or the fields of its records under theirs.
func (h *Header) Arrays(name string, data *array.Data) ([]*array.Array, error) {
	if data.Size < h.DataBytes() {
		return nil, fmt.Errorf("%w: an array of shape %v needs %d bytes and has %d", array.ErrCut, h.Shape, h.DataBytes(), data.Size)
	}
	data.Size = h.DataBytes()
	var arrays []*array.Array
	for _, a := range h.Fields {
		a.Shape, a.Data = append(h.Shape[:len(h.Shape):len(h.Shape)], a.Shape...), data
		if h.records {
			a.RecordBytes = h.ElementBytes
		} else {
			a.Name, a.Fortran = name, h.fortran
		}
		arrays = append(arrays, &a)
	}
	return arrays, nil
}

// EncodeHeader takes descr as Python text. The length of the result does not depend on the first
// axis, so a growing file can rewrite it in place.
func EncodeHeader(descr string, shape []int) []byte {
	const widestAxis = 20
	text := fmt.Sprintf("{'descr': %s, 'fortran_order': False, 'shape': %s, }", descr, Tuple(shape))
	length := len(Magic) + 4 + len(text) + 1
	if len(shape) > 0 {
		length += widestAxis - len(strconv.Itoa(shape[0]))
	}
	length = (length+alignment-1)/alignment*alignment - len(Magic) - 4
	start := binary.LittleEndian.AppendUint16([]byte(Magic+"\x01\x00"), uint16(length))
	return fmt.Appendf(start, "%-*s\n", length-1, text)
}

// Tuple writes a shape as Python does.
func Tuple(shape []int) string {
	text := strings.ReplaceAll(strings.Trim(fmt.Sprint(shape), "[]"), " ", ", ")
	if len(shape) == 1 {
		text += ","
	}
	return "(" + text + ")"
}
