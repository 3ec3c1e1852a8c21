package ldpc

import (
	"cmp"
	"fmt"

	"github.com/fadekey/fadekey/codes"
)

// NoOSD is the order that leaves belief propagation on its own.
const NoOSD = -1

const (
	defaultIterations = 50
	maxIterations     = 1000
	maxOSDSize        = 1 << 14 // elimination takes cubic time
	familyLen         = 1024
)

// Options set the effort of decoding. They do not change the syndrome.
type Options struct {
	Order      int // of OSD: 0, 1, 2 or NoOSD
	Iterations int // of belief propagation, at most; 0 means 50
}

type code struct {
	*Matrix
	Options
	least   int
	columns [][]int32
}

// New returns the fixed-rate code of a matrix.
func New(m *Matrix, opt Options) (codes.Code, error) { return newCode(m, len(m.rows), opt) }

func newCode(m *Matrix, least int, opt Options) (codes.Code, error) {
	opt.Iterations = cmp.Or(opt.Iterations, defaultIterations)
	switch {
	case opt.Order < NoOSD || opt.Order > 2:
		return nil, fmt.Errorf("the order of OSD must be 0, 1 or 2, not %d", opt.Order)
	case opt.Iterations < 0 || opt.Iterations > maxIterations:
		return nil, fmt.Errorf("LDPC iterations must be from 1 to %d, not %d", maxIterations, opt.Iterations)
	case opt.Order != NoOSD && max(m.n, len(m.rows)) > maxOSDSize:
		return nil, fmt.Errorf("OSD takes at most %d bits and checks; use belief propagation alone", maxOSDSize)
	}
	return &code{Matrix: m, Options: opt, least: least, columns: m.columns()}, nil
}

func (c *code) Size() (n, least, most int) { return c.n, c.least, len(c.rows) }

func (c *code) Syndrome(dst, word []byte) []byte {
	for _, row := range c.rows {
		var parity byte
		for _, bit := range row {
			parity ^= word[bit]
		}
		dst = append(dst, parity)
	}
	return dst
}

// A Family builds LDPC codes for key agreement. The zero value is ready to use.
type Family struct {
	// Matrix fixes the code, which is shortened for shorter words. If it is nil, each code is sized
	// for its entropy and has further checks to disclose when decoding fails.
	Matrix *Matrix
	// Order and Iterations are as in Options.
	Order, Iterations int
}

// MaxLen is the length of the matrix, or 1024 without one.
func (f Family) MaxLen() int {
	if f.Matrix != nil {
		return f.Matrix.n
	}
	return familyLen
}

// Design implements codes.Family.
func (f Family) Design(n int, entropy float64) (codes.Code, error) {
	if n < 1 || n > f.MaxLen() {
		return nil, fmt.Errorf("this LDPC family takes words of 1 to %d bits, not %d", f.MaxLen(), n)
	}
	opt := Options{Order: f.Order, Iterations: f.Iterations}
	if f.Matrix != nil {
		if m := f.Matrix.shorten(n); len(m.rows) > 0 && len(m.rows) < n {
			return New(m, opt)
		}
		return New(identity(n), opt)
	}
	if !(entropy > 0 && entropy < 1) {
		return nil, fmt.Errorf("the entropy must be between 0 and 1 bit per bit, not %g", entropy)
	}
	// A code of this length needs about an eighth more than the entropy. The rest is in integers,
	// because arm64 would fuse a floating-point product and sum, and round otherwise.
	checks := int(entropy*float64(n))*9/8 + 8
	if checks >= n {
		return New(identity(n), opt)
	}
	m, _ := growEdges(n, checks, 0, false)
	m.extend(2 * n / checks) // lighter than the first checks: measured to disclose the least
	return newCode(m, checks, opt)
}
