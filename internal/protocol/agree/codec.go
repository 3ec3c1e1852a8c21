package agree

import (
	"bytes"
	"compress/flate"
	"encoding/binary"
	"io"
	"math"
	"sync"

	"golang.org/x/crypto/cryptobyte"

	"github.com/fadekey/fadekey/internal/bitstring"
)

// A codec writes a message's fields or reads them back, so that each format is stated once.
// After a fault in reading it yields zeros.
type codec struct {
	reading, failed bool
	in              cryptobyte.String
	out             []byte
	probes          int // in reading: the most that the sender can rightly speak of
}

type encodable interface{ fields(*codec) }

func encode(prefix []byte, m encodable) []byte {
	c := codec{out: prefix}
	m.fields(&c)
	return c.out
}

func decode(data []byte, m encodable, probes int) bool {
	c := codec{reading: true, in: data, probes: probes}
	m.fields(&c)
	return !c.failed && c.in.Empty()
}

// raw passes exactly len(b) bytes.
func (c *codec) raw(b []byte) {
	if !c.reading {
		c.out = append(c.out, b...)
	} else if !c.in.CopyBytes(b) {
		c.failed = true
	}
}

type integer interface {
	~int | ~int8 | ~int64 | ~uint8 | ~uint64
}

// number passes a zigzag varint that must lie from low to high.
func number[T integer](c *codec, v *T, low, high int64) {
	if !c.reading {
		c.out = binary.AppendVarint(c.out, int64(*v))
		return
	}
	x, n := binary.Varint(c.in)
	if c.failed = c.failed || n <= 0 || x < low || x > high; !c.failed {
		*v, c.in = T(x), c.in[n:]
	}
}

func (c *codec) flag(v *bool) {
	n := 0
	if *v {
		n = 1
	}
	number(c, &n, 0, 1)
	*v = n == 1
}

func (c *codec) float64(v *float64) {
	var b [8]byte
	binary.BigEndian.PutUint64(b[:], math.Float64bits(*v))
	c.raw(b[:])
	*v = math.Float64frombits(binary.BigEndian.Uint64(b[:]))
}

// list passes a count and then the elements, each of which takes at least a byte. An empty list is nil.
func list[T any](c *codec, s *[]T, element func(*T)) {
	n := len(*s)
	number(c, &n, 0, int64(len(c.in)))
	if !c.reading {
		for i := range *s {
			element(&(*s)[i])
		}
		return
	}
	for ; n > 0 && !c.failed; n-- {
		var v T
		element(&v)
		*s = append(*s, v)
	}
}

// bitString passes a count and then bits.
func (c *codec) bitString(p *bitstring.Packed) {
	if number(c, &p.Len, 0, 8*int64(len(c.in))); !c.reading {
		c.raw(p.Bytes)
		return
	}
	data := make([]byte, (p.Len+7)/8)
	c.raw(data)
	*p = bitstring.Take(data, p.Len)
}

// bits is bitString for bits that are held one per byte.
func (c *codec) bits(s *[]byte) {
	p := bitstring.Of(*s)
	if c.bitString(&p); c.reading {
		*s = p.Slice(0, p.Len)
	}
}

// deflated passes bytes in DEFLATE form, at most limit of them.
func (c *codec) deflated(s *[]byte, limit int) {
	var buffer bytes.Buffer
	if !c.reading && len(*s) > 0 {
		w := deflaters.Get().(*flate.Writer)
		w.Reset(&buffer)
		_, _ = w.Write(*s) // a write to memory cannot fail
		_ = w.Close()
		deflaters.Put(w)
	}
	n := buffer.Len()
	number(c, &n, 0, int64(len(c.in)))
	if !c.reading {
		c.raw(buffer.Bytes())
		return
	}
	packed := make([]byte, n)
	if c.raw(packed); n == 0 {
		return
	}
	_, err := buffer.ReadFrom(io.LimitReader(flate.NewReader(bytes.NewReader(packed)), int64(limit)+1))
	*s, c.failed = buffer.Bytes(), c.failed || err != nil || buffer.Len() > limit
}

func randomBits(r io.Reader, n int) (bitstring.Packed, error) {
	data := make([]byte, (n+7)/8)
	_, err := io.ReadFull(r, data)
	return bitstring.Take(data, n), err
}

// deflaters are reused, since making one clears a megabyte.
var deflaters = sync.Pool{New: func() any {
	w, _ := flate.NewWriter(nil, flate.DefaultCompression) // the level is valid
	return w
}}
