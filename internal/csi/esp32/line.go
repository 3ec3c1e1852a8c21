package esp32

import (
	"bytes"
	"encoding/base64"
	"errors"
	"fmt"
	"math"
	"regexp"
	"slices"
	"strings"

	"github.com/fadekey/fadekey/csi"
	"github.com/fadekey/fadekey/internal/textfile/grid"
)

// maxValues limits a record; the longest that a chip gives has 612.
const maxValues = 4096

// legacyValues is the length of the legacy training field, all that ESP32-CSI-Tool prints by default.
const legacyValues = 128

var marker = []byte("CSI_DATA")

// The fields that are read.
const (
	fieldSeq = iota
	fieldAddress
	fieldRSSI
	fieldNoise
	fieldChannel
	fieldSecondary
	fieldMicros
	fieldClockSet
	fieldSeconds
	fieldLength
	fieldAGC
	fieldFFT
	fieldData
	fieldCount
)

var fieldNamed = map[string]int{"id": fieldSeq, "seq": fieldSeq, "sequence": fieldSeq, "mac": fieldAddress,
	"rssi": fieldRSSI, "noise_floor": fieldNoise, "channel": fieldChannel, "secondary_channel": fieldSecondary,
	"local_timestamp": fieldMicros, "real_time_set": fieldClockSet, "real_timestamp": fieldSeconds,
	"len": fieldLength, "agc_gain": fieldAGC, "fft_gain": fieldFFT, "data": fieldData, "csi_data": fieldData}

// A dialect is the order of the fields that one firmware prints.
type dialect struct {
	names []string
	at    [fieldCount]int // -1 if absent
	tool  bool            // ESP32-CSI-Tool
	radar bool            // esp-csi's radar example, which prints only the used subcarriers
}

func newDialect(names []string) *dialect {
	d := &dialect{names: names, tool: slices.Contains(names, "role"), radar: slices.Contains(names, "taget_seq")}
	for i := range d.at {
		d.at[i] = -1
	}
	for i, name := range names {
		if field, ok := fieldNamed[name]; ok {
			d.at[field] = i
		}
	}
	return d
}

func (d *dialect) has(field int) bool { return d.at[field] >= 0 }

const radioFields = "mac rssi rate sig_mode mcs bandwidth smoothing not_sounding aggregation stbc fec_coding sgi " +
	"noise_floor ampdu_cnt channel secondary_channel local_timestamp ant sig_len rx_state "

// knownDialects serve a log that was started after its header. They differ in length.
var knownDialects = []*dialect{
	newDialect(strings.Fields("type role " + radioFields + "real_time_set real_timestamp len csi_data")),
	newDialect(strings.Fields("type id " + radioFields + "len first_word data")),
	newDialect(strings.Fields("type seq mac rssi rate noise_floor fft_gain agc_gain channel local_timestamp sig_len rx_state len first_word data")),
	newDialect(strings.Fields("type sequence timestamp taget_seq taget " + radioFields + "len first_word data")),
	newDialect(strings.Fields("type sequence timestamp taget_seq taget " + radioFields + "agc_gain fft_gain len first_word data")),
}

// parseHeader returns nil if line is none.
func parseHeader(line []byte) *dialect {
	if len(line) > 4096 || !bytes.Contains(bytes.ToLower(line), []byte("rssi")) {
		return nil
	}
	var names []string
	for name := range strings.SplitSeq(string(line), string(separator(line))) {
		name, _ = grid.Normalize(name)
		names = append(names, name)
	}
	if d := newDialect(names); d.has(fieldData) && d.has(fieldAddress) && d.has(fieldMicros) {
		return d
	}
	return nil
}

// separator allows for a log that has been through a spreadsheet.
func separator(fields []byte) byte {
	for _, sep := range []byte{';', '\t'} {
		if bytes.Count(fields, []byte{sep}) > 8 {
			return sep
		}
	}
	return ','
}

// A record is one parsed line.
type record struct {
	*dialect
	address    csi.Address
	fields     [fieldCount]float64 // NaN if absent
	values     []float32           // imaginary and real parts in turn
	amplitudes bool                // the values are amplitudes instead
}

func (r *record) bins() int {
	if r.amplitudes {
		return len(r.values)
	}
	return len(r.values) / 2
}

// A parser reads lines, and remembers the header and the last address.
type parser struct {
	header      *dialect
	cells       [][]byte
	addressText []byte
	address     csi.Address
}

func (p *parser) parse(line []byte, r *record) error {
	before, data, after := cutData(line)
	sep := separator(before)
	if len(after) > len(before) {
		sep = separator(after)
	}
	p.cells = split(p.cells[:0], before, sep) // the last cell stands for the data
	position := len(p.cells) - 1
	if r.dialect = p.dialect(position); r.dialect == nil {
		if data == nil {
			return errors.New("the line is cut short")
		}
		return fmt.Errorf("%d fields fit no known firmware", position+1)
	}
	if _, rest, ok := bytes.Cut(after, []byte{sep}); ok && position+1 < len(r.names) {
		p.cells = split(p.cells, rest, sep)
	}
	if err := p.parseFields(r); err != nil {
		return err
	}
	var err error
	if data != nil {
		err = r.parseValues(data)
	} else {
		err = r.decodeBase64(p.cells[position])
	}
	if err != nil {
		return err
	}
	return r.check()
}

// cutData splits a line around its last pair of square brackets.
func cutData(line []byte) (before, data, after []byte) {
	end := bytes.LastIndexByte(line, ']')
	start := bytes.IndexByte(line, '[')
	if start < 0 || end < start {
		return line, nil, nil
	}
	if bytes.IndexByte(line[start+1:end], '[') >= 0 { // rare, and searching backwards is slow
		start = bytes.LastIndexByte(line[:end], '[')
	}
	return line[:start], line[start+1 : end], line[end+1:]
}

func split(cells [][]byte, text []byte, sep byte) [][]byte {
	start, quoted := 0, false
	for i, b := range text {
		if b == '"' {
			quoted = !quoted
		} else if b == sep && !quoted {
			cells, start = append(cells, text[start:i]), i+1
		}
	}
	return append(cells, text[start:])
}

func (p *parser) dialect(dataPosition int) *dialect {
	if p.header != nil {
		if p.header.at[fieldData] == dataPosition {
			return p.header
		}
		return nil
	}
	for _, d := range knownDialects {
		if d.at[fieldData] == dataPosition {
			return d
		}
	}
	return nil
}

func (p *parser) parseFields(r *record) error {
	for field, at := range r.at[:fieldData] {
		if r.fields[field] = math.NaN(); at < 0 {
			continue
		}
		if at >= len(p.cells) {
			return errors.New("the line is cut short")
		}
		if field != fieldAddress {
			v, err := number(p.cells[at])
			if field != fieldSeconds && (err != nil || bytes.IndexByte(p.cells[at], '.') >= 0) && grouped.Match(p.cells[at]) {
				v, err = number(bytes.Map(withoutMarks, p.cells[at]))
			}
			optional := field == fieldRSSI || field == fieldNoise || field == fieldAGC || field == fieldFFT
			if r.fields[field] = v; err != nil || !optional && !(math.Abs(v) < 1<<40) {
				return fmt.Errorf("%s is %.20q", r.names[at], p.cells[at])
			}
		} else if err := p.parseAddress(p.cells[at]); err != nil {
			return err
		}
	}
	r.address = p.address
	return nil
}

func (p *parser) parseAddress(cell []byte) error {
	if len(cell) > 0 && bytes.Equal(cell, p.addressText) {
		return nil
	}
	a, err := csi.ParseAddress(strings.Trim(string(cell), `" `))
	if err == nil {
		p.address, p.addressText = a, append(p.addressText[:0], cell...)
	}
	return err
}

// grouped matches a whole number whose thousands a spreadsheet has set off.
var grouped = regexp.MustCompile(`^[" ]*[1-9]\d{0,2}([.,]\d{3})+[" ]*$`)

func withoutMarks(c rune) rune {
	if c == '.' || c == ',' {
		return -1
	}
	return c
}

func number(cell []byte) (float64, error) {
	if v, ok := grid.Plain(cell, '.'); ok {
		return v, nil
	}
	return grid.Number(strings.Trim(string(cell), `" `))
}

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
			return errors.New("the values are phases, which hold no amplitude; build the firmware for raw CSI")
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
	n, stated := 2*r.bins(), r.fields[fieldLength]
	switch {
	case n == 0 || !r.amplitudes && len(r.values)%2 != 0,
		r.has(fieldLength) && float64(n) != stated && (!r.tool || n != legacyValues || stated < legacyValues):
		return fmt.Errorf("%d values where len is %v", len(r.values), stated)
	case !r.tool || r.amplitudes:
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
	if low < math.MinInt8 || high > math.MaxUint8 || low < 0 && high > math.MaxInt8 {
		return errors.New("a value does not fit in a byte")
	}
	if high > math.MaxInt8 { // early versions print the bytes unsigned
		for i, v := range r.values {
			r.values[i] = float32(int8(int(v)))
		}
	}
	return nil
}
