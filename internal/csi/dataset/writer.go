package dataset

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"time"

	"github.com/fadekey/fadekey/csi"
	"github.com/fadekey/fadekey/internal/csi/schema"
)

const (
	flushInterval = 250 * time.Millisecond
	syncInterval  = time.Second
	bufferBytes   = 1 << 20
)

// storage is the part of a file that a Writer needs.
type storage interface {
	io.WriterAt
	io.Closer
	Truncate(size int64) error
	Sync() error
}

// A Writer adds probes to a dataset. The count in the file follows the records that it covers, so
// the file is valid whenever the process ends. It is safe for concurrent use.
type Writer struct {
	name    string
	codec   *Codec
	file    storage
	start   int64 // of the records
	last    *csi.Probe
	stop    chan struct{}
	tickers sync.WaitGroup

	mu      sync.Mutex
	rows    int64 // in the file
	pending []byte
	err     error
}

// Create starts a dataset for probes that are yet to arrive.
func Create(path string, l csi.Layout, meta schema.Meta, force bool) (*Writer, error) {
	if err := Check(path, force); err != nil {
		return nil, err
	}
	if err := makeEmpty(path); err != nil {
		return nil, err
	}
	meta.Sessions = []schema.Session{newSession(0)}
	w, err := create(filepath.Join(path, single), l, meta)
	if err == nil {
		w.keepSaved()
	}
	return w, err
}

func newSession(firstRow int64) schema.Session {
	return schema.Session{FirstRow: firstRow, Started: time.Now().UTC().Truncate(time.Millisecond), Software: schema.Software()}
}

func newWriter(base string, f storage, codec *Codec, rows int64) *Writer {
	return &Writer{name: filepath.Dir(base), codec: codec, file: f, start: int64(len(codec.header(0))), rows: rows, stop: make(chan struct{})}
}

func create(base string, l csi.Layout, meta schema.Meta) (*Writer, error) {
	if err := writeHeader(base, schema.NewHeader(l, meta)); err != nil {
		return nil, err
	}
	f, err := openLocked(base, os.O_RDWR|os.O_CREATE|os.O_EXCL)
	if err != nil {
		return nil, err
	}
	w := newWriter(base, f, NewCodec(l, meta.Single), 0)
	if _, err := f.WriteAt(w.codec.header(0), 0); err != nil {
		return nil, errors.Join(err, f.Close(), os.Remove(f.Name()))
	}
	return w, nil
}

// Append goes on with the dataset at path, however its last writer ended, or creates it.
func Append(path string, l csi.Layout, meta schema.Meta) (*Writer, error) {
	switch names := traces(path); {
	case len(names) == 0:
		return Create(path, l, meta, true) // at most a description is there, of no probes
	case names[0] != single:
		return nil, fmt.Errorf("%s is a joined dataset and cannot be added to", path)
	}
	base := filepath.Join(path, single)
	f, err := openLocked(base, os.O_RDWR)
	if err != nil {
		return nil, err
	}
	w, err := resume(base, f, l, meta)
	if err != nil {
		_ = f.Close() // no probe was written
		return nil, fmt.Errorf("cannot add to %s: %w", path, err)
	}
	w.keepSaved()
	return w, nil
}

func resume(base string, f *os.File, l csi.Layout, meta schema.Meta) (*Writer, error) {
	header, err := readHeader(base)
	if err != nil {
		return nil, err
	}
	h, _, err := readRecords(f)
	if err != nil {
		return nil, err
	}
	w := newWriter(base, f, NewCodec(l, meta.Single), int64(h.Shape[0]))
	if w.codec.Size != h.ElementBytes {
		w = newWriter(base, f, NewCodec(l, false), w.rows)
	}
	now := schema.NewHeader(l, meta)
	switch {
	case !slices.Equal(header.Fields, now.Fields) || !slices.Equal(header.Subcarrier, now.Subcarrier) ||
		header.SpacingHz != now.SpacingHz || w.codec.Size != h.ElementBytes || w.start != h.Length:
		return nil, errors.New("it holds other fields or subcarriers than this source gives; collect into a new dataset")
	case header.Receiver != meta.Receiver && header.Receiver != "" && meta.Receiver != "":
		return nil, fmt.Errorf("it holds what %s measured", header.Receiver)
	}
	if w.rows > 0 {
		record := make([]byte, w.codec.Size)
		if _, err := f.ReadAt(record, w.offset(w.rows-1)); err != nil {
			return nil, err
		}
		w.last = new(csi.Probe)
		if err := w.codec.Decode(record, w.last); err != nil {
			return nil, err
		}
	}
	header.Simulated = header.Simulated || meta.Simulated
	header.Sessions = append(header.Sessions, laterSession(w.rows, header.Meta, meta))
	if err := writeHeader(base, header); err != nil {
		return nil, err
	}
	if _, err := f.WriteAt(w.codec.header(w.rows), 0); err != nil {
		return nil, err
	}
	return w, f.Truncate(w.offset(w.rows))
}

func laterSession(firstRow int64, first, now schema.Meta) schema.Session {
	s := newSession(firstRow)
	// A failure to encode shows when the description is written.
	before, _ := json.Marshal(first.Settings)
	after, _ := json.Marshal(now.Settings)
	if !bytes.Equal(before, after) {
		s.Settings = now.Settings
	}
	if !maps.Equal(first.Labels, now.Labels) {
		s.Labels = now.Labels
	}
	if first.Notes != now.Notes {
		s.Notes = now.Notes
	}
	return s
}

// keepSaved hands probes to the system and to the disk on separate timers, since a slow disk must
// not hold back the first.
func (w *Writer) keepSaved() {
	every := func(interval time.Duration, do func()) {
		w.tickers.Go(func() {
			ticker := time.NewTicker(interval)
			defer ticker.Stop()
			for {
				select {
				case <-ticker.C:
					do()
				case <-w.stop:
					return
				}
			}
		})
	}
	every(flushInterval, func() {
		w.mu.Lock()
		defer w.mu.Unlock()
		w.flush()
	})
	every(syncInterval, func() {
		err := w.file.Sync()
		w.mu.Lock()
		defer w.mu.Unlock()
		w.fail(err)
	})
}

func (w *Writer) offset(row int64) int64 { return w.start + row*int64(w.codec.Size) }

// Write adds a probe, which it does not keep. After a failure to write, as on a full disk, the
// dataset holds the whole records that fitted, and every later call fails.
func (w *Writer) Write(p *csi.Probe) (err error) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.err != nil {
		return w.err
	}
	if w.pending, err = w.codec.Append(w.pending, p); err != nil {
		return err
	}
	if len(w.pending) >= bufferBytes {
		w.flush()
	}
	return w.err
}

func (w *Writer) flush() {
	if len(w.pending) == 0 {
		return
	}
	n, err := w.file.WriteAt(w.pending, w.offset(w.rows))
	w.rows, w.pending = w.rows+int64(n/w.codec.Size), w.pending[:0]
	if err != nil {
		_ = w.file.Truncate(w.offset(w.rows)) // readers pass over a part of a record anyway
	}
	_, headerErr := w.file.WriteAt(w.codec.header(w.rows), 0)
	w.fail(cmp.Or(err, headerErr))
}

func (w *Writer) fail(err error) {
	if pe, ok := errors.AsType[*fs.PathError](err); ok {
		err = pe.Err
	}
	if err != nil && w.err == nil {
		w.err = fmt.Errorf("cannot write %s: %w", w.name, err)
	}
}

// Len returns the number of probes, those of earlier sessions included.
func (w *Writer) Len() int64 {
	w.mu.Lock()
	defer w.mu.Unlock()
	return w.rows + int64(len(w.pending)/w.codec.Size)
}

// Last returns the last probe of the earlier sessions, if there is one.
func (w *Writer) Last() (csi.Probe, bool) {
	if w.last == nil {
		return csi.Probe{}, false
	}
	return w.last.Clone(), true
}

// Close saves what is left, and returns the first failure of the writer's life. Call it once.
func (w *Writer) Close() error {
	close(w.stop)
	w.tickers.Wait()
	w.mu.Lock()
	defer w.mu.Unlock()
	w.flush()
	w.fail(w.file.Sync())
	w.fail(w.file.Close())
	return w.err
}
