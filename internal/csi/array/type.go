package array

import (
	"encoding/binary"
	"fmt"
	"math"
	"regexp"
	"slices"
	"strconv"
)

// A Type is that of an element.
type Type struct {
	Kind byte // as in NumPy: b, i, u, f and c are numbers, M and m times, S and U text
	Size int  // in bytes
	Big  bool // most significant byte first
	Unit string
}

var typePattern = regexp.MustCompile(`^([<>|=]?)([a-zA-Z])(\d{1,7})(?:\[(\w+)\])?$`)

// ParseType reads a NumPy type such as "<f8".
func ParseType(text string) (Type, error) {
	m := typePattern.FindStringSubmatch(text)
	if m == nil {
		return Type{}, fmt.Errorf("elements of type %.20q cannot be read; save plain numbers, not Python objects", text)
	}
	size, _ := strconv.Atoi(m[3]) // digits
	if m[2] == "U" {
		size *= 4
	}
	return Type{Kind: m[2][0], Size: size, Big: m[1] == ">", Unit: m[4]}, nil
}

// IsNumber reports whether Value can read the type.
func (t Type) IsNumber() bool {
	switch t.Kind {
	case 'b', 'i', 'u', 'M', 'm':
		return slices.Contains([]int{1, 2, 4, 8}, t.Size)
	case 'f':
		return t.Size == 2 || t.Size == 4 || t.Size == 8
	}
	return t.Kind == 'c' && (t.Size == 8 || t.Size == 16)
}

// Value decodes the element at the start of b.
func (t Type) Value(b []byte) complex128 {
	switch t.Kind {
	case 'c':
		half := t.Size / 2
		return complex(float(t.bits(b, half), half), float(t.bits(b[half:], half), half))
	case 'f':
		return complex(float(t.bits(b, t.Size), t.Size), 0)
	case 'b', 'u':
		return complex(float64(t.bits(b, t.Size)), 0)
	}
	unused := 64 - 8*t.Size
	v := int64(t.bits(b, t.Size)<<unused) >> unused
	if v == math.MinInt64 && t.Kind != 'i' { // not a time
		return complex(math.NaN(), 0)
	}
	return complex(float64(v), 0)
}

func (t Type) bits(b []byte, size int) (v uint64) {
	switch {
	case t.Big:
		for _, x := range b[:size] {
			v = v<<8 | uint64(x)
		}
		return v
	case size == 8:
		return binary.LittleEndian.Uint64(b)
	case size == 4:
		return uint64(binary.LittleEndian.Uint32(b))
	case size == 2:
		return uint64(binary.LittleEndian.Uint16(b))
	}
	return uint64(b[0])
}

func float(bits uint64, size int) float64 {
	switch size {
	case 8:
		return math.Float64frombits(bits)
	case 4:
		return float64(math.Float32frombits(uint32(bits)))
	}
	sign, exponent, fraction := 1-float64(bits>>15<<1), int(bits>>10&31), float64(bits&1023)
	switch {
	case exponent == 0:
		return sign * math.Ldexp(fraction, -24)
	case exponent < 31:
		return sign * math.Ldexp(1024+fraction, exponent-25)
	case fraction == 0:
		return math.Inf(int(sign))
	}
	return math.NaN()
}

// Append encodes a real v, least significant byte first.
func (t Type) Append(b []byte, v float64) []byte {
	var bits uint64
	switch {
	case t.Kind != 'f':
		bits = uint64(int64(v))
	case t.Size == 4:
		bits = uint64(math.Float32bits(float32(v)))
	default:
		bits = math.Float64bits(v)
	}
	return binary.LittleEndian.AppendUint64(b, bits)[:len(b)+t.Size]
}

// TypeOf is ParseType for a type that the program itself names.
func TypeOf(text string) Type {
	t, _ := ParseType(text)
	return t
}
