package iqfile

import (
	"encoding/json"
	"maps"
	"slices"
	"strconv"
	"strings"
)

// heritage is what a SigMF recording says beyond the fields that are rewritten with its samples.
type heritage struct {
	global      map[string]json.RawMessage
	extensions  []metaExtension
	annotations []map[string]json.RawMessage
	origin      int64 // the number that the annotations give the first sample
}

// Inherit makes a SigMF recording keep what that of r says of its samples: the author, the licence
// and other global fields, and the annotations of as many samples as are written. It reports
// whether there is any of that. Write the samples of r from the first on.
func (h *Header) Inherit(r *Reader) bool {
	m := r.rec.meta
	var raw struct {
		Global      map[string]json.RawMessage
		Annotations []map[string]json.RawMessage
	}
	if m == nil || json.Unmarshal(m.text, &raw) != nil {
		return false
	}
	rewritten := strings.Fields("datatype version sample_rate num_channels offset trailing_bytes dataset metadata_only " +
		"sha512 description hw recorder extensions collection")
	maps.DeleteFunc(raw.Global, func(key string, _ json.RawMessage) bool {
		space, name, _ := strings.Cut(strings.ToLower(key), ":")
		return space == extensionName || space == "core" && slices.Contains(rewritten, name)
	})
	if len(raw.Global)+len(raw.Annotations) == 0 {
		return false
	}
	_, origin, _ := orderedCaptures(m) // checked when it was opened
	h.heritage = &heritage{global: raw.Global, annotations: raw.Annotations, origin: origin,
		extensions: slices.DeleteFunc(m.Global.extensions(), func(e metaExtension) bool { return e.Name == extensionName })}
	return true
}

// addTo returns the metadata of a recording of so many samples, with the heritage.
func (h *heritage) addTo(meta metadata, samples int64) (any, error) {
	global := map[string]json.RawMessage{}
	maps.Copy(global, h.global)
	own, err := json.Marshal(meta.Global)
	if err == nil {
		err = json.Unmarshal(own, &global)
	}
	if err != nil {
		return nil, err
	}
	if global["core:extensions"], err = json.Marshal(append(meta.Global.extensions(), h.extensions...)); err != nil {
		return nil, err
	}
	return struct {
		Global      any `json:"global"`
		Captures    any `json:"captures"`
		Annotations any `json:"annotations"`
	}{global, meta.Captures, h.annotationsOf(samples)}, nil
}

func (h *heritage) annotationsOf(samples int64) []map[string]json.RawMessage {
	const startKey, countKey = "core:sample_start", "core:sample_count"
	kept := []map[string]json.RawMessage{}
	for _, a := range h.annotations {
		var start, length count
		if start.UnmarshalJSON(a[startKey]) != nil || int64(start) < h.origin || int64(start)-h.origin >= samples {
			continue
		}
		a = maps.Clone(a)
		a[startKey] = strconv.AppendInt(nil, int64(start)-h.origin, 10)
		if length.UnmarshalJSON(a[countKey]) == nil {
			a[countKey] = strconv.AppendInt(nil, min(int64(length), samples-int64(start)+h.origin), 10)
		}
		kept = append(kept, a)
	}
	return kept
}
