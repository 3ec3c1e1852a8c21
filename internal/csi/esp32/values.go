package esp32

import (
	"bytes"
	"encoding/base64"
	"errors"
	"fmt"
	"math"
	"strings"
)

// parseValues reads whole numbers between spaces or commas, and leaves all else to parseDecimals.
func (r *record) parseValues(data []byte) error {
	values := r.values[:0]
	for i := 0; i < len(data); i++ {
		if data[i] == ' ' || data[i] == ',' {
			continue
		}
		sign := 1
		if data[i] == '-' {
			sign, i = -1, i+1
		}
		n, start := 0, i
		for ; i < len(data) && data[i]-'0' <= 9; i++ {
			n = n*10 + int(data[i]-'0')
		}
		if i == start || i-start > 5 || i < len(data) && data[i] != ' ' && data[i] != ',' || len(values) == maxValues {
			return r.parseDecimals(data)
		}
		values = append(values, float32(sign*n))
	}
	r.values, r.amplitudes = values, false
	return nil
}

func (r *record) parseDecimals(data []byte) error {
	r.values, r.amplitudes = r.values[:0], r.tool && bytes.IndexByte(data, '.') >= 0
	for item := range bytes.FieldsFuncSeq(data, func(c rune) bool { return strings.ContainsRune(" ,;\t", c) }) {
		v, err := number(item)
		switch {
		case err != nil || !(math.Abs(v) < 1e5) || item[len(item)-1] == '-':
			return fmt.Errorf("%.20q is no CSI value", item)
		case r.amplitudes && v < 0:
			return errPhases
		case len(r.values) == maxValues:
			return fmt.Errorf("more than the limit of %d values", maxValues)
		}
		r.values = append(r.values, float32(v))
	}
	return nil
}

func (r *record) decodeBase64(cell []byte) error {
	raw, err := base64.StdEncoding.AppendDecode(nil, bytes.Trim(cell, `" `))
	if err != nil || !r.radar || len(raw) > maxValues {
		return errors.New("the line is cut short")
	}
	r.values, r.amplitudes = r.values[:0], false
	for _, b := range raw {
		r.values = append(r.values, float32(int8(b)))
	}
	return nil
}

// check stands in for the checksum that the lines lack.
func (r *record) check() error {
	const mostAmplitude, mostPhase = 181, 3 // of two signed bytes
	n, stated := len(r.values), r.fields[fieldLength]
	fits := func(bytes int) bool {
		return n > 0 && (!r.has(fieldLength) || float64(bytes) == stated || r.tool && bytes == legacyValues && stated >= legacyValues)
	}
	r.fitsParts, r.fitsAmplitudes = !r.amplitudes && n%2 == 0 && fits(n), r.tool && fits(2*n)
	if !r.fitsParts && !r.fitsAmplitudes {
		return r.miscounted()
	}
	if !r.tool || r.amplitudes {
		return nil
	}
	low, high := r.values[0], r.values[0]
	for _, v := range r.values {
		if v < low {
			low = v
		} else if v > high {
			high = v
		}
	}
	if r.fitsAmplitudes && low < 0 && max(-low, high) <= mostPhase {
		return errPhases
	}
	r.fitsAmplitudes = r.fitsAmplitudes && low >= 0 && high <= mostAmplitude
	switch {
	case low < math.MinInt8 || high > math.MaxUint8 || low < 0 && high > math.MaxInt8:
		return errors.New("a value does not fit in a byte")
	case !r.fitsParts && !r.fitsAmplitudes:
		return r.miscounted()
	}
	r.unsigned = high > math.MaxInt8
	return nil
}

func (r *record) miscounted() error {
	return fmt.Errorf("%d values where len is %v", len(r.values), r.fields[fieldLength])
}

// settle reads the values as amplitudes or as parts, whichever the log holds.
func (r *record) settle(amplitudes bool) error {
	if r.amplitudes = amplitudes; amplitudes && !r.fitsAmplitudes || !amplitudes && !r.fitsParts {
		return r.miscounted()
	}
	if r.tool && r.unsigned && !amplitudes { // as early versions print the bytes
		for i, v := range r.values {
			r.values[i] = float32(int8(int(v)))
		}
	}
	return nil
}
