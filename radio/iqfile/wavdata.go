package iqfile

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"math"
)

const (
	chunkHeadBytes = 8
	untrueLength   = "the WAV header does not give the true length; reading to the end of the file"
)

// isOpen recognises what writers to a pipe put in place of a length: 0, or about 2^31 or 2^32.
func isOpen(declared int64) bool {
	const near = 1 << 16
	return declared == 0 || declared <= math.MaxUint32 && (declared+near)%(1<<31) <= near && declared > near
}

// isChunk reports whether b starts with the head of a chunk and not with more samples.
func isChunk(b []byte) bool {
	const longestNote = 1 << 26
	if len(b) < chunkHeadBytes {
		return false
	}
	for _, c := range b[:4] {
		if c != ' ' && c != '_' && (c < '0' || c > '9') && (c|0x20 < 'a' || c|0x20 > 'z') {
			return false
		}
	}
	return string(b[:4]) == "data" || le.Uint32(b[4:]) < longestNote
}

// placeWAVSamples weighs the declared length of the first data chunk against what follows it in the file.
func (rec *recording) placeWAVSamples(start, declared int64) (first, length int64, err error) {
	left, frame := rec.data.Size()-start, int64(rec.codec.Size)
	if declared > left && !isOpen(declared) {
		return 0, 0, fmt.Errorf("truncated: the WAV header promises %d bytes of samples and %d are there", declared, left)
	}
	head := make([]byte, chunkHeadBytes)
	chunkAt := func(at int64) bool {
		n, _ := rec.data.ReadAt(head, at) // at the end there is no chunk
		return isChunk(head[:n])
	}
	if declared > left || left-declared >= chunkHeadBytes && !chunkAt(start+declared) {
		rec.warn(untrueLength)
		return start, left - left%frame, nil
	}
	for at, n := start+declared, 0; n < maxWAVChunks && chunkAt(at); n++ {
		if string(head[:4]) == "data" {
			samples := &wavSamples{rec: rec, src: bufio.NewReader(io.NewSectionReader(rec.data, start, left)), left: declared}
			err := rec.spool(func(w io.Writer) error {
				_, err := io.Copy(w, samples)
				return err
			})
			return 0, rec.data.Size() - rec.data.Size()%frame, err
		}
		at += chunkHeadBytes + (int64(le.Uint32(head[4:]))+1)&^1
	}
	return start, declared, nil
}

// wavSamples joins the data chunks of a stream, as KiwiSDR writes one after each timestamp.
type wavSamples struct {
	rec   *recording
	src   *bufio.Reader
	left  int64 // in this chunk
	loose bool  // the stream may end before the chunk does
}

func (w *wavSamples) Read(p []byte) (int, error) {
	for w.left == 0 {
		if err := w.nextChunk(); err != nil {
			return 0, err
		}
	}
	n, err := w.src.Read(p[:min(int64(len(p)), w.left)])
	if w.left -= int64(n); errors.Is(err, io.EOF) && !w.loose {
		err = fmt.Errorf("truncated: %d bytes of samples that the header promises are missing", w.left)
	}
	return n, err
}

func (w *wavSamples) nextChunk() error {
	head, err := w.src.Peek(chunkHeadBytes)
	switch {
	case err != nil:
		return err
	case !isChunk(head) && w.loose:
		w.rec.warn("the WAV file is damaged between two chunks; the rest is not read")
		return io.EOF
	case !isChunk(head):
		w.rec.warn(untrueLength)
		w.left, w.loose = math.MaxInt64, true
		return nil
	}
	skip, size := chunkHeadBytes, int(le.Uint32(head[4:]))
	if w.loose = true; string(head[:4]) == "data" {
		w.left = int64(size)
	} else {
		skip += (size + 1) &^ 1
	}
	_, err = w.src.Discard(skip)
	return err
}

// decode24 reads pairs of 24-bit integers, for which SigMF has no datatype.
func decode24(dst []complex64, src []byte) {
	part := func(b []byte) float32 { return float32(int32(int8(b[2]))<<16|int32(le.Uint16(b))) / (1 << 23) }
	for i := range dst {
		dst[i] = complex(part(src[6*i:]), part(src[6*i+3:]))
	}
}
