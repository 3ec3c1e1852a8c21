package iqfile

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"math"
	"reflect"
	"slices"
	"strconv"
	"strings"

	"github.com/fadekey/fadekey/internal/finite"
	"github.com/fadekey/fadekey/internal/textfile"
)

const (
	sigmfVersion     = "1.2.5"
	extensionName    = "fadekey"
	extensionVersion = "1.0.0"

	maxMetaBytes = 256 << 20
	maxChannels  = 1024
	maxCount     = 1 << 60 // of samples or bytes; a few such can be added without overflow
)

// metadata is the part of a .sigmf-meta file that matters here.
type metadata struct {
	Global      metaGlobal       `json:"global"`
	Captures    []metaCapture    `json:"captures"`
	Annotations []metaAnnotation `json:"annotations"`

	text []byte // all that was read
}

type metaGlobal struct {
	Datatype      string          `json:"core:datatype"`
	Version       string          `json:"core:version"`
	SampleRate    number          `json:"core:sample_rate,omitempty"`
	Channels      count           `json:"core:num_channels,omitempty"`
	Offset        count           `json:"core:offset,omitempty"`
	TrailingBytes count           `json:"core:trailing_bytes,omitempty"`
	Dataset       string          `json:"core:dataset,omitempty"`
	MetadataOnly  bool            `json:"core:metadata_only,omitempty"`
	SHA512        string          `json:"core:sha512,omitempty"`
	Description   string          `json:"core:description,omitempty"`
	Hardware      string          `json:"core:hw,omitempty"`
	Recorder      string          `json:"core:recorder,omitempty"`
	Extensions    json.RawMessage `json:"core:extensions,omitempty"` // an object before SigMF 1.0

	Role           string `json:"fadekey:role,omitempty"`
	Pilot          string `json:"fadekey:pilot,omitempty"`
	PilotBandwidth number `json:"fadekey:pilot_bandwidth,omitempty"`
	Shift          number `json:"fadekey:shift,omitempty"`
	Period         number `json:"fadekey:period,omitempty"`
	Simulated      bool   `json:"fadekey:simulated,omitempty"`
}

// node checks and returns the fields of the fadekey extension.
func (g *metaGlobal) node() (Node, error) {
	keyword := func(s string) string { return strings.ToLower(strings.TrimSpace(s)) }
	n := Node{
		Role: keyword(g.Role), Pilot: keyword(g.Pilot), PilotBandwidthHz: float64(g.PilotBandwidth), ShiftHz: float64(g.Shift),
		PeriodSeconds: float64(g.Period), Simulated: g.Simulated,
	}
	switch {
	case !slices.Contains([]string{"", "alice", "bob", "eve"}, n.Role):
		return n, fmt.Errorf("fadekey:role is %q, not alice, bob or eve", g.Role)
	case !slices.Contains([]string{"", "fadekey", "wifi"}, n.Pilot):
		return n, fmt.Errorf("fadekey:pilot is %q, not fadekey or wifi", g.Pilot)
	case n.PilotBandwidthHz < 0 || n.PeriodSeconds < 0:
		return n, errors.New("fadekey:pilot_bandwidth and fadekey:period cannot be negative")
	}
	return n, nil
}

func (g *metaGlobal) setNode(n Node) {
	g.Role, g.Pilot, g.PilotBandwidth, g.Shift = n.Role, n.Pilot, number(n.PilotBandwidthHz), number(n.ShiftHz)
	g.Period, g.Simulated = number(n.PeriodSeconds), n.Simulated
}

type metaExtension struct {
	Name     string `json:"name"`
	Version  string `json:"version"`
	Optional bool   `json:"optional"`
}

type metaCapture struct {
	Start       count  `json:"core:sample_start"`
	GlobalIndex *count `json:"core:global_index,omitempty"`
	HeaderBytes count  `json:"core:header_bytes,omitempty"`
	Frequency   number `json:"core:frequency,omitempty"`
	Datetime    string `json:"core:datetime,omitempty"`
}

type metaAnnotation struct {
	Start number `json:"core:sample_start"`
}

// A number may be written in quotes, as hand-made files often have it.
type number float64

func (n *number) UnmarshalJSON(text []byte) error {
	if string(text) == "null" {
		return nil
	}
	v, err := strconv.ParseFloat(strings.Trim(string(text), `" `), 64)
	if err != nil || !finite.Is(v) {
		return &json.UnmarshalTypeError{Value: fmt.Sprintf("%.40s", text), Type: reflect.TypeFor[number]()}
	}
	*n = number(v)
	return nil
}

// A count is a whole number that is not negative, however it is written: 1000, 1000.0 or 1e3.
type count int64

func (c *count) UnmarshalJSON(text []byte) error {
	if v, err := strconv.ParseInt(string(text), 10, 64); err == nil && v >= 0 && v <= maxCount {
		*c = count(v)
		return nil
	}
	var n number
	if err := n.UnmarshalJSON(text); err != nil || n < 0 || n > maxCount || n != number(math.Trunc(float64(n))) {
		return &json.UnmarshalTypeError{Value: fmt.Sprintf("%.40s", text), Type: reflect.TypeFor[count]()}
	}
	*c = count(n)
	return nil
}

// readMetadata parses a metadata file of the given size.
func readMetadata(r io.Reader, size int64, warn func(string)) (*metadata, error) {
	if size > maxMetaBytes {
		return nil, fmt.Errorf("the metadata is larger than the limit of %d MiB", maxMetaBytes>>20)
	}
	text, err := io.ReadAll(io.LimitReader(r, size))
	if err != nil {
		return nil, err
	}
	if text, err = textfile.Decode(text, textfile.Options{Warn: warn}); err != nil {
		return nil, fmt.Errorf("the metadata: %w", err)
	}
	if len(bytes.TrimSpace(text)) == 0 {
		return nil, errors.New("the metadata is empty")
	}
	m := metadata{text: text}
	if err := json.Unmarshal(text, &m); err != nil {
		return nil, explainJSON(err, text)
	}
	return &m, nil
}

func explainJSON(err error, text []byte) error {
	if syntax, ok := errors.AsType[*json.SyntaxError](err); ok {
		before := text[:min(syntax.Offset, int64(len(text)))]
		line := 1 + bytes.Count(before, []byte("\n"))
		if strings.HasPrefix(syntax.Error(), "unexpected end") {
			return fmt.Errorf("the metadata is truncated: it ends at line %d", line)
		}
		return fmt.Errorf("line %d of the metadata is not JSON: %w", line, err)
	}
	if wrong, ok := errors.AsType[*json.UnmarshalTypeError](err); ok {
		if wrong.Field == "" {
			return errors.New("this is JSON, but not SigMF metadata")
		}
		return fmt.Errorf("in the metadata, %s cannot be %s", wrong.Field, wrong.Value)
	}
	return err
}

// extensions returns the declared extensions.
func (g *metaGlobal) extensions() []metaExtension {
	var list []metaExtension
	if json.Unmarshal(g.Extensions, &list) != nil {
		return nil
	}
	return list
}
