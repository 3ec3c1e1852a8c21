package kernel

// A single decodes a block for a list of one path, which needs no metric and would leave vectors
// idle. Its methods decide the next bits and return their transform.
type single struct {
	frozen, values uint16 // of the bits to come, the next in bit 0
	state, dynamic uint16
}

func (s *single) sixteen(llr *[Block]int16) uint16 {
	var child [8]int16
	for i := range child {
		child[i] = check(llr[i], llr[8+i])
	}
	left := s.eight(&child)
	for i := range child {
		child[i] = repeat(llr[i], llr[8+i], left>>i)
	}
	right := s.eight(&child)
	return left ^ right | right<<8
}

func (s *single) eight(v *[8]int16) uint16 {
	left := s.four(check(v[0], v[4]), check(v[1], v[5]), check(v[2], v[6]), check(v[3], v[7]))
	right := s.four(repeat(v[0], v[4], left), repeat(v[1], v[5], left>>1),
		repeat(v[2], v[6], left>>2), repeat(v[3], v[7], left>>3))
	return left ^ right | right<<4
}

func (s *single) four(a, b, c, d int16) uint16 {
	frozen, values := s.frozen, s.values
	s.frozen, s.values = frozen>>4, values>>4
	if s.dynamic == 0 {
		switch {
		case frozen&15 == 15:
			values ^= values >> 1 & 5
			return (values ^ values>>2&3) & 15
		case frozen&15 == 0 && a != 0 && b != 0 && c != 0 && d != 0:
			return uint16(a)>>15 | uint16(b)>>15<<1 | uint16(c)>>15<<2 | uint16(d)>>15<<3
		}
	}
	p, q := check(a, c), check(b, d)
	u0 := s.one(check(p, q), frozen, values)
	u1 := s.one(repeat(p, q, u0), frozen>>1, values>>1)
	p, q = repeat(a, c, u0^u1), repeat(b, d, u1)
	u2 := s.one(check(p, q), frozen>>2, values>>2)
	u3 := s.one(repeat(p, q, u2), frozen>>3, values>>3)
	return u0 ^ u1*3 ^ u2*5 ^ u3*15
}

func (s *single) one(llr int16, frozen, value uint16) uint16 {
	bit := uint16(llr) >> 15
	if frozen&1 != 0 {
		bit = (value ^ s.state&s.dynamic) & 1
	}
	s.state = Scramble(s.state, bit)
	return bit
}
