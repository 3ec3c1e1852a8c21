package iqfile

import (
	"crypto/sha512"
	"encoding/hex"
	"encoding/json"
	"errors"
	"hash"
	"os"
	"syscall"
	"time"

	"github.com/fadekey/fadekey/internal/version"
	"github.com/fadekey/fadekey/radio"
)

// reserveBytes is the room made on a full disk for the metadata, apart from its captures.
const reserveBytes = 64 << 10

// A metaWriter keeps a .sigmf-meta file up to date while its dataset grows.
type metaWriter struct {
	path     string
	header   Header
	format   radio.Format
	captures []Capture
	sum      hash.Hash

	saved int       // captures in the file
	due   time.Time // no sooner is it written again
}

func newMetaWriter(path string, h Header, f radio.Format) *metaWriter {
	return &metaWriter{path: path, header: h, format: f, sum: sha512.New(), captures: []Capture{{CarrierHz: h.CarrierHz}}}
}

// note starts a capture at position start, unless the last one simply goes on.
func (m *metaWriter) note(start, index int64, carrierHz float64) {
	last := m.captures[len(m.captures)-1]
	if index-last.Index == start-last.Start && carrierHz == last.CarrierHz {
		return
	}
	if start == 0 {
		m.captures, m.saved = nil, 0
	}
	m.captures = append(m.captures, Capture{Start: start, Index: index, CarrierHz: carrierHz})
}

// saveIfDue records new captures about once a second, and less often when that takes long.
func (m *metaWriter) saveIfDue(samples int64) error {
	began := time.Now()
	if m.saved == len(m.captures) || began.Before(m.due) {
		return nil
	}
	err := m.save(samples, false)
	m.due = began.Add(max(time.Second, 50*time.Since(began)))
	return err
}

// save replaces the metadata in one step, describing the first samples of the dataset.
func (m *metaWriter) save(samples int64, withSum bool) error {
	meta := m.describe(samples)
	if withSum {
		meta.Global.SHA512 = hex.EncodeToString(m.sum.Sum(nil))
	}
	text, err := m.encode(meta, samples)
	if err != nil {
		return cannotWrite(m.path, err)
	}
	// Not outfile.Write: waiting for the disk here would make a live radio overflow.
	temporary := m.path + ".part"
	if err = os.WriteFile(temporary, append(text, '\n'), 0o666); err == nil {
		err = os.Rename(temporary, m.path)
	}
	if err != nil {
		_ = os.Remove(temporary)
		return cannotWrite(m.path, err)
	}
	m.saved = len(meta.Captures)
	return nil
}

func (m *metaWriter) encode(meta metadata, samples int64) (text []byte, err error) {
	var whole any = meta
	if h := m.header.heritage; h != nil {
		if whole, err = h.addTo(meta, samples); err != nil {
			return nil, err
		}
	}
	return json.MarshalIndent(whole, "", " ")
}

func (m *metaWriter) describe(samples int64) metadata {
	h := m.header
	extensions, _ := json.Marshal([]metaExtension{{extensionName, extensionVersion, true}}) // cannot fail
	meta := metadata{
		Global: metaGlobal{
			Datatype: string(m.format), Version: sigmfVersion, SampleRate: number(h.RateHz),
			Description: h.Description, Hardware: h.Hardware, Recorder: "fadekey " + version.String(),
			Extensions: extensions,
		},
		Annotations: []metaAnnotation{},
	}
	meta.Global.setNode(h.Node)
	for i, c := range m.captures {
		if i > 0 && c.Start >= samples {
			break
		}
		mc := metaCapture{Start: count(c.Start), GlobalIndex: new(count(c.Index)), Frequency: number(c.CarrierHz)}
		if !h.Time.IsZero() && h.RateHz > 0 {
			elapsed := time.Duration(float64(c.Index) / h.RateHz * float64(time.Second))
			mc.Datetime = h.Time.Add(elapsed).UTC().Format("2006-01-02T15:04:05.000000Z")
		}
		meta.Captures = append(meta.Captures, mc)
	}
	return meta
}

// finishMetadata writes the last version of the metadata. If the disk is too full for that, the
// end of the samples makes room for it, and the checksum, which covered them, is left out.
func (w *Writer) finishMetadata() error {
	err := w.meta.save(w.Samples(), true)
	if err == nil || w.meta.saved == len(w.meta.describe(w.Samples()).Captures) {
		return err // at worst the version on the disk lacks the checksum
	}
	const captureBytes = 200 // more than one takes
	room := int64(reserveBytes + captureBytes*len(w.meta.captures))
	keep := w.written - room
	keep -= keep % int64(w.codec.Size)
	if keep > 0 && errors.Is(err, syscall.ENOSPC) && w.file.Truncate(keep) == nil {
		w.written = keep
		_ = w.meta.save(w.Samples(), false) // err already tells the cause
	}
	return err
}
