package schema

import (
	"cmp"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/fadekey/fadekey/internal/textfile/grid"
)

// The kinds of value. Every other kind is the name of a Scalar or describes the trace.
const (
	RSSI      = "rssi"
	Complex   = "csi"
	Real      = "re"
	Imaginary = "im"
	Amplitude = "amp"
	Phase     = "phase"
)

// A Binding is the meaning of a column or an array.
type Binding struct {
	Column    int
	Item      int // of the list in a cell, counted from 1; 0 for the whole cell
	Kind      string
	Path, Bin int
	Indexed   bool
	Unit      string

	side     string
	receiver string // which of several Eves
	rank     int    // of several columns of one kind, those of the lowest rank count
}

// IsValue reports whether the column holds RSSI or CSI.
func (b Binding) IsValue() bool {
	return slices.Contains([]string{RSSI, Complex, Real, Imaginary, Amplitude, Phase}, b.Kind)
}

// spellings lists the names of each kind, best first.
var spellings = map[string][]string{
	"seq": {"seq", "sequence", "seq_no", "seqno", "seq_num", "sequence_number", "probe", "packet", "fcnt", "counter", "local_seq"},
	"time": {"time", "timestamp", "time_stamp", "datetime", "date_time", "timestamps", "t", "ts", "seconds",
		"epoch", "unix_time", "date"},
	"sender": {"sender"}, "flags": {"flags"}, "sample": {"sample"}, "address": {"address", "mac", "mac_address"},
	"carrier_hz": {"carrier_hz"}, "snr_db": {"snr_db", "snr"}, "cfo_hz": {"cfo_hz", "cfo"}, "gain_db": {"gain_db"},
	"spacing_hz": {"spacing_hz"}, "subcarrier": {"subcarrier", "subcarriers", "subcarrier_index", "subcarrier_idx", "subcarrier_id", "tone"}, "usable": {"usable"},
	"unusable": {"unusable"}, "meta": {"meta"},
	RSSI: {"rssi", "rss"}, Complex: {"csi", "h", "csi_data", "cfr"}, Real: {"re", "real", "csi_re", "csi_real"},
	Imaginary: {"im", "imag", "csi_im", "csi_imag"}, Phase: {"phase", "csi_phase"},
	Amplitude: {"amp", "amplitude", "mag", "magnitude", "csi_amp", "csi_amplitude"},
}

var meanings = func() map[string]Binding {
	m := map[string]Binding{}
	for kind, names := range spellings {
		for rank, name := range names {
			m[name] = Binding{Kind: kind, rank: rank}
		}
	}
	return m
}()

const (
	mappedRank = -1
	looseRank  = 100
)

var (
	indexSuffix = regexp.MustCompile(`^(.*?[a-z])(?:_?(\d{1,6})_|_)?(-?\d{1,6})$`)
	unitSuffix  = regexp.MustCompile(`^(.+)_(s|sec|ms|us|ns|days|db|dbm|deg|rad)$`)
)

// IsLabel reports whether a heading names a time, a number or anything else known that is not a value.
func IsLabel(heading string) bool {
	name, _ := grid.Normalize(heading)
	b := interpret(name)
	return b.Kind != "" && !b.IsValue()
}

// IsValueName reports whether a normalised heading names RSSI or CSI.
func IsValueName(name string) bool { return interpret(name).IsValue() }

func interpretBare(name string) Binding {
	if b, ok := meanings[name]; ok {
		return b
	}
	if strings.HasPrefix(name, "label_") {
		return Binding{}
	}
	stem, index, unit := name, indexSuffix.FindStringSubmatch(name), ""
	if index != nil {
		stem = index[1]
	}
	if m := unitSuffix.FindStringSubmatch(stem); m != nil {
		stem, unit = m[1], m[2]
	}
	b, ok := meanings[stem]
	if ok && (index == nil || b.IsValue()) {
		if b.Unit, b.Indexed = unit, index != nil; b.Indexed {
			b.Path, _ = strconv.Atoi(index[2]) // empty for path 0
			b.Bin, _ = strconv.Atoi(index[3])
		}
		return b
	}
	if strings.Contains(name, RSSI) || slices.Contains(strings.Split(name, "_"), "rss") {
		return Binding{Kind: RSSI, rank: looseRank}
	}
	return Binding{}
}

// Bind finds the meaning of the normalised headings, for the side that is to be read. It also
// returns the columns that no side uses, though they may hold values.
func (im *Import) Bind(headings []string, mappings []Mapping) (bound []Binding, unused []int, err error) {
	all, err := im.interpretAll(headings, mappings)
	if err != nil {
		return nil, nil, err
	}
	im.findParties(headings, all)
	side, err := im.ChooseSide(slices.DeleteFunc(slices.Clone(SideNames), func(side string) bool {
		return !slices.ContainsFunc(all, func(b Binding) bool { return b.side == side && b.IsValue() })
	}))
	if err != nil {
		return nil, nil, err
	}
	allHers := im.Side == eve && !slices.ContainsFunc(im.Sides, func(side string) bool { return side != eve })
	best := map[string]int{}
	for _, b := range all {
		if b.side == "" && side != "" {
			b.rank += 2 * looseRank // a side's own column goes before a shared one
		}
		switch {
		case b.Kind == "" || b.side == "" && side != "" && b.IsValue() && !allHers:
			unused = append(unused, b.Column)
		case b.side == side || b.side == "":
			bound = append(bound, b)
			if rank, ok := best[b.Kind]; !ok || b.rank < rank {
				best[b.Kind] = b.rank
			}
		}
	}
	bound = slices.DeleteFunc(bound, func(b Binding) bool {
		// Leaving out a column of Eve's would lengthen the key.
		outranked := b.rank > best[b.Kind] && (b.Kind != RSSI || side != eve && !allHers)
		if outranked && b.IsValue() {
			unused = append(unused, b.Column)
		}
		return outranked
	})
	for i, b := range bound {
		if !b.IsValue() && slices.ContainsFunc(bound[:i], func(o Binding) bool { return o.Kind == b.Kind }) {
			return nil, nil, fmt.Errorf("%s occurs twice; choose one with --column %s=POSITION", headings[b.Column], b.Kind)
		}
	}
	separateEves(bound)
	slices.Sort(unused)
	return bound, unused, nil
}

// List names the first few headings for a message.
func List(headings []string) string {
	const most = 8
	var names []string
	for i, heading := range headings[:min(len(headings), most)] {
		names = append(names, fmt.Sprintf("%.30s", cmp.Or(heading, strconv.Itoa(i+1))))
	}
	if len(headings) > most {
		names = append(names, "...")
	}
	return strings.Join(names, ", ")
}
