// Package table reads and writes traces as delimited text, one probe to a row.
package table

import (
	"errors"
	"fmt"
	"io"
	"math"
	"strconv"
	"strings"

	"github.com/fadekey/fadekey/csi"
	"github.com/fadekey/fadekey/internal/csi/schema"
	"github.com/fadekey/fadekey/internal/textfile"
	"github.com/fadekey/fadekey/internal/textfile/grid"
)

type reader struct {
	columns
	im      *schema.Import
	rows    *grid.Reader
	pending bool // the current row has not been returned
}

// NewReader reads the header and the first row.
func NewReader(src io.Reader, im *schema.Import) (csi.Reader, error) {
	warn := func(text string) { im.Warnf("%s", text+advice(text)) }
	rows, err := grid.NewReader(src, grid.Options{
		Options: textfile.Options{Encoding: im.Encoding, Warn: warn},
		Known:   im.Knows, Decimal: im.Decimal, Dates: im.Dates})
	if err != nil {
		return nil, withAdvice(err)
	}
	if err := rows.Next(); errors.Is(err, io.EOF) {
		return nil, errors.New("the text holds no rows of numbers")
	} else if err != nil {
		return nil, err
	}
	im.Format = "table"
	r := &reader{im: im, rows: rows, pending: true}
	return r, r.bind(rows, im)
}

func (r *reader) Layout() csi.Layout { return r.layout }

func (r *reader) Read(p *csi.Probe) error {
	for {
		if !r.pending {
			if err := r.rows.Next(); err != nil {
				return err
			}
		}
		r.pending = false
		placed := r.layout.Fields&(csi.HasSeq|csi.HasTime) != 0
		if len(r.im.Sides) > 1 && placed && r.sideIsBlank() {
			continue
		}
		schema.Reset(p, &r.layout)
		err := r.parse(p)
		if err == nil || errors.Is(err, grid.ErrAmbiguous) {
			return withAdvice(err)
		}
		if r.im.Skip(err); !placed { // only its position pairs this row and all that follow
			schema.Blank(p)
			return nil
		}
	}
}

// sideIsBlank reports whether the row only continues a longer side.
func (r *reader) sideIsBlank() bool {
	for _, b := range r.bound {
		if len(r.rows.Cell(b.Column)) > 0 {
			return false
		}
	}
	return true
}

func withAdvice(err error) error {
	if errors.Is(err, grid.ErrAmbiguous) {
		return fmt.Errorf("%w%s", err, advice(err.Error()))
	}
	return err
}

// advice names the flag that settles what a message of the grid leaves open.
func advice(message string) string {
	switch {
	case strings.Contains(message, "thousands"):
		return "; give --decimal point or comma"
	case strings.Contains(message, "ambiguous"):
		return "; give --dates day-first or month-first"
	case strings.Contains(message, "Windows-1252"):
		return "; --encoding names another code page"
	}
	return ""
}

func (r *reader) parse(p *csi.Probe) (err error) {
	if err := r.rows.Check(r.need); err != nil {
		return err
	}
	for _, c := range r.scalars {
		v, err := r.scalar(c)
		if err != nil {
			return err
		}
		if err := c.Set(p, v); err != nil {
			return fmt.Errorf("line %d: %w", r.rows.Line(), err)
		}
	}
	for i, column := range r.rssi {
		if p.RSSI[i], err = r.rows.Float(column); err != nil {
			return err
		}
	}
	for i := range r.pairs {
		if p.CSI[i], err = r.complex(&r.pairs[i]); err != nil {
			return err
		}
	}
	return nil
}

func (r *reader) scalar(c scalarColumn) (float64, error) {
	switch c.Name {
	case "time":
		return r.rows.Seconds(c.column, r.secondsPerUnit)
	case "sender":
		return sender(r.rows.Cell(c.column)), nil
	case "address":
		a, err := csi.ParseAddress(string(r.rows.Cell(c.column)))
		if err != nil {
			err = fmt.Errorf("line %d: %w", r.rows.Line(), err)
		}
		return float64(a), err
	}
	return r.rows.Float(c.column)
}

func sender(cell []byte) float64 {
	switch strings.ToLower(string(cell)) {
	case "1", "1.0", "alice":
		return float64(csi.Alice)
	case "2", "2.0", "bob":
		return float64(csi.Bob)
	}
	return float64(csi.Unknown)
}

func (r *reader) complex(pair *schema.Pair) (complex128, error) {
	if pair.First == nil {
		return schema.Missing, nil
	}
	first, err := r.rows.Float(pair.First.Column)
	var second float64
	if pair.Second != nil && err == nil {
		second, err = r.rows.Float(pair.Second.Column)
	}
	switch {
	case pair.First.Kind == schema.Real:
		return complex(first, second), err
	case pair.First.Kind == schema.Amplitude:
		return r.im.Polar(pair, first, second), err
	case err == nil && math.IsNaN(first):
		return schema.Missing, nil
	}
	text := strings.NewReplacer("j", "i", " ", "", "−", "-").Replace(string(r.rows.Cell(pair.First.Column)))
	if v, parseErr := strconv.ParseComplex(text, 128); parseErr == nil {
		return v, nil
	}
	return complex(first, 0), err
}
