// Package bitstring converts between bits held one per byte and bits packed high bit first.
package bitstring

// At returns bit i of packed bytes.
func At(packed []byte, i int) byte { return packed[i>>3] >> (7 - i&7) & 1 }

// Pack returns the bits eight to a byte.
func Pack(bits []byte) []byte {
	out := make([]byte, (len(bits)+7)/8)
	PackInto(out, bits)
	return out
}

// PackInto sets the bits in dst, which must be zero and long enough.
func PackInto(dst, bits []byte) {
	for i, b := range bits {
		dst[i>>3] |= b << (7 - i&7)
	}
}

// Unpack returns the first n bits, one per byte.
func Unpack(packed []byte, n int) []byte {
	out := make([]byte, n)
	for i := range out {
		out[i] = At(packed, i)
	}
	return out
}
