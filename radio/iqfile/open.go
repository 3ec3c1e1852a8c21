package iqfile

import (
	"bufio"
	"cmp"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"math"
	"os"
	"path/filepath"
	"strings"

	"github.com/fadekey/fadekey/internal/csi/format"
	"github.com/fadekey/fadekey/internal/radio/sample"
	"github.com/fadekey/fadekey/internal/units"
	"github.com/fadekey/fadekey/radio"
)

// ErrNoRate is wrapped by the error for a recording whose sample rate is not known.
var ErrNoRate = errors.New("the sample rate is not stated: give it with --rate")

var errEmpty = errors.New("the recording is empty")

const maxRateHz = 1e12

// Options supply what a file does not say, or override what it says.
type Options struct {
	Format    radio.Format // of a raw file, whatever its extension; cs8, cs16 and cf32 are understood
	RateHz    float64
	CarrierHz float64
	Channel   int       // of a recording with several, from 0
	Stdin     io.Reader // read if the path is "-"; nil means os.Stdin

	// DefaultRateHz and DefaultCarrierHz apply only where the file does not say.
	DefaultRateHz, DefaultCarrierHz float64

	SkipChecksum bool
	AllowNoRate  bool // leave Info.RateHz at 0 instead of failing with ErrNoRate

	Warn func(string) // may be nil
}

// A recording is an opened file: what it holds and where.
type recording struct {
	name     string // for messages
	opts     Options
	info     Info
	codec    sample.Codec
	packed24 bool    // the codec only gives the size
	gain     float32 // for samples that do not fill their words; 0 means 1

	file    *os.File          // to be closed; nil for standard input
	scratch io.Closer         // holds data, if that is not in file
	meta    *metadata         // of SigMF
	data    *io.SectionReader // the dataset, or nil for a pipe
	pipe    io.Reader
	offsets []int64 // where in data each capture's first sample is
	sha512  []byte  // of all of data; nil if not stated
}

// Recognize reports whether path looks like an IQ recording, by its name or its first bytes.
func Recognize(path string) bool {
	path, member := splitMember(path)
	if _, ok := sigmfBase(path); ok || formatFromName(path) != "" || member != "" {
		return true
	}
	switch extension(path) {
	case archiveExt, ".wav", ".sdriq":
		return true
	}
	if info, err := os.Stat(path); err != nil || !info.Mode().IsRegular() {
		return false // looking into a pipe would use up its bytes
	}
	f, err := os.Open(path)
	if err != nil {
		return false
	}
	defer func() { _ = f.Close() }()
	head := make([]byte, sniffBytes)
	n, _ := io.ReadFull(f, head)
	return isWAV(head[:n]) || isSDRIQ(head[:n]) || isTar(head[:n])
}

// Open opens the recording at path, or standard input if path is "-". One of several recordings
// in an archive, or arrays in a file, is chosen as "all.sigmf#name". Errors, of later reads too, name the file.
func Open(path string, o Options) (*Reader, error) {
	rec := &recording{name: path, opts: o}
	if path == "-" {
		rec.name = "standard input"
	}
	err := rec.open(path)
	if err == nil {
		err = rec.applyOptions()
	}
	if err != nil {
		_ = rec.close()
		return nil, rec.named(err)
	}
	return newReader(rec), nil
}

func (rec *recording) open(path string) error {
	if path == "-" {
		if rec.opts.Stdin == nil {
			return rec.openPipe(os.Stdin)
		}
		return rec.openPipe(rec.opts.Stdin)
	}
	path, member := splitMember(path)
	rawData := rec.opts.Format != "" && extension(path) == dataExt
	if base, ok := sigmfBase(path); ok && !rawData {
		return rec.openSigMF(base)
	}
	if err := rec.openFile(path); err != nil {
		return err
	}
	if rec.data == nil {
		return rec.openPipe(rec.file)
	}
	return rec.openContent(member)
}

// openContent describes the recording that rec.data holds in one piece.
func (rec *recording) openContent(member string) error {
	head := make([]byte, min(sniffBytes, rec.data.Size()))
	if _, err := io.ReadFull(rec.data, head); err != nil {
		return err
	}
	if isTar(head) {
		return rec.openArchive(member)
	}
	if c := format.ContainerOf(head); c != nil && rec.opts.Format == "" && formatFromName(rec.name) == "" && extension(rec.name) != ".wav" {
		return rec.openArray(c, member)
	}
	size := rec.data.Size()
	start, length, err := rec.readHeader(head, io.NewSectionReader(rec.data, 0, size), size)
	if err != nil {
		return err
	}
	rec.offsets = []int64{start}
	return rec.countSamples(length)
}

// openFile sets rec.file, and rec.data unless the file is a pipe or a device.
func (rec *recording) openFile(path string) (err error) {
	if rec.file, err = os.Open(path); err != nil {
		return err
	}
	info, err := rec.file.Stat()
	switch {
	case err != nil:
		return err
	case info.IsDir():
		return errors.New("this is a folder, not a recording")
	case info.Mode().IsRegular():
		rec.data = io.NewSectionReader(rec.file, 0, info.Size())
	}
	return nil
}

func (rec *recording) openPipe(r io.Reader) error {
	in := bufio.NewReaderSize(r, 1<<16)
	head, err := in.Peek(sniffBytes)
	if err != nil && !errors.Is(err, io.EOF) {
		return err
	}
	if isTar(head) {
		return errors.New("a SigMF archive cannot be read from a pipe: give its path")
	}
	wav := isWAV(head)
	_, length, err := rec.readHeader(head, in, -1)
	rec.pipe, rec.info.Samples = in, -1
	if wav && !isOpen(length) {
		rec.pipe = &wavSamples{rec: rec, src: in, left: length}
	}
	return err
}

// readHeader describes a recording of one capture that begins with head, and leaves r at its
// first sample. The size of the file and the length of the samples are -1 where unknown.
func (rec *recording) readHeader(head []byte, r io.Reader, size int64) (start, length int64, err error) {
	rateHz, carrierHz := fromName(rec.name)
	rec.info = Info{RateHz: rateHz, Channels: 1, Captures: []Capture{{CarrierHz: carrierHz}}}
	switch ext := extension(rec.name); {
	case len(head) == 0:
		return 0, 0, errEmpty
	case isWAV(head):
		return rec.readWAV(r, size)
	case isSDRIQ(head):
		return rec.readSDRIQ(r, size)
	case rec.opts.Format == "" && (ext == ".wav" || ext == ".sdriq" || ext == archiveExt):
		if what := foreignContent(head); what != "" {
			return 0, 0, fmt.Errorf("this is %s, not a %s file", what, ext)
		}
		return 0, 0, fmt.Errorf("not a %s file: its header is missing, truncated or damaged", ext)
	}
	return 0, size, rec.describeRaw(head)
}

// countSamples sets the length of a recording from the number of bytes that hold samples.
func (rec *recording) countSamples(length int64) error {
	frame := int64(rec.frameBytes())
	if length <= 0 {
		return errEmpty
	}
	if length%frame != 0 {
		return fmt.Errorf("truncated, or not %s: %d bytes are not a whole number of %d-byte samples",
			rec.codec.Format, length, frame)
	}
	rec.info.Samples = length / frame
	return nil
}

func (rec *recording) applyOptions() error {
	o, info := rec.opts, &rec.info
	info.Format = rec.codec.Format
	if o.Channel < 0 || o.Channel >= info.Channels {
		return fmt.Errorf("there is no channel %d: the recording has %d, counted from 0", o.Channel, info.Channels)
	}
	if info.Channels > 1 && o.Channel == 0 {
		rec.warnf("reading the first of its %d channels", info.Channels)
	}
	if o.Format != "" {
		if given, err := sample.Lookup(string(o.Format)); err != nil || given.Format != info.Format {
			return fmt.Errorf("its header says that the samples are %s, not %s", info.Format, o.Format)
		}
	}
	if o.RateHz != 0 {
		if info.RateHz != 0 && math.Abs(o.RateHz/info.RateHz-1) > 1e-6 {
			rec.warnf("using the given sample rate of %vHz, although the file says %vHz", units.Hz(o.RateHz), units.Hz(info.RateHz))
		}
		info.RateHz = o.RateHz
	}
	if o.CarrierHz != 0 {
		first := info.Captures[0].CarrierHz
		for i := range info.Captures { // hops keep their distance from the first carrier
			if c := &info.Captures[i]; first == 0 || c.CarrierHz == 0 {
				c.CarrierHz = o.CarrierHz
			} else {
				c.CarrierHz += o.CarrierHz - first
			}
		}
	}
	info.RateHz = cmp.Or(info.RateHz, o.DefaultRateHz)
	for i := range info.Captures {
		info.Captures[i].CarrierHz = cmp.Or(info.Captures[i].CarrierHz, o.DefaultCarrierHz)
	}
	switch {
	case info.RateHz == 0 && !o.AllowNoRate:
		return ErrNoRate
	case info.RateHz != 0 && !validRate(info.RateHz):
		return fmt.Errorf("%g Hz is not a possible sample rate", info.RateHz)
	}
	return nil
}

func validRate(hz float64) bool { return hz >= 1 && hz <= maxRateHz }

// frameBytes is the size of one sample of every channel.
func (rec *recording) frameBytes() int { return rec.codec.Size * rec.info.Channels }

func (rec *recording) close() error {
	if rec.scratch != nil {
		_ = rec.scratch.Close() // nothing in it is wanted
	}
	if rec.file == nil {
		return nil
	}
	return rec.file.Close()
}

func (rec *recording) warn(text string) {
	if rec.opts.Warn != nil {
		rec.opts.Warn(rec.name + ": " + text)
	}
}

func (rec *recording) warnf(format string, args ...any) { rec.warn(fmt.Sprintf(format, args...)) }

// named puts the recording's name before err, once.
func (rec *recording) named(err error) error {
	if pe, ok := errors.AsType[*fs.PathError](err); ok && pe.Path == rec.name {
		err = pe.Err
	}
	return fmt.Errorf("%s: %w", rec.name, err)
}

func extension(path string) string { return strings.ToLower(filepath.Ext(path)) }
