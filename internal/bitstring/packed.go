package bitstring

// Packed is a string of bits, eight to a byte. The bits beyond Len are zero.
type Packed struct {
	Bytes []byte
	Len   int
}

// Of packs bits that are held one per byte.
func Of(bits []byte) Packed { return Packed{Pack(bits), len(bits)} }

// Take returns the first n bits of some bytes, and clears those that share a byte with them.
func Take(packed []byte, n int) Packed {
	if n%8 != 0 {
		packed[n/8] &= 0xff << (8 - n%8)
	}
	return Packed{packed[:(n+7)/8], n}
}

// Append adds bits that are held one per byte.
func (p *Packed) Append(bits []byte) {
	p.Bytes = append(p.Bytes, make([]byte, (p.Len+len(bits)+7)/8-len(p.Bytes))...)
	for _, b := range bits {
		p.Bytes[p.Len>>3] |= b << (7 - p.Len&7)
		p.Len++
	}
}

// Slice returns bits from..to-1, one per byte.
func (p Packed) Slice(from, to int) []byte {
	return Unpack(p.Bytes[from/8:], to-from/8*8)[from%8:]
}
