package schema

import (
	"cmp"
	"errors"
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

// SideNames are the receivers that a file can name.
var SideNames = []string{"alice", "bob", "eve"}

// A Binding is the meaning of a column or an array.
type Binding struct {
	Column    int
	Kind      string
	Path, Bin int
	Indexed   bool
	Unit      string

	side string
	rank int // of several columns of one kind, those of the lowest rank count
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
	"sender": {"sender"}, "flags": {"flags"}, "sample": {"sample"}, "address": {"address", "mac"},
	"carrier_hz": {"carrier_hz"}, "snr_db": {"snr_db", "snr"}, "cfo_hz": {"cfo_hz", "cfo"}, "gain_db": {"gain_db"},
	"spacing_hz": {"spacing_hz"}, "subcarrier": {"subcarrier", "subcarriers"}, "usable": {"usable"},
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
	unitSuffix  = regexp.MustCompile(`^(.+)_(s|sec|ms|us|ns|db|dbm|deg|rad)$`)
)

// interpret returns the meaning of a normalised name; its Kind is empty if there is none.
func interpret(name string) Binding {
	for _, side := range SideNames {
		rest, ok := strings.CutPrefix(name, side+"_")
		if !ok {
			rest, ok = strings.CutSuffix(name, "_"+side)
		}
		if name == side {
			rest, ok = RSSI, true
		}
		if ok {
			b := interpretBare(rest)
			b.side = side
			return b
		}
	}
	return interpretBare(name)
}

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

// A Mapping gives a column or an array the name that says what it holds.
type Mapping struct {
	Name    string // such as "time_ms", "bob_rssi" or "amp_*"
	Heading string // as in the file, normalised, or a position counted from 1
}

// ParseMapping reads NAME=HEADING. A * at the end of both stands for an index.
func ParseMapping(text string) (Mapping, error) {
	name, heading, _ := strings.Cut(text, "=")
	many := strings.HasSuffix(name, "*")
	var m Mapping
	m.Name, _ = grid.Normalize(name)
	m.Heading, _ = grid.Normalize(heading)
	if strings.TrimSpace(heading) == "" || many != strings.HasSuffix(heading, "*") {
		return m, errors.New("write NAME=HEADING, such as rssi=Power, time_ms=2 or amp_*=sub*")
	}
	if b := interpret(m.Name); b.Kind == "" || b.rank == looseRank {
		return m, fmt.Errorf("%q is none of seq, time, rssi, amp_K, re_K, im_K and the other column names", name)
	}
	if many {
		m.Name, m.Heading = m.Name+"_*", m.Heading+"*"
	}
	return m, nil
}

// rename returns the name that m gives to the column.
func (m Mapping) rename(column int, heading string, byPosition bool) (string, bool) {
	stem, many := strings.CutSuffix(m.Heading, "*")
	if !many {
		return m.Name, heading == m.Heading || byPosition && m.Heading == strconv.Itoa(column+1)
	}
	index, ok := strings.CutPrefix(heading, stem)
	name := strings.TrimSuffix(m.Name, "*") + strings.TrimPrefix(index, "_")
	return name, ok && interpret(name).Indexed
}

// Knows reports whether a normalised heading has a meaning.
func (im *Import) Knows(heading string) bool {
	return interpret(heading).Kind != "" || slices.ContainsFunc(im.Columns, func(m Mapping) bool {
		_, ok := m.rename(0, heading, false)
		return ok
	})
}

// Bind finds the meaning of the normalised headings, for the side that is to be read. It also
// returns the columns that have none.
func (im *Import) Bind(headings []string) (bound []Binding, unknown []int, err error) {
	all := make([]Binding, len(headings))
	for i, heading := range headings {
		all[i] = interpret(heading)
	}
	if err := im.applyMappings(headings, all); err != nil {
		return nil, nil, err
	}
	side, err := im.ChooseSide(slices.DeleteFunc(slices.Clone(SideNames), func(side string) bool {
		return !slices.ContainsFunc(all, func(b Binding) bool { return b.side == side && b.IsValue() })
	}))
	if err != nil {
		return nil, nil, err
	}
	best := map[string]int{}
	for i, b := range all {
		b.Column = i
		if b.side == "" && side != "" {
			b.rank += 2 * looseRank // a side's own column goes before a shared one
		}
		if b.Kind == "" {
			unknown = append(unknown, i)
		} else if b.side == side || b.side == "" && !b.IsValue() {
			bound = append(bound, b)
			if rank, ok := best[b.Kind]; !ok || b.rank < rank {
				best[b.Kind] = b.rank
			}
		}
	}
	bound = slices.DeleteFunc(bound, func(b Binding) bool { return b.rank > best[b.Kind] })
	for i, b := range bound {
		if !b.IsValue() && slices.ContainsFunc(bound[:i], func(o Binding) bool { return o.Kind == b.Kind }) {
			return nil, nil, fmt.Errorf("%s occurs twice; choose one with --column %s=POSITION", headings[b.Column], b.Kind)
		}
	}
	return bound, unknown, nil
}

func (im *Import) applyMappings(headings []string, all []Binding) error {
	for _, m := range im.Columns {
		found, byPosition := false, !slices.Contains(headings, m.Heading)
		for i, heading := range headings {
			if name, ok := m.rename(i, heading, byPosition); ok {
				all[i], found = interpret(name), true
				all[i].rank = mappedRank
			}
		}
		// One set of mappings serves several files, of which some may need none.
		want := interpret(strings.TrimSuffix(m.Name, "_*"))
		needless := want.side != "" && im.Side != "" && want.side != im.Side ||
			im.Side != "" && slices.ContainsFunc(all, func(b Binding) bool { return b.Kind == want.Kind && b.rank == 0 })
		if !found && !needless {
			return fmt.Errorf("nothing is named %q; there are %s", m.Heading, List(headings))
		}
	}
	return nil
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

// SecondsPer returns the length of a unit of time; an unknown unit gives 0.
func SecondsPer(unit string) float64 {
	return map[string]float64{"s": 1, "sec": 1, "seconds": 1, "ms": 1e-3, "msec": 1e-3, "milliseconds": 1e-3,
		"us": 1e-6, "µs": 1e-6, "μs": 1e-6, "usec": 1e-6, "microseconds": 1e-6, "ns": 1e-9, "min": 60, "h": 3600}[unit]
}
