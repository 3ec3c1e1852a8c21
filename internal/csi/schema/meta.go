package schema

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"reflect"
	"strings"
	"time"

	"github.com/fadekey/fadekey/csi"
	"github.com/fadekey/fadekey/internal/textfile"
	"github.com/fadekey/fadekey/internal/version"
)

// Version is that of the dataset format, and of the description inside .npz and .mat files.
const Version = 1

// MaxHeaderBytes limits the description of a trace.
const MaxHeaderBytes = 16 << 20

const formatName = "fadekey-dataset"

// Meta says where a trace comes from.
type Meta struct {
	Source    string `json:"source,omitempty"`   // the format that first held the probes
	Receiver  string `json:"receiver,omitempty"` // "alice", "bob" or "eve"
	Radio     string `json:"radio,omitempty"`
	Simulated bool   `json:"simulated,omitempty"`
	// LocalSeq marks numbers that one device counted by itself, so they cannot pair two traces.
	LocalSeq bool   `json:"seq_is_local,omitempty"`
	RSSIUnit string `json:"-"` // "dBm" or "dBFS"; stored among the units
	// Single promises that complex64 holds the CSI exactly, which halves a dataset.
	Single   bool              `json:"-"`
	Settings map[string]any    `json:"settings,omitempty"`
	Labels   map[string]string `json:"labels,omitempty"`
	Notes    string            `json:"notes,omitempty"`
	Sessions []Session         `json:"sessions,omitempty"`
}

// With returns m with the receiver, labels and notes that the user adds.
func (m Meta) With(added Meta) Meta {
	labels := map[string]string{}
	maps.Copy(labels, m.Labels)
	maps.Copy(labels, added.Labels)
	m.Receiver, m.Labels = cmp.Or(added.Receiver, m.Receiver), labels
	m.Notes = strings.TrimSpace(m.Notes + "\n" + added.Notes)
	return m
}

// A Session is one run of collection into a dataset.
type Session struct {
	FirstRow int64             `json:"first_row"`
	Started  time.Time         `json:"started"`
	Software string            `json:"software"`
	Settings map[string]any    `json:"settings,omitempty"` // these three where they differ from the dataset's
	Labels   map[string]string `json:"labels,omitempty"`
	Notes    string            `json:"notes,omitempty"`
}

// A Header is the stored description of a trace.
type Header struct {
	Format   string `json:"format"`
	Version  int    `json:"version"`
	Software string `json:"software"`
	Meta
	Fields       []string          `json:"fields"` // the scalars that the source filled in
	Units        map[string]string `json:"units"`
	SpacingHz    float64           `json:"spacing_hz,omitempty"`
	Subcarrier   []int             `json:"subcarrier,omitempty"`
	SubcarrierHz []*float64        `json:"subcarrier_hz,omitempty"` // from the carrier; null for an unusable bin
	Usable       []bool            `json:"usable,omitempty"`
}

// Software names this build in the files that it writes.
func Software() string { return "fadekey " + version.String() }

// NewHeader describes a trace.
func NewHeader(l csi.Layout, meta Meta) *Header {
	h := &Header{Format: formatName, Version: Version, Software: Software(), Meta: meta,
		SpacingHz: l.SpacingHz, Subcarrier: l.Subcarriers, Units: map[string]string{"rssi": "dB", "csi": "linear, unscaled"}}
	if meta.RSSIUnit != "" {
		h.Units["rssi"] = meta.RSSIUnit
	}
	for _, s := range ScalarsOf(l.Fields) {
		if h.Fields = append(h.Fields, s.Name); s.Unit != "" {
			h.Units[s.Name] = s.Unit
		}
	}
	for i, k := range l.Subcarriers {
		h.Usable = append(h.Usable, l.Unusable == nil || !l.Unusable[i])
		if l.SpacingHz > 0 {
			if h.SubcarrierHz = append(h.SubcarrierHz, nil); h.Usable[i] {
				h.SubcarrierHz[i] = new(float64(k) * l.SpacingHz)
			}
		}
	}
	return h
}

// The errors of ParseHeader for JSON that describes something else, and for a later format.
var (
	ErrForeign = errors.New("not the description of a fadekey dataset")
	ErrVersion = fmt.Errorf("this fadekey reads version %d", Version)
)

// ParseHeader reads a description, which its owner may have edited.
func ParseHeader(data []byte) (*Header, error) {
	text, err := textfile.Decode(data, textfile.Options{})
	if err != nil {
		return nil, err
	}
	var h Header
	err = json.Unmarshal(text, &h)
	line := func(offset int64) int { return 1 + bytes.Count(text[:min(offset, int64(len(text)))], []byte("\n")) }
	if syntax, ok := errors.AsType[*json.SyntaxError](err); ok {
		return nil, fmt.Errorf("line %d: %w", line(syntax.Offset), err)
	}
	mistyped, _ := errors.AsType[*json.UnmarshalTypeError](err)
	switch {
	case h.Format != formatName:
		return nil, ErrForeign
	case h.Version != Version && (mistyped == nil || h.Version != 0):
		return nil, fmt.Errorf("dataset version %d; %w", h.Version, ErrVersion)
	case mistyped != nil:
		return nil, fmt.Errorf("line %d: %s must be %s, not a JSON %s", line(mistyped.Offset), mistyped.Field, plainName(mistyped.Type), mistyped.Value)
	}
	h.RSSIUnit = h.Units["rssi"]
	return &h, err
}

// plainName says in the user's words what a field of this type takes.
func plainName(t reflect.Type) string {
	switch t.Kind() {
	case reflect.String:
		return "text in quotes"
	case reflect.Bool:
		return "true or false"
	case reflect.Slice:
		return "a list"
	case reflect.Map, reflect.Struct:
		return "an object"
	case reflect.Float64:
		return "a number"
	default:
		return "a whole number"
	}
}

// Unusable turns a stored list of usable bins into the form of csi.Layout.
func Unusable(usable []bool) []bool {
	var unusable []bool
	for i, ok := range usable {
		if !ok {
			if unusable == nil {
				unusable = make([]bool, len(usable))
			}
			unusable[i] = true
		}
	}
	return unusable
}
