package iqfile

import (
	"cmp"
	"crypto/sha512"
	"encoding/hex"
	"errors"
	"fmt"
	"io/fs"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/fadekey/fadekey/internal/radio/sample"
)

const (
	metaExt    = ".sigmf-meta"
	dataExt    = ".sigmf-data"
	archiveExt = ".sigmf"
)

// sigmfBase returns the name that the two files of a SigMF recording share, given either or that name.
func sigmfBase(path string) (string, bool) {
	if ext := extension(path); ext == metaExt || ext == dataExt {
		return path[:len(path)-len(ext)], true
	}
	return path, !exists(path) && exists(path+metaExt)
}

func exists(path string) bool {
	_, err := os.Stat(path)
	return err == nil
}

// sibling returns base+ext, or the same in capitals if only that exists.
func sibling(base, ext string) string {
	if upper := base + strings.ToUpper(ext); !exists(base+ext) && exists(upper) {
		return upper
	}
	return base + ext
}

func (rec *recording) openSigMF(base string) error {
	metaPath := sibling(base, metaExt)
	if err := rec.openPart(metaPath, "metadata"); err != nil {
		return err
	}
	m, err := readMetadata(rec.data, rec.data.Size(), rec.warn)
	if err = errors.Join(err, rec.close()); err != nil {
		return err
	}
	if err := rec.describeSigMF(m); err != nil {
		return err
	}
	dataPath := sibling(base, dataExt)
	if m.Global.Dataset != "" {
		dataPath = filepath.Join(filepath.Dir(base), m.Global.Dataset)
	}
	if err := rec.openPart(dataPath, "data"); err != nil {
		return err
	}
	rec.info.Container = "sigmf"
	return rec.placeCaptures(m)
}

// openPart opens one of the two files of a recording.
func (rec *recording) openPart(path, part string) error {
	info, err := os.Stat(path)
	switch {
	case errors.Is(err, fs.ErrNotExist) && path != rec.name && exists(rec.name):
		return fmt.Errorf("its %s file %s is missing", part, filepath.Base(path))
	case err != nil:
		return err
	case !info.Mode().IsRegular():
		return fmt.Errorf("its %s is not a regular file", part)
	}
	return rec.openFile(path)
}

// describeSigMF takes what it needs from the global object.
func (rec *recording) describeSigMF(m *metadata) (err error) {
	rec.meta = m
	g := &m.Global
	switch {
	case g.Datatype == "":
		return errors.New("the metadata has no core:datatype in its global object")
	case g.MetadataOnly && g.Dataset == "":
		return errors.New("the recording is metadata only, without samples")
	case g.Channels > maxChannels:
		return fmt.Errorf("%d channels are more than the limit of %d", g.Channels, maxChannels)
	case g.Dataset != "" && (!filepath.IsLocal(g.Dataset) || strings.ContainsAny(g.Dataset, `/\`)):
		return fmt.Errorf("core:dataset must name a file beside the metadata, not %q", g.Dataset)
	}
	if rec.codec, err = sample.Lookup(g.Datatype); err != nil {
		return err
	}
	if g.SHA512 != "" {
		if rec.sha512, err = hex.DecodeString(strings.TrimSpace(g.SHA512)); err != nil || len(rec.sha512) != sha512.Size {
			return errors.New("core:sha512 is not 128 hexadecimal digits")
		}
	}
	for _, e := range g.extensions() {
		if e.Name == extensionName && !strings.HasPrefix(strings.TrimPrefix(e.Version, "v"), "1.") {
			return fmt.Errorf("version %q of the fadekey extension needs a newer fadekey", e.Version)
		} else if e.Name != extensionName && !e.Optional {
			rec.warnf("ignoring the extension %q, which the recording marks as required", e.Name)
		}
	}
	rec.info = Info{
		RateHz: float64(g.SampleRate), Channels: max(int(g.Channels), 1),
		Description: g.Description, Hardware: g.Hardware, Recorder: g.Recorder,
	}
	rec.info.Node, err = g.node()
	return err
}

// placeCaptures finds each capture in the dataset and in the stream.
func (rec *recording) placeCaptures(m *metadata) error {
	captures, origin, err := orderedCaptures(m)
	if err != nil {
		return err
	}
	length := rec.data.Size() - int64(m.Global.TrailingBytes)
	for _, c := range captures {
		length = max(length-int64(c.HeaderBytes), -1)
	}
	if length < 0 {
		return errors.New("truncated: the data is shorter than its header and trailing bytes")
	}
	if err := rec.countSamples(length); err != nil {
		return err
	}

	// Other recorders count from whenever the radio was started; ours from the start of the run.
	var zero int64
	ours := slices.ContainsFunc(m.Global.extensions(), func(e metaExtension) bool { return e.Name == extensionName })
	if first := captures[0].GlobalIndex; first != nil && !ours {
		zero = int64(*first)
	} else if !ours {
		zero = origin
	}
	var headers int64
	var last Capture
	for _, mc := range captures {
		c := Capture{Start: int64(mc.Start) - origin, CarrierHz: float64(mc.Frequency), Time: parseTime(mc.Datetime)}
		if c.Start > rec.info.Samples {
			return fmt.Errorf("truncated: a capture starts at sample %d, and the data ends at %d", c.Start, rec.info.Samples)
		}
		c.Index = last.Index + c.Start - last.Start
		if mc.GlobalIndex == nil {
			c.Index = min(c.Index+gapByClock(last, c, rec.info.RateHz), maxCount)
		} else if index := int64(*mc.GlobalIndex) - zero; index >= c.Index {
			c.Index = index
		} else {
			rec.warnf("core:global_index goes backwards at sample %d; assuming no gap there", c.Start)
			zero = int64(*mc.GlobalIndex) - c.Index
		}
		headers += int64(mc.HeaderBytes)
		rec.addCapture(c, headers+c.Start*int64(rec.frameBytes()))
		last = c
	}
	for _, a := range m.Annotations {
		if float64(a.Start) > float64(origin+rec.info.Samples) {
			rec.warnf("annotations go on after the last sample: the data may be truncated")
			break
		}
	}
	return nil
}

// orderedCaptures returns captures that cover the dataset, and the number of its first sample.
func orderedCaptures(m *metadata) (captures []metaCapture, origin int64, err error) {
	captures = m.Captures
	if !slices.IsSortedFunc(captures, func(a, b metaCapture) int { return cmp.Compare(a.Start, b.Start) }) {
		return nil, 0, errors.New("the captures are not in order of core:sample_start")
	}
	// Positions should include core:offset, but some writers count from the start of the file.
	first := m.Global.Offset
	if len(captures) > 0 && captures[0].Start < first {
		first = 0
	}
	if len(captures) == 0 || captures[0].Start > first {
		lead := metaCapture{Start: first}
		if len(captures) > 0 && captures[0].GlobalIndex != nil {
			lead.GlobalIndex = new(max(*captures[0].GlobalIndex-(captures[0].Start-first), 0))
		}
		captures = slices.Insert(captures, 0, lead)
	}
	return captures, int64(first), nil
}

// addCapture keeps only captures that hold samples.
func (rec *recording) addCapture(c Capture, offset int64) {
	if n := len(rec.offsets); n > 0 && rec.info.Captures[n-1].Start == c.Start {
		rec.info.Captures[n-1], rec.offsets[n-1] = c, offset
	} else if c.Start < rec.info.Samples {
		rec.info.Captures, rec.offsets = append(rec.info.Captures, c), append(rec.offsets, offset)
	}
}

// gapByClock estimates the samples missing between two captures from their times.
func gapByClock(a, b Capture, rateHz float64) int64 {
	if a.Time.IsZero() || b.Time.IsZero() || !validRate(rateHz) {
		return 0
	}
	stored := float64(b.Start-a.Start) / rateHz
	tolerance := 1e-3 + 1e-4*stored // the host's clock is not the radio's
	if a.Time.Nanosecond() == 0 && b.Time.Nanosecond() == 0 {
		tolerance++
	}
	if gap := b.Time.Sub(a.Time).Seconds() - stored; gap > tolerance {
		return int64(min(math.Round(gap*rateHz), maxCount))
	}
	return 0
}

// parseTime returns the zero time for what it cannot read: no sample depends on it.
func parseTime(text string) time.Time {
	text = strings.Replace(strings.ToUpper(strings.TrimSpace(text)), " ", "T", 1)
	for _, layout := range []string{time.RFC3339Nano, "2006-01-02T15:04:05.999999999"} {
		if t, err := time.Parse(layout, text); err == nil {
			return t.UTC()
		}
	}
	return time.Time{}
}
