// Package esp32 reads the lines that ESP32-CSI-Tool and esp-csi print, from a file or a serial port.
//
// Lines have no checksum, so their fields and values are counted. The first 1000 records set the
// number of bins, and whether they are amplitudes. The first two bins can hold the packet's length.
// Bins come in FFT or centred order as secondary_channel says; the C5 and C6 give centred ones, and
// radar bins are numbered by position.
package esp32

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"math"
	"slices"

	"github.com/fadekey/fadekey/csi"
	"github.com/fadekey/fadekey/internal/csi/schema"
)

const (
	legacyBins = legacyValues / 2
	// laterFields is added to the position of a bin after the legacy field, to give it a number of its own.
	laterFields = 1000
	// lookahead is how many records decide the layout.
	lookahead = 1000
)

// ErrPause is returned by live Lines to say that the records so far must decide the layout.
var ErrPause = errors.New("no further line yet")

// Lines is a source of numbered lines, each valid until the next.
type Lines interface {
	Next() ([]byte, error)
	Number() int
}

// Recognize reports whether text, the decoded start of a file, is such a log.
func Recognize(text []byte) bool {
	for line := range bytes.Lines(text) {
		_, rest, marked := bytes.Cut(line, marker)
		if marked && bytes.Count(rest, []byte(":")) >= 5 || parseHeader(bytes.TrimSpace(line)) != nil {
			return true
		}
	}
	return false
}

// A Reader passes over lines of other output, and counts damaged records.
type Reader struct {
	im     *schema.Import
	lines  Lines
	parser parser
	ahead  []record
	ended  error // while reading ahead
	record record

	layout     csi.Layout
	clock      schema.Clock
	timeField  int
	timescale  schema.Timescale
	amplitudes bool
	centred    bool // the order of the legacy field
	oneWidth   bool // packets with another number of bins are on other subcarriers
}

// NewReader reads ahead to find the layout.
func NewReader(lines Lines, im *schema.Import) (*Reader, error) {
	r := &Reader{im: im, lines: lines, parser: parser{im: im}}
	im.Heed(schema.FlagColumn, schema.FlagEncoding)
	for len(r.ahead) < lookahead && r.ended == nil {
		var rec record
		if err := r.next(&rec); err == nil {
			r.ahead = append(r.ahead, rec)
		} else if !errors.Is(err, ErrPause) {
			r.ended = err
		} else if len(r.ahead) > 0 {
			break
		}
	}
	r.settleValues()
	switch {
	case r.parser.unmapped != nil:
		return nil, r.parser.unmapped
	case len(r.ahead) > 0:
		r.chooseLayout()
		return r, nil
	case !errors.Is(r.ended, io.EOF):
		return nil, r.ended
	}
	return nil, im.NothingRead("holds no CSI_DATA lines")
}

// settleValues decides between amplitudes and parts. Parts are rarely all positive, so nearly every
// record must fit amplitudes, unless most fit nothing else.
func (r *Reader) settleValues() {
	var amplitudes, parts int
	for i := range r.ahead {
		if r.ahead[i].fitsAmplitudes {
			amplitudes++
		}
		if r.ahead[i].fitsParts {
			parts++
		}
	}
	r.amplitudes = amplitudes > parts || 10*amplitudes > 9*len(r.ahead)
	kept := r.ahead[:0]
	for _, rec := range r.ahead {
		if r.settled(&rec) {
			kept = append(kept, rec)
		}
	}
	r.ahead = kept
}

func (r *Reader) settled(rec *record) bool {
	err := rec.settle(r.amplitudes)
	if err != nil {
		r.im.Skip(fmt.Errorf("line %d: %w", rec.line, err))
	}
	return err == nil
}

// next finds the next good record from a wanted sender.
func (r *Reader) next(rec *record) error {
	for {
		line, err := r.lines.Next()
		if err != nil {
			return err
		}
		if err := r.parser.parse(line, rec); err != nil && !r.salvage(line, rec, err) {
			continue
		}
		if rec.line = r.lines.Number(); r.im.Wants(rec.address) {
			return nil
		}
		r.im.Counts.Filtered++
	}
}

// salvage deals with a line that did not parse, and reports whether it ends in a good record.
func (r *Reader) salvage(line []byte, rec *record, cause error) bool {
	if d := parseHeader(line); d != nil {
		r.parser.header = d
		return false
	}
	skip := func() { r.im.Skip(fmt.Errorf("line %d: %w", r.lines.Number(), cause)) }
	// A record may follow the start of another whose end was lost, or other output.
	if i := bytes.LastIndex(line, marker); i > 0 && r.parser.parse(line[i:], rec) == nil {
		if bytes.Contains(line[:i], marker) {
			skip()
		}
		return true
	}
	tail := bytes.TrimRight(line, `" `)
	if bytes.Contains(line, marker) || bytes.HasSuffix(tail, []byte("]")) && len(bytes.TrimRight(tail, "]0123456789-, ")) < len(tail)-32 {
		skip()
	}
	return false
}

func (r *Reader) chooseLayout() {
	first, bins, centred := &r.ahead[0], 0, 0
	for i := range r.ahead {
		if bins = max(bins, r.ahead[i].bins()); r.ahead[i].fields[fieldSecondary] > 0 {
			centred++
		}
	}
	if r.centred, r.oneWidth = 2*centred > len(r.ahead), first.wifi6; r.oneWidth {
		bins = r.commonWidth()
	}
	r.chooseClock()
	r.noteColumns()
	r.layout = csi.Layout{Fields: csi.HasTime | csi.HasAddress, RSSIs: 1, Paths: 1,
		Subcarriers: schema.Positions(bins), Unusable: make([]bool, bins)}
	for field, has := range map[int]csi.Fields{fieldSeq: csi.HasSeq, fieldChannel: csi.HasCarrier, fieldNoise: csi.HasSNR, fieldAGC: csi.HasGain} {
		if first.has(field) {
			r.layout.Fields |= has
		}
	}
	if first.isClassic() {
		r.placeBins()
	}
	if first.wifi6 {
		r.centreBins()
	}
	// The first four bytes may be something else, such as the length of the packet. Only newer chips can be trusted to say so.
	if !first.wifi6 || slices.ContainsFunc(r.ahead, func(rec record) bool { return rec.fields[fieldFirstWord] != 0 }) {
		for i := range min(2, bins) {
			r.layout.Unusable[i] = true
		}
	}
	if r.im.Format = "esp-csi"; first.tool {
		r.im.Format = "esp32-csi-tool"
	}
	r.im.Meta = schema.Meta{Source: r.im.Format, Radio: "ESP32", RSSIUnit: "dBm", Single: true, LocalSeq: first.radar}
}

func (r *Reader) commonWidth() (bins int) {
	counts := map[int]int{}
	for i := range r.ahead {
		n := r.ahead[i].bins()
		if counts[n]++; counts[n] > counts[bins] {
			bins = n
		}
	}
	return bins
}

// centreBins numbers bins that run from the lowest frequency up. Those at the centre and the edges
// are null if the chip leaves them at zero.
func (r *Reader) centreBins() {
	const fewestHEBins = 242
	l, bins := &r.layout, len(r.layout.Subcarriers)
	if l.SpacingHz = schema.WiFiSpacingHz; bins >= fewestHEBins {
		l.SpacingHz /= 4
	}
	for i := range bins {
		k := i - bins/2
		l.Subcarriers[i] = k
		l.Unusable[i] = (max(k, -k) <= 1 || max(k, -k) > bins*26/legacyBins) && !slices.ContainsFunc(r.ahead, func(rec record) bool {
			return rec.bins() == bins && !rec.amplitudes && (rec.values[2*i] != 0 || rec.values[2*i+1] != 0)
		})
	}
}

// isClassic reports whether the record starts with the 64 bins of the legacy field.
func (r *record) isClassic() bool { return r.has(fieldSecondary) && !r.radar && r.bins() >= legacyBins }

// placeBins numbers the bins. Keys use the legacy field alone, which every packet has.
func (r *Reader) placeBins() {
	l := &r.layout
	l.SpacingHz = schema.WiFiSpacingHz
	for i := range l.Subcarriers {
		k := i
		switch {
		case i >= legacyBins:
			k += laterFields - legacyBins
		case r.centred:
			k -= legacyBins / 2
		case i >= legacyBins/2:
			k -= legacyBins
		}
		l.Subcarriers[i], l.Unusable[i] = k, k == 0 || k < -26 || k > 26
	}
}

// Layout implements csi.Reader.
func (r *Reader) Layout() csi.Layout { return r.layout }

// fitting returns the next record that fits the layout.
func (r *Reader) fitting() (*record, error) {
	for {
		rec := &r.record
		if len(r.ahead) > 0 {
			rec, r.ahead = &r.ahead[0], r.ahead[1:]
		} else if r.ended != nil {
			return nil, r.ended
		} else if err := r.next(rec); err != nil {
			return nil, err
		} else if !r.settled(rec) {
			continue
		}
		if !r.oneWidth || rec.bins() == len(r.layout.Subcarriers) {
			return rec, nil
		}
		r.im.Skip(fmt.Errorf("line %d: %d bins where most packets have %d", rec.line, rec.bins(), len(r.layout.Subcarriers)))
	}
}

// Read implements csi.Reader.
func (r *Reader) Read(p *csi.Probe) error {
	rec, err := r.fitting()
	if err != nil {
		return err
	}
	schema.Reset(p, &r.layout)
	f := &rec.fields
	p.Address, p.RSSI[0], p.Time = rec.address, f[fieldRSSI], r.seconds(rec)
	if r.layout.Fields.Has(csi.HasSeq) && rec.has(fieldSeq) {
		p.Seq = int64(uint32(int64(f[fieldSeq])))
	}
	if r.layout.Fields.Has(csi.HasCarrier) && rec.has(fieldChannel) {
		p.CarrierHz = schema.ChannelHz(int(f[fieldChannel]))
	}
	if r.layout.Fields.Has(csi.HasSNR) {
		p.SNRdB = f[fieldRSSI] - f[fieldNoise]
	}
	if r.layout.Fields.Has(csi.HasGain) { // the second gain is a signed byte, in quarters of a dB
		if p.GainDB = f[fieldAGC]; !math.IsNaN(f[fieldFFT]) {
			p.GainDB += float64(int8(int64(f[fieldFFT]))) / 4
		}
	}
	r.fillCSI(p, rec)
	return nil
}

func (r *Reader) fillCSI(p *csi.Probe, rec *record) {
	n := min(rec.bins(), len(p.CSI))
	if n < rec.bins() {
		r.im.Warnf("some packets have more bins than the first ones had; the first %d are kept", n)
	}
	for i := range n {
		if rec.amplitudes {
			p.CSI[i] = complex(float64(rec.values[i]), 0)
		} else {
			p.CSI[i] = complex(float64(rec.values[2*i+1]), float64(rec.values[2*i]))
		}
	}
	for i := n; i < len(p.CSI); i++ {
		p.CSI[i] = schema.Missing
	}
	if rec.isClassic() && n >= legacyBins && r.centred != (rec.fields[fieldSecondary] > 0) {
		// This packet's halves are the other way round, and so its first two bins land elsewhere.
		p.CSI[0], p.CSI[1] = schema.Missing, schema.Missing
		slices.Reverse(p.CSI[:legacyBins/2])
		slices.Reverse(p.CSI[legacyBins/2 : legacyBins])
		slices.Reverse(p.CSI[:legacyBins])
	}
}
