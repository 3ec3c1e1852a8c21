package array

import (
	"bufio"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math"
	"slices"
	"strings"

	"github.com/fadekey/fadekey/internal/csi/schema"
)

// ErrChoose is wrapped by the error for several arrays that can be IQ.
var ErrChoose = errors.New("choose its samples by ending its name in #NAME")

// Samples are an array that holds IQ.
type Samples struct {
	*Array
	RateHz float64 // from a number named fs or the like; 0 if there is none

	axis int
}

// FindSamples returns the array with that name, or the only one that can be IQ.
func FindSamples(arrays []*Array, name string) (*Samples, error) {
	var found []*Samples
	var names []string
	var rateHz float64
	for _, a := range arrays {
		if slices.Contains([]string{"fs", "rate", "sample_rate", "samplerate", "samp_rate"}, strings.ToLower(a.Name)) && a.Type.IsNumber() && product(a.Shape) == 1 {
			if values, err := a.numbers(); err == nil && len(values) == 1 {
				rateHz = values[0]
			}
		}
		if axis := a.sampleAxis(); axis >= 0 && (name != "" && name == a.Name || name == "" && (a.isComplex() || len(arrays) == 1 && a.swings())) {
			found, names = append(found, &Samples{Array: a, axis: axis}), append(names, a.Name)
		}
	}
	switch len(found) {
	case 0:
		return nil, errors.New("holds no such vector of complex numbers, and no two columns of I and Q")
	case 1:
		found[0].RateHz = rateHz
		return found[0], nil
	}
	return nil, fmt.Errorf("%w, one of: %s", ErrChoose, schema.List(names))
}

// sampleAxis returns the long axis of a complex vector or of two real columns, or -1.
func (a *Array) sampleAxis() int {
	if len(a.Shape) == 0 || len(a.Shape) > 2 || !a.Type.IsNumber() || a.RecordBytes > 0 {
		return -1
	}
	longest, width := slices.Max(a.Shape), 2
	if a.isComplex() {
		width = 1
	}
	if longest <= 2 || product(a.Shape) != width*longest {
		return -1
	}
	return slices.Index(a.Shape, longest)
}

// swings reports whether the first numbers have both signs, as samples do and RSSI does not.
func (a *Array) swings() bool {
	r, err := a.Data.Open()
	if err != nil {
		return false
	}
	b := make([]byte, 4096*a.Type.Size)
	n, _ := io.ReadFull(r, b) // a short array gives what it has
	var above, below int
	for b = b[:n]; len(b) >= a.Type.Size; b = b[a.Type.Size:] {
		if v := real(a.Type.Value(b)); v > 0 {
			above++
		} else if v < 0 {
			below++
		}
	}
	return 4*min(above, below) > max(above, below)
}

// Write gives the samples as little-endian pairs of float32. Integers are brought to a full scale of 1.
func (s *Samples) Write(w io.Writer) error {
	var im schema.Import
	defer func() { _ = im.Close() }() // temporary files
	c, err := newCursor(s.Array, s.axis, slices.Delete(schema.Positions(len(s.Shape)), s.axis, s.axis+1), &im)
	if err != nil {
		return s.fault(err)
	}
	scale := 1.0
	if s.Type.Kind == 'i' && s.Imaginary == nil {
		scale = math.Ldexp(1, 1-8*s.Type.Size)
	}
	out, values := bufio.NewWriterSize(w, blockBytes), make([]complex128, 2)
	for row := range s.Shape[s.axis] {
		if err := c.read(row, values); err != nil {
			return err
		}
		i, q := real(values[0]), imag(values[0])
		if len(c.places) == 2 {
			q = real(values[1])
		}
		pair := uint64(math.Float32bits(float32(scale*i))) | uint64(math.Float32bits(float32(scale*q)))<<32
		if _, err := out.Write(binary.LittleEndian.AppendUint64(out.AvailableBuffer(), pair)); err != nil {
			return err
		}
	}
	return out.Flush()
}
