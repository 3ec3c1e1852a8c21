package ldpc

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"
	"unicode"

	"github.com/fadekey/fadekey/internal/textfile"
)

const (
	maxAlistSize    = 1 << 20 // rows or columns
	maxAlistNumbers = 1 << 24
)

// ReadAlist reads a matrix in MacKay's alist format, with or without the padding zeros.
// Lines that start with # are comments. A file with more checks than bits is read as the transpose.
func ReadAlist(r io.Reader) (*Matrix, error) {
	a, err := scanAlist(r)
	if err != nil {
		return nil, err
	}
	size := a.take(2, "the matrix size", 1, maxAlistSize)
	widest := a.take(2, "the greatest weights", 1, maxAlistSize)
	if a.err != nil {
		return nil, a.err
	}
	n, checks := int(size[0].value), int(size[1].value)
	columnWeights := a.take(n, "the column weights", 0, min(int(widest[0].value), checks))
	rowWeights := a.take(checks, "the row weights", 0, min(int(widest[1].value), n))
	a.numbers = slices.DeleteFunc(a.numbers, func(x number) bool { return x.value == 0 })
	columns := a.lists(columnWeights, "column", checks)
	m := &Matrix{n: n, rows: a.lists(rowWeights, "row", n)}
	if a.err != nil {
		return nil, a.err
	}
	if len(a.numbers) > 0 {
		return nil, fmt.Errorf("line %d: more numbers than the weights announce", a.numbers[0].line)
	}
	for bit, column := range m.columns() {
		if !slices.Equal(column, columns[bit]) {
			return nil, fmt.Errorf("the list of column %d disagrees with the lists of the rows", bit+1)
		}
	}
	if !slices.ContainsFunc(m.rows, func(row []int32) bool { return len(row) > 0 }) {
		return nil, errors.New("the matrix holds only zeros")
	}
	if checks > n {
		m = &Matrix{n: checks, rows: columns}
	}
	return m, nil
}

type number struct{ value, line int32 }

// An alist is what remains to be parsed, and the first error.
type alist struct {
	numbers []number
	err     error
}

func scanAlist(r io.Reader) (*alist, error) {
	text, err := textfile.NewReader(r, textfile.Options{})
	if err != nil {
		return nil, err
	}
	a := new(alist)
	for lines := textfile.NewLines(text); ; {
		line, err := lines.Next()
		if errors.Is(err, io.EOF) {
			return a, nil
		} else if err != nil {
			return nil, err
		}
		content, _, _ := strings.Cut(string(line), "#")
		for field := range strings.FieldsFuncSeq(content, func(r rune) bool { return unicode.IsSpace(r) || r == '\x1a' }) {
			value, err := strconv.ParseInt(field, 10, 32)
			if err != nil {
				return nil, fmt.Errorf("line %d: an alist file holds whole numbers, not %.20q", lines.Number(), field)
			}
			if len(a.numbers) == maxAlistNumbers {
				return nil, errors.New("the matrix is too large")
			}
			a.numbers = append(a.numbers, number{int32(value), int32(lines.Number())})
		}
	}
}

// take returns the next count numbers, which must lie from low to high.
func (a *alist) take(count int, what string, low, high int) []number {
	if a.err == nil && count > len(a.numbers) {
		a.err = fmt.Errorf("the file ends within %s", what)
	}
	if a.err != nil {
		return nil
	}
	taken := a.numbers[:count]
	a.numbers = a.numbers[count:]
	for _, x := range taken {
		if int(x.value) < low || int(x.value) > high {
			a.err = fmt.Errorf("line %d: %d in %s is not from %d to %d", x.line, x.value, what, low, high)
			return nil
		}
	}
	return taken
}

// lists reads one list of positions, counted from 1 up to limit, for each weight.
func (a *alist) lists(weights []number, kind string, limit int) [][]int32 {
	lists := make([][]int32, len(weights))
	for i, weight := range weights {
		taken := a.take(int(weight.value), fmt.Sprintf("%s %d", kind, i+1), 1, limit)
		for _, x := range taken {
			lists[i] = append(lists[i], x.value-1)
		}
		slices.Sort(lists[i])
		if len(slices.Compact(lists[i])) < len(taken) {
			a.err = fmt.Errorf("line %d: %s %d names a position twice", taken[0].line, kind, i+1)
		}
	}
	return lists
}

// WriteAlist writes the matrix in alist format, with padding zeros.
func (m *Matrix) WriteAlist(w io.Writer) error {
	var out bytes.Buffer
	line := func(values ...int) { out.WriteString(strings.Trim(fmt.Sprint(values), "[]") + "\n") }
	sides := [2][][]int32{m.columns(), m.rows}
	var weights [2][]int
	for side, lists := range sides {
		for _, list := range lists {
			weights[side] = append(weights[side], len(list))
		}
	}
	widest := []int{slices.Max(weights[0]), slices.Max(weights[1])}
	line(m.Size())
	line(widest...)
	line(weights[0]...)
	line(weights[1]...)
	for side, lists := range sides {
		for _, list := range lists {
			padded := make([]int, widest[side])
			for i, position := range list {
				padded[i] = int(position) + 1
			}
			line(padded...)
		}
	}
	_, err := out.WriteTo(w)
	return err
}
