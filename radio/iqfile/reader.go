package iqfile

import (
	"bytes"
	"context"
	"crypto/sha512"
	"errors"
	"fmt"
	"hash"
	"io"
	"math"
	"slices"

	"github.com/fadekey/fadekey/internal/radio/sample"
	"github.com/fadekey/fadekey/radio"
)

// chunkBytes bounds one read from the file, so that the bytes are still in cache when converted.
const chunkBytes = 1 << 18

// A Reader delivers the samples of a recording, or of a section of it. It is a [radio.Receiver].
type Reader struct {
	rec      *recording
	section  bool
	position int64 // of the next sample, among the stored ones
	end      int64
	capture  int // holds position
	raw      []byte
	held     int       // bytes of a split sample at the start of raw; only on a pipe
	sum      hash.Hash // nil unless the checksum is being followed
	summed   int64     // bytes of the dataset in sum
	err      error     // ends the stream
}

func newReader(rec *recording) *Reader {
	r := &Reader{rec: rec, end: rec.info.Samples}
	if rec.pipe != nil {
		r.end = math.MaxInt64
	}
	if rec.sha512 != nil && !rec.opts.SkipChecksum {
		r.sum = sha512.New()
	}
	return r
}

// Info describes the whole recording.
func (r *Reader) Info() Info {
	info := r.rec.info
	info.Captures = slices.Clone(info.Captures)
	return info
}

// Stream gives the rate, the format and the carrier of the first capture.
func (r *Reader) Stream() radio.Stream {
	info := &r.rec.info
	return radio.Stream{RateHz: info.RateHz, CarrierHz: info.Captures[0].CarrierHz, Format: info.Format}
}

// Section returns a reader of the stored samples from position from up to position to. Its blocks
// keep the indices that they have in the whole stream. Sections may be read concurrently until r
// is closed. They do not check the checksum: see [Reader.Verify].
func (r *Reader) Section(from, to int64) (*Reader, error) {
	rec := r.rec
	if rec.pipe != nil {
		return nil, rec.named(errors.New("a pipe can only be read from start to end"))
	}
	if from < 0 || from > to || to > rec.info.Samples {
		return nil, rec.named(fmt.Errorf("samples %d to %d are not among its %d", from, to, rec.info.Samples))
	}
	return &Reader{rec: rec, section: true, position: from, end: to, capture: rec.info.captureAt(from)}, nil
}

// Read implements [radio.Receiver]. A block never spans two captures. If the recording has a
// checksum that does not match, the last Read returns that error in place of io.EOF.
func (r *Reader) Read(ctx context.Context, buf []complex64) (radio.Block, error) {
	if err := ctx.Err(); err != nil {
		return radio.Block{}, err
	}
	if len(buf) == 0 {
		return radio.Block{}, io.ErrShortBuffer
	}
	if r.err != nil {
		return radio.Block{}, r.err
	}
	block, err := r.next(ctx, buf)
	if err != nil && !errors.Is(err, io.EOF) && ctx.Err() == nil {
		err = r.rec.named(err)
	}
	r.err = err
	return block, err
}

func (r *Reader) next(ctx context.Context, buf []complex64) (radio.Block, error) {
	if r.position == r.end {
		return radio.Block{}, r.finish(ctx)
	}
	block := r.locate(len(buf))
	frame := r.rec.frameBytes()
	need := min(block.Len, chunkBytes/frame) * frame
	if need > len(r.raw) { // grown by need, since a long file is read as many short sections
		r.raw = append(r.raw, make([]byte, need-len(r.raw))...)
	}
	raw := r.raw[:need]
	var err error
	if r.rec.pipe != nil {
		raw, err = r.readPipe(ctx, raw)
	} else {
		err = r.readFile(ctx, raw)
	}
	if err != nil {
		return radio.Block{}, err
	}
	block.Len = len(raw) / frame
	if err := r.decode(buf[:block.Len], raw); err != nil {
		return radio.Block{}, err
	}
	r.held = copy(r.raw, raw[block.Len*frame:])
	r.position += int64(block.Len)
	return block, nil
}

// locate describes the longest block of at most limit samples that can be read next.
func (r *Reader) locate(limit int) radio.Block {
	captures := r.rec.info.Captures
	if r.capture+1 < len(captures) && captures[r.capture+1].Start == r.position {
		r.capture++
	}
	c, end := captures[r.capture], r.end
	if r.capture+1 < len(captures) {
		end = min(end, captures[r.capture+1].Start)
	}
	block := radio.Block{Index: c.Index + r.position - c.Start, Len: int(min(int64(limit), end-r.position)), CarrierHz: c.CarrierHz}
	if r.position == c.Start {
		block.Lost = c.Index - c.Start
		if r.capture > 0 {
			block.Lost -= captures[r.capture-1].Index - captures[r.capture-1].Start
		}
	}
	return block
}

func (r *Reader) readFile(ctx context.Context, raw []byte) error {
	rec := r.rec
	offset := rec.offsets[r.capture] + (r.position-rec.info.Captures[r.capture].Start)*int64(rec.frameBytes())
	if n, err := rec.data.ReadAt(raw, offset); n < len(raw) {
		if errors.Is(err, io.EOF) {
			return errors.New("truncated while it was being read")
		}
		return err
	}
	if r.sum != nil {
		if err := rec.hashRange(ctx, r.sum, r.summed, offset); err != nil { // header bytes count too
			return err
		}
		r.sum.Write(raw)
		r.summed = offset + int64(len(raw))
	}
	return nil
}

// readPipe returns the start of raw, filled with at least one sample.
func (r *Reader) readPipe(ctx context.Context, raw []byte) ([]byte, error) {
	type result struct {
		n   int
		err error
	}
	// A read from a pipe cannot be interrupted, so a cancelled one is left behind with its buffer.
	done, held := make(chan result, 1), r.held
	go func() {
		n, err := io.ReadAtLeast(r.rec.pipe, raw[held:], r.rec.frameBytes()-held)
		done <- result{held + n, err}
	}()
	select {
	case <-ctx.Done():
		return nil, ctx.Err()
	case got := <-done:
		ended := errors.Is(got.err, io.EOF) || errors.Is(got.err, io.ErrUnexpectedEOF)
		switch {
		case ended && got.n > 0:
			return nil, fmt.Errorf("truncated, or not %s: it ends inside sample %d", r.rec.codec.Format, r.position)
		case ended && r.position == 0:
			return nil, errEmpty
		}
		return raw[:got.n], got.err
	}
}

func (r *Reader) decode(dst []complex64, raw []byte) error {
	rec := r.rec
	if size, frame := rec.codec.Size, rec.frameBytes(); frame > size {
		for i := range dst { // gather the wanted channel at the front
			copy(raw[i*size:(i+1)*size], raw[i*frame+rec.opts.Channel*size:])
		}
	}
	if rec.packed24 {
		decode24(dst, raw)
		return nil
	}
	rec.codec.Decode(dst, raw)
	if rec.gain != 0 {
		values := sample.Floats(dst)
		for i := range values {
			values[i] *= rec.gain
		}
	}
	if rec.codec.Float() {
		if i := sample.FirstWild(dst); i >= 0 {
			return fmt.Errorf("sample %d is %v: the file is damaged, or is not %s", r.position+int64(i), dst[i], rec.codec.Format)
		}
	}
	return nil
}

func (r *Reader) finish(ctx context.Context) error {
	if r.sum != nil {
		if err := r.rec.checkSum(ctx, r.sum, r.summed); err != nil {
			return err
		}
	}
	return io.EOF
}

// Verify reads the whole recording to check its checksum, if it has one and Options allow.
// It may run beside other reads.
func (r *Reader) Verify(ctx context.Context) error {
	if r.rec.sha512 == nil || r.rec.opts.SkipChecksum {
		return nil
	}
	if err := r.rec.checkSum(ctx, sha512.New(), 0); err != nil {
		return r.rec.named(err)
	}
	return nil
}

// Close closes the file. Closing a section does nothing.
func (r *Reader) Close() error {
	if r.section {
		return nil
	}
	return r.rec.close()
}

// checkSum adds the dataset from offset on to sum, and compares.
func (rec *recording) checkSum(ctx context.Context, sum hash.Hash, offset int64) error {
	if err := rec.hashRange(ctx, sum, offset, rec.data.Size()); err != nil {
		return err
	}
	if !bytes.Equal(sum.Sum(nil), rec.sha512) {
		return errors.New("the samples do not match the checksum core:sha512: the data file is truncated or damaged")
	}
	return nil
}

func (rec *recording) hashRange(ctx context.Context, sum hash.Hash, from, to int64) error {
	const step = 16 << 20
	for ; from < to; from += step {
		if err := ctx.Err(); err != nil {
			return err
		}
		if _, err := io.Copy(sum, io.NewSectionReader(rec.data, from, min(step, to-from))); err != nil {
			return err
		}
	}
	return nil
}
