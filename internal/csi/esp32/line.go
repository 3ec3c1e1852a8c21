package esp32

import (
	"bytes"
	"errors"
	"fmt"
	"math"
	"regexp"
	"slices"
	"strings"

	"github.com/fadekey/fadekey/csi"
	"github.com/fadekey/fadekey/internal/csi/schema"
	"github.com/fadekey/fadekey/internal/textfile/grid"
)

// maxValues limits a record; the longest that a chip gives has 612.
const maxValues = 4096

// legacyValues is the length of the legacy training field, all that ESP32-CSI-Tool prints by default.
const legacyValues = 128

var (
	marker    = []byte("CSI_DATA")
	errPhases = errors.New("the values are phases, which hold no amplitude")
)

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
	fieldFirstWord // 1 if the first four bytes are not CSI
	fieldTime      // in the column that the user names
	fieldData
	fieldCount
)

var fieldNamed = map[string]int{"id": fieldSeq, "seq": fieldSeq, "sequence": fieldSeq, "mac": fieldAddress,
	"rssi": fieldRSSI, "noise_floor": fieldNoise, "channel": fieldChannel, "secondary_channel": fieldSecondary,
	"local_timestamp": fieldMicros, "real_time_set": fieldClockSet, "real_timestamp": fieldSeconds,
	"first_word": fieldFirstWord, "len": fieldLength, "agc_gain": fieldAGC, "fft_gain": fieldFFT, "data": fieldData, "csi_data": fieldData}

// A dialect is the order of the fields that one firmware prints.
type dialect struct {
	names []string
	at    [fieldCount]int // -1 if absent
	tool  bool            // ESP32-CSI-Tool
	radar bool            // esp-csi's radar example, which prints only the used subcarriers
	// Chips with Wi-Fi 6, such as the C5 and C6, print fewer fields, and bins from the lowest frequency up.
	wifi6    bool
	timeUnit string // of fieldTime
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
	d.wifi6 = d.has(fieldFFT) && !d.has(fieldSecondary)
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
	// Whole numbers may fit either reading, and then the log as a whole decides.
	fitsParts, fitsAmplitudes bool
	unsigned                  bool
	line                      int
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
	im          *schema.Import
	mapped      map[*dialect]*dialect // as the user names the columns
	unmapped    error                 // why one of those names does not fit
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
	if len(p.im.Columns) > 0 {
		r.dialect = p.remap(r.dialect)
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
	if p.header != nil && p.header.at[fieldData] == dataPosition {
		return p.header
	}
	for _, d := range knownDialects {
		// esp-csi's logger writes the long header whatever the chip.
		if d.at[fieldData] == dataPosition && (p.header == nil || d.wifi6 && !p.header.tool) {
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
		var err error
		switch field {
		case fieldAddress:
			err = p.parseAddress(p.cells[at])
		case fieldTime:
			r.fields[field], err = grid.Time(strings.Trim(string(p.cells[at]), `" `))
		default:
			err = r.parseNumber(field, p.cells[at])
		}
		if err != nil {
			return err
		}
	}
	r.address = p.address
	return nil
}

func (r *record) parseNumber(field int, cell []byte) error {
	v, err := number(cell)
	if field != fieldSeconds && (err != nil || bytes.IndexByte(cell, '.') >= 0) && grouped.Match(cell) {
		v, err = number(bytes.Map(withoutMarks, cell))
	}
	level := field == fieldRSSI || field == fieldNoise
	if level && v > math.MaxInt8 && v <= math.MaxUint8 { // printed as an unsigned byte
		v -= 256
	}
	optional := level || field == fieldAGC || field == fieldFFT || field == fieldFirstWord
	if r.fields[field] = v; err != nil || !optional && !(math.Abs(v) < 1<<40) {
		return fmt.Errorf("%s is %.20q", r.names[r.at[field]], cell)
	}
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
