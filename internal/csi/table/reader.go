// Package table reads and writes traces as delimited text, usually one probe to a row.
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
	im   *schema.Import
	rows *grid.Reader
}

// NewReader reads the header and the first rows.
func NewReader(src io.Reader, im *schema.Import) (csi.Reader, error) {
	warn := func(text string) { im.Warnf("%s", text+advice(text)) }
	rows, err := grid.NewReader(src, grid.Options{
		Options: textfile.Options{Encoding: im.Encoding, Warn: warn},
		Known:   im.Knows, Decimal: im.Decimal, Dates: im.Dates})
	if err != nil {
		return nil, withAdvice(err)
	}
	im.Format = "table"
	im.Heed(schema.FlagEncoding, schema.FlagDecimal, schema.FlagDates, schema.FlagProbeAxis)
	r := &reader{im: im, rows: rows, columns: columns{names: rows.Names, sample: readSample(rows), parts: im.Parts, indexed: rows.Indexed}}
	switch {
	case len(r.sample) == 0:
		if err := rows.Next(); err != nil && !errors.Is(err, io.EOF) {
			return nil, err
		}
		return nil, errors.New("the text holds no rows of numbers")
	case im.ProbeAxis != 0 && im.ProbeAxis != 1 || im.SideAxis != 0 && rows.Names == nil || isOnItsSide(rows, r.sample, im):
		return readMatrix(rows, r.sample, im)
	case r.names == nil:
		r.names = make([]string, rows.Width)
	}
	if err := r.bind(rows.Units, im); err != nil {
		return nil, err
	}
	first := rows.Ahead()
	_ = first.Next() // it gave the sample
	if err := r.describe(first, im); err != nil {
		return nil, err
	}
	if r.long {
		return r.readLongForm()
	}
	r.sample = nil
	return r, im.NumberBins(&r.layout)
}

func (r *reader) Layout() csi.Layout { return r.layout }

func (r *reader) Read(p *csi.Probe) error {
	for {
		if err := r.rows.Next(); err != nil {
			return err
		}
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
	if err := r.splitLists(); err != nil {
		return err
	}
	for i, b := range r.rssi {
		if p.RSSI[i], err = r.number(b); err != nil {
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
		if r.rows.IsStamp(c.column) {
			return r.rows.Seconds(c.column)
		}
		v, err := r.rows.Float(c.column)
		return r.timescale.Seconds(v), err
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

func (r *reader) number(b *schema.Binding) (float64, error) {
	if b.Item > 0 {
		return r.item(b)
	}
	return r.rows.Float(b.Column)
}

func (r *reader) complex(pair *schema.Pair) (complex128, error) {
	if pair.First == nil {
		return schema.Missing, nil
	}
	first, err := r.number(pair.First)
	var second float64
	if pair.Second != nil && err == nil {
		second, err = r.number(pair.Second)
	}
	switch {
	case pair.First.Kind == schema.Real:
		return complex(first, second), err
	case pair.First.Kind == schema.Amplitude:
		return r.im.Polar(pair, first, second), err
	case err == nil && math.IsNaN(first):
		return schema.Missing, nil
	}
	text := strings.NewReplacer("j", "i", " ", "", "−", "-").Replace(string(r.text(pair.First)))
	if v, parseErr := strconv.ParseComplex(text, 128); parseErr == nil {
		return v, nil
	}
	return complex(first, 0), err
}
