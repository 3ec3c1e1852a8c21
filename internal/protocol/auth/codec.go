package auth

import (
	"encoding/binary"
	"time"

	"golang.org/x/crypto/cryptobyte"
)

// A reader takes fields apart. After the first short field it gives zeros, and done reports false.
type reader struct {
	rest cryptobyte.String
	bad  bool
}

func (r *reader) require(ok bool) { r.bad = r.bad || !ok }

func (r *reader) done() bool { return !r.bad && r.rest.Empty() }

func (r *reader) fill(fields ...[]byte) {
	for _, f := range fields {
		r.require(r.rest.CopyBytes(f))
	}
}

// take returns the next n bytes, without copying them.
func (r *reader) take(n int) (b []byte) {
	r.require(r.rest.ReadBytes(&b, n))
	return b[:len(b):len(b)]
}

func (r *reader) u8() (v uint8)   { r.require(r.rest.ReadUint8(&v)); return v }
func (r *reader) u16() (v uint16) { r.require(r.rest.ReadUint16(&v)); return v }
func (r *reader) u32() (v uint32) { r.require(r.rest.ReadUint32(&v)); return v }
func (r *reader) u64() (v uint64) { r.require(r.rest.ReadUint64(&v)); return v }

func (r *reader) short() []byte { return r.take(int(r.u8())) }
func (r *reader) long() []byte  { return r.take(int(r.u32())) }

func (r *reader) flag() bool {
	v := r.u8()
	r.require(v <= 1)
	return v == 1
}

func (r *reader) id() string {
	id := string(r.short())
	r.require(CheckID(id) == nil)
	return id
}

func (r *reader) time() time.Time {
	if ms := int64(r.u64()); ms != 0 {
		return time.UnixMilli(ms).UTC()
	}
	return time.Time{}
}

// A writer is the counterpart of a reader. Integers are big-endian.
type writer []byte

func (w *writer) put(fields ...[]byte) {
	for _, f := range fields {
		*w = append(*w, f...)
	}
}

func (w *writer) u8(v uint8)   { *w = append(*w, v) }
func (w *writer) u16(v uint16) { *w = binary.BigEndian.AppendUint16(*w, v) }
func (w *writer) u32(v uint32) { *w = binary.BigEndian.AppendUint32(*w, v) }
func (w *writer) u64(v uint64) { *w = binary.BigEndian.AppendUint64(*w, v) }

func (w *writer) short(b []byte) { w.u8(uint8(len(b))); w.put(b) }
func (w *writer) long(b []byte)  { w.u32(uint32(len(b))); w.put(b) }
func (w *writer) id(id string)   { w.short([]byte(id)) }

func (w *writer) flag(v bool) {
	if v {
		w.u8(1)
	} else {
		w.u8(0)
	}
}

func (w *writer) time(t time.Time) {
	if t.IsZero() {
		w.u64(0)
	} else {
		w.u64(uint64(t.UnixMilli()))
	}
}
