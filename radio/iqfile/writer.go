package iqfile

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"time"

	"github.com/fadekey/fadekey/internal/outfile"
	"github.com/fadekey/fadekey/internal/radio/sample"
	"github.com/fadekey/fadekey/radio"
)

// A Header describes a recording to be written. A raw file keeps none of it but the format.
type Header struct {
	Format    radio.Format // empty for that of the extension, or CF32 in SigMF
	RateHz    float64
	CarrierHz float64
	Time      time.Time // of stream index 0; zero if unknown

	Description, Hardware string

	Node Node

	heritage *heritage
}

// A Writer writes a recording. After its first error it takes no more samples.
type Writer struct {
	name    string
	out     io.Writer
	file    *os.File // nil if out is the caller's
	codec   sample.Codec
	meta    *metaWriter // nil for a raw file
	pending []byte      // encoded samples not yet written
	written int64       // bytes, always of whole samples

	stored    int64 // samples accepted
	index     int64 // in the stream, of the next sample
	carrierHz float64
	closed    bool
	err       error
}

// Create starts a SigMF recording if path ends in .sigmf-meta or .sigmf-data, and otherwise a raw
// file. The extensions .cu8, .cs8, .cs16, .cf32 and .cfile decide the format of a raw file; others
// need h.Format. Existing files are overwritten only with force.
//
// The files are valid at every moment, so a killed process leaves a recording that opens.
func Create(path string, h Header, force bool) (*Writer, error) {
	format, sigmf := cmp.Or(formatFromName(path), h.Format), false
	switch ext := extension(path); ext {
	case metaExt, dataExt:
		format, sigmf, path = cmp.Or(format, radio.CF32), true, path[:len(path)-len(ext)]
	case archiveExt, ".wav", ".sdriq":
		return nil, fmt.Errorf("%s: %s files are read but not written: end the name in %s", path, ext, metaExt)
	}
	if format == "" {
		return nil, fmt.Errorf("%s: end the name in %s, .cu8, .cs8, .cs16 or .cf32", path, metaExt)
	}
	w, err := NewWriter(nil, format)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	w.name, w.carrierHz = path, h.CarrierHz
	if sigmf {
		if h.RateHz != 0 && !validRate(h.RateHz) {
			return nil, fmt.Errorf("%s: %g Hz is not a possible sample rate", path+metaExt, h.RateHz)
		}
		w.name, w.meta = path+dataExt, newMetaWriter(path+metaExt, h, w.codec.Format)
		if err := outfile.Check(w.meta.path, force); err != nil {
			return nil, err
		}
	}
	if err := outfile.Check(w.name, force); err != nil {
		return nil, err
	}
	if old, err := os.Lstat(w.name); err == nil && old.Mode().IsRegular() {
		_ = os.Remove(w.name) // not truncated, since it may be the very file that is being read
	}
	if w.file, err = os.OpenFile(w.name, os.O_WRONLY|os.O_CREATE|os.O_TRUNC, 0o666); err != nil {
		return nil, cannotWrite(w.name, err)
	}
	w.out = w.file
	if sigmf {
		if err := w.meta.save(0, false); err != nil {
			return nil, errors.Join(err, w.file.Close(), os.Remove(w.name))
		}
	}
	return w, nil
}

// NewWriter returns a writer of raw samples to out. Closing it does not close out.
func NewWriter(out io.Writer, f radio.Format) (*Writer, error) {
	codec, err := sample.Lookup(string(f))
	if err != nil {
		return nil, err
	}
	return &Writer{name: "the samples", out: out, codec: codec, pending: make([]byte, 0, chunkBytes)}, nil
}

// Write appends samples. Integer formats clip them at full scale.
func (w *Writer) Write(samples []complex64) error {
	if w.err != nil || len(samples) == 0 {
		return w.err
	}
	if w.meta != nil {
		w.meta.note(w.stored, w.index, w.carrierHz)
	}
	w.stored += int64(len(samples))
	w.index += int64(len(samples))
	for len(samples) > 0 && w.err == nil {
		used := len(w.pending)
		n := min(len(samples), (cap(w.pending)-used)/w.codec.Size)
		w.pending = w.pending[:used+n*w.codec.Size]
		w.codec.Encode(w.pending[used:], samples[:n])
		if samples = samples[n:]; len(w.pending) == cap(w.pending) {
			w.err = w.flush()
		}
	}
	return w.err
}

// Skip marks lost samples: by a new capture in SigMF, and by as many zeros in a raw file.
func (w *Writer) Skip(lost int64) error {
	if w.meta != nil || lost <= 0 {
		w.index += max(lost, 0)
		return w.err
	}
	zeros := make([]complex64, min(lost, 4096))
	for ; lost > 0 && w.err == nil; lost -= int64(len(zeros)) {
		_ = w.Write(zeros[:min(lost, int64(len(zeros)))]) // sets w.err
	}
	return w.err
}

// Retune sets the carrier of the samples that follow.
func (w *Writer) Retune(carrierHz float64) error {
	w.carrierHz = carrierHz
	return w.err
}

// WriteBlock appends what one Read of a [radio.Receiver] gave, with its gap and its carrier.
func (w *Writer) WriteBlock(b radio.Block, buf []complex64) error {
	w.carrierHz = cmp.Or(b.CarrierHz, w.carrierHz)
	if err := w.Skip(b.Lost); err != nil {
		return err
	}
	return w.Write(buf[:b.Len])
}

// Samples returns how many samples have reached the file. It is final after Close.
func (w *Writer) Samples() int64 { return w.written / int64(w.codec.Size) }

func (w *Writer) flush() error {
	if len(w.pending) == 0 {
		return nil
	}
	n, err := w.out.Write(w.pending)
	whole := w.pending[:n-n%w.codec.Size]
	w.written += int64(len(whole))
	w.pending = w.pending[:0]
	if w.meta != nil {
		w.meta.sum.Write(whole)
	}
	if err != nil {
		if w.file != nil {
			_ = w.file.Truncate(w.written) // drops half a sample; fails harmlessly on a device
		}
		return cannotWrite(w.name, err)
	}
	if w.meta != nil {
		return w.meta.saveIfDue(w.Samples())
	}
	return nil
}

// Close completes the recording, and returns the first error of the writer's life. After a
// failed write, as on a full disk, it still leaves a valid recording of what did fit.
func (w *Writer) Close() error {
	if w.closed {
		return nil
	}
	err := w.err
	if err == nil {
		err = w.flush()
	}
	w.closed, w.err = true, cannotWrite(w.name, fs.ErrClosed)
	if w.meta != nil {
		err = cmp.Or(err, w.finishMetadata())
	}
	if w.file != nil {
		if closeErr := w.file.Close(); closeErr != nil {
			err = cmp.Or(err, cannotWrite(w.name, closeErr))
		}
	}
	return err
}

func cannotWrite(name string, err error) error {
	if pe, ok := errors.AsType[*fs.PathError](err); ok {
		err = pe.Err
	}
	return fmt.Errorf("cannot write %s: %w", name, err)
}
