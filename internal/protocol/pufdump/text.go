package pufdump

import (
	"bytes"
	"encoding/hex"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/fadekey/fadekey/internal/textfile"
	"github.com/fadekey/fadekey/internal/textfile/grid"
)

// asText returns the decoded text of a dump that a terminal captured. Power-up values are far from
// being mostly ASCII.
func asText(data []byte) ([]byte, bool) {
	text, err := textfile.Decode(data, textfile.Options{})
	if err != nil {
		return nil, false
	}
	plain := 0
	for _, c := range text {
		if c >= ' ' && c <= '~' || c == '\n' || c == '\t' {
			plain++
		}
	}
	return text, 10*plain >= 9*len(text)
}

// parseText reads hexadecimal bytes, or bits if 0 and 1 are the only digits.
func parseText(text []byte) ([]byte, error) {
	text = bytes.ToLower(text)
	lines, err := withoutAddresses(text)
	if err != nil {
		return nil, err
	} else if lines == nil {
		for line := range bytes.Lines(text) {
			line, _, _ = bytes.Cut(line, []byte("#"))
			lines = append(lines, dumpLine{len(lines) + 1, fields(line)})
		}
	}
	var digits []byte
	for _, line := range lines {
		for _, field := range line.fields {
			if !isHex(field) {
				return nil, fmt.Errorf("line %d: %.20q is not hexadecimal; a dump is raw bytes, hexadecimal bytes or bits", line.number, field)
			}
			digits = append(append(digits, bytes.TrimPrefix(field, []byte("0x"))...), ' ')
		}
	}
	if len(bytes.Trim(digits, "01 ")) == 0 {
		return packBits(bytes.ReplaceAll(digits, []byte(" "), nil))
	}
	if len(digits) > 100 && !bytes.ContainsAny(digits, "abcdef") {
		return nil, errors.New("the numbers look decimal; a dump is raw bytes, hexadecimal bytes or bits")
	}
	var data []byte
	for field := range bytes.FieldsSeq(digits) {
		if len(field) == 1 { // as Arduino's print(b, HEX) writes small bytes
			field = []byte{'0', field[0]}
		}
		if data, err = hex.AppendDecode(data, field); err != nil {
			return nil, fmt.Errorf("%.20q is not a whole number of hexadecimal bytes", field)
		}
	}
	return data, nil
}

func packBits(digits []byte) ([]byte, error) {
	if len(digits)%8 != 0 {
		return nil, fmt.Errorf("%d bits are not a whole number of bytes", len(digits))
	}
	data := make([]byte, len(digits)/8)
	for i, digit := range digits {
		data[i/8] |= (digit - '0') << (7 - i%8)
	}
	return data, nil
}

// readOscillators reads a table with a row for each oscillator and a column for each reading.
// Cell k is 1 if oscillator 2k is faster than oscillator 2k+1.
func readOscillators(path string) ([][]byte, error) {
	table, err := grid.ReadFile(path, grid.Options{})
	if err != nil {
		return nil, err
	}
	size := len(table.Rows) / 16
	if size == 0 {
		return nil, fmt.Errorf("%s has %d rows; a table of ring oscillators has one for each, and at least 16", path, len(table.Rows))
	}
	if len(table.Rows)%2 != 0 { // a lost row would shift every pair after it
		return nil, fmt.Errorf("%s has %d rows of numbers, from line %d on, but oscillators come in pairs", path, len(table.Rows), table.Lines[0])
	}
	var readings [][]byte
	for column := range table.Rows[0] {
		if !slices.ContainsFunc(table.Rows, func(row []float64) bool { return !math.IsNaN(row[column]) }) {
			continue // labels, or the space after a separator that ends each line
		}
		hz, err := table.Column(column)
		if err != nil {
			return nil, err
		}
		if isIndex(hz) {
			continue
		}
		if row := slices.IndexFunc(hz, func(f float64) bool { return !(f > 0) || math.IsInf(f, 0) }); row >= 0 {
			return nil, fmt.Errorf("%s: line %d, column %d holds no frequency", path, table.Lines[row], column+1)
		}
		reading := make([]byte, size)
		for cell := range 8 * size {
			if hz[2*cell] > hz[2*cell+1] {
				reading[cell/8] |= 0x80 >> (cell % 8)
			}
		}
		readings = append(readings, reading)
	}
	if len(readings) == 0 {
		return nil, fmt.Errorf("%s holds no frequencies", path)
	}
	return readings, nil
}

// isIndex recognises a column that numbers the oscillators.
func isIndex(column []float64) bool {
	for i, v := range column {
		if v != column[0]+float64(i) {
			return false
		}
	}
	return true
}
