package array

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"math"
	"unicode/utf16"

	"github.com/fadekey/fadekey/csi"
	"github.com/fadekey/fadekey/internal/csi/schema"
)

// noSeq fills seq for a trace without probe numbers, as NaN fills time.
const noSeq = -1

// A Variable is an array that is ready to be written.
type Variable struct {
	Name  string
	Type  string // as NumPy names it; "<U" with a Shape of its length for ASCII text
	Shape []int
	// Write writes the elements. In the MATLAB form it writes real parts, and Imaginary the others.
	Write, Imaginary func(io.Writer) error
}

// Export reads a part to its end and hands over its variables one by one. Probes wait in a
// temporary file in dir. In the MATLAB form, arrays are by column and numbers are doubles.
func Export(part schema.Part, dir string, matlab bool, emit func(Variable) error) (err error) {
	l := part.Layout()
	scalars := schema.ScalarsOf(l.Fields | csi.HasSeq | csi.HasTime)
	e := exporter{Part: part, layout: l, matlab: matlab, scalars: scalars, spool: spool{dir: dir}}
	defer func() { err = errors.Join(err, e.close()) }()
	if err := e.fill(); err != nil {
		return err
	}
	variables, err := e.variables()
	if err != nil {
		return err
	}
	for _, v := range variables {
		v.Name = part.Prefix() + v.Name
		if err := emit(v); err != nil {
			return err
		}
	}
	return nil
}

type exporter struct {
	schema.Part
	spool
	layout  csi.Layout
	matlab  bool
	scalars []*schema.Scalar
}

var double = TypeOf("<f8")

func (e *exporter) typeOf(s *schema.Scalar) string {
	if e.matlab {
		return "<f8"
	}
	return s.Type
}

func (e *exporter) fill() error {
	l := &e.layout
	var types []Type
	for _, s := range e.scalars {
		types = append(types, TypeOf(e.typeOf(s)))
		e.widths = append(e.widths, types[len(types)-1].Size)
	}
	if n := l.Paths * len(l.Subcarriers); e.matlab {
		for range l.RSSIs + 2*n {
			e.widths = append(e.widths, double.Size)
		}
	} else {
		e.widths = append(e.widths, double.Size*l.RSSIs, 2*double.Size*n)
	}
	var p csi.Probe
	var record []byte
	for {
		if err := e.Read(&p); errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return err
		}
		if !l.Fields.Has(csi.HasSeq) {
			p.Seq = noSeq
		}
		if !l.Fields.Has(csi.HasTime) {
			p.Time = math.NaN()
		}
		record = record[:0]
		for i, s := range e.scalars {
			record = types[i].Append(record, s.Get(&p))
		}
		record = e.appendValues(record, &p)
		if err := e.add(record); err != nil {
			return err
		}
	}
}

func (e *exporter) appendValues(record []byte, p *csi.Probe) []byte {
	if !e.matlab {
		return AppendValues(record, p, double)
	}
	for _, v := range p.RSSI {
		record = double.Append(record, v)
	}
	bins := len(e.layout.Subcarriers)
	for bin := range bins {
		for i := bin; i < len(p.CSI); i += bins {
			record = double.Append(double.Append(record, real(p.CSI[i])), imag(p.CSI[i]))
		}
	}
	return record
}

// AppendValues appends the RSSI of p as doubles, then its CSI as pairs of the type part.
func AppendValues(record []byte, p *csi.Probe, part Type) []byte {
	for _, v := range p.RSSI {
		record = double.Append(record, v)
	}
	for _, v := range p.CSI {
		record = part.Append(part.Append(record, real(v)), imag(v))
	}
	return record
}

func (e *exporter) variables() ([]Variable, error) {
	l, at := &e.layout, len(e.scalars)
	values := Variable{Name: "csi", Type: "<c16", Shape: []int{e.rows, l.Paths, len(l.Subcarriers)}, Write: e.columns(at+1, at+2, 1)}
	rssi := Variable{Name: "rssi", Type: "<f8", Shape: []int{e.rows, l.RSSIs}, Write: e.columns(at, at+1, 1)}
	if e.matlab {
		rssi.Write = e.columns(at, at+l.RSSIs, 1)
		values.Write, values.Imaginary = e.columns(at+l.RSSIs, len(e.widths), 2), e.columns(at+l.RSSIs+1, len(e.widths), 2)
	}
	if l.RSSIs == 1 {
		rssi.Shape = rssi.Shape[:1]
	}
	variables := []Variable{values, rssi}
	for i, s := range e.scalars {
		variables = append(variables, Variable{Name: s.Name, Type: e.typeOf(s), Shape: []int{e.rows}, Write: e.columns(i, i+1, 1)})
	}
	header := schema.NewHeader(*l, e.Meta)
	index := e.typeOf(schema.ScalarNamed("seq"))
	var bins, usable []byte
	for i, bin := range l.Subcarriers {
		if bins, usable = TypeOf(index).Append(bins, float64(bin)), append(usable, 0); header.Usable[i] {
			usable[i] = 1
		}
	}
	text, err := asciiJSON(header)
	return append(variables, small("subcarrier", index, len(usable), bins), small("usable", "|b1", len(usable), usable),
		small("meta", "<U", len(text), text)), err
}

func small(name, elements string, n int, data []byte) Variable {
	return Variable{Name: name, Type: elements, Shape: []int{n}, Write: func(w io.Writer) error {
		_, err := w.Write(data)
		return err
	}}
}

// asciiJSON escapes all else, since readers of MATLAB files disagree about encodings.
func asciiJSON(v any) ([]byte, error) {
	text, err := json.Marshal(v)
	var ascii []byte
	for _, unit := range utf16.Encode([]rune(string(text))) {
		if unit < 0x80 {
			ascii = append(ascii, byte(unit))
		} else {
			ascii = fmt.Appendf(ascii, `\u%04x`, unit)
		}
	}
	return ascii, err
}
