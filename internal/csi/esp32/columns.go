package esp32

import (
	"slices"

	"github.com/fadekey/fadekey/internal/csi/schema"
)

// mappable are the fields that the user can take from another column.
var mappable = map[string]int{"time": fieldTime, "seq": fieldSeq, schema.RSSI: fieldRSSI}

// remap returns the dialect with the columns that the user names.
func (p *parser) remap(from *dialect) *dialect {
	const appended = 8 // columns that a logger may add without a header
	if d := p.mapped[from]; d != nil {
		return d
	}
	d := *from
	d.names = append(slices.Clone(d.names), make([]string, appended)...)
	bound, err := p.im.Mapped(d.names)
	for _, b := range bound {
		field, ok := mappable[b.Kind]
		if !ok {
			p.im.Warnf("--column has no effect on the %s of an ESP32 log, only on its time, seq and rssi", b.Kind)
			continue
		}
		if d.at[field] = b.Column; field == fieldTime {
			d.timeUnit = b.Unit
		}
	}
	p.mapped, p.unmapped = map[*dialect]*dialect{from: &d}, err
	return &d
}

// chooseClock takes the column that the user names, else the real time once it is set, else the chip's clock.
func (r *Reader) chooseClock() {
	switch first := &r.ahead[0]; {
	case first.has(fieldTime):
		var times []float64
		for i := range r.ahead {
			times = append(times, r.ahead[i].fields[fieldTime])
		}
		r.timeField, r.timescale = fieldTime, r.im.ChooseTimescale(schema.Heading(first.names, first.at[fieldTime]), first.timeUnit, times)
	case first.fields[fieldClockSet] == 1 && first.has(fieldSeconds):
		r.timeField = fieldSeconds
	default:
		if r.timeField = fieldMicros; slices.Index(first.names, "timestamp") > first.at[fieldData] {
			r.im.Warnf("times are the chip's own; --column time=timestamp takes the host's")
		}
	}
}

func (r *Reader) seconds(rec *record) float64 {
	switch v := rec.fields[r.timeField]; r.timeField {
	case fieldMicros:
		return r.clock.Seconds(uint32(int64(v))) // printed with a sign, or without
	case fieldTime:
		return r.timescale.Seconds(v)
	default:
		return v
	}
}

func (r *Reader) noteColumns() {
	first, values := &r.ahead[0], schema.Complex
	if r.amplitudes {
		values = schema.Amplitude
	}
	used := []schema.Binding{{Kind: "seq", Column: first.at[fieldSeq]}, {Kind: "time", Column: first.at[r.timeField]},
		{Kind: schema.RSSI, Column: first.at[fieldRSSI]}, {Kind: values, Column: first.at[fieldData]}}
	r.im.Take(slices.DeleteFunc(used, func(b schema.Binding) bool { return b.Column < 0 }), first.names)
}
