package grid

import (
	"bytes"
	"math"
	"math/bits"
	"strconv"
)

// powersOfFive are all that fit in 63 bits.
var powersOfFive = func() (powers [28]uint64) {
	powers[0] = 1
	for i := 1; i < len(powers); i++ {
		powers[i] = 5 * powers[i-1]
	}
	return powers
}()

// Plain is the fast path, for numbers as programs write them, with mark as the decimal mark.
// Its results are those of strconv.ParseFloat.
func Plain(cell []byte, mark byte) (float64, bool) {
	if len(cell) == 0 {
		return 0, false
	}
	var minus int // signs are random, so no branch may depend on them
	if cell[0] == '-' {
		minus = 1
	}
	digits := cell[minus:]
	var n uint64
	point := -1
	for i, b := range digits {
		switch {
		case b-'0' <= 9 && n < 1e17:
			n = n*10 + uint64(b-'0')
		case b == mark && point < 0 && mark != 0:
			point = i
		case b-'0' <= 9 || b|0x20 == 'e':
			return library(cell, mark)
		default:
			return 0, false
		}
	}
	if len(digits) == 0 || len(digits) == 1 && point == 0 {
		return 0, false
	}
	v := float64(int64(n))
	if decimals := len(digits) - 1 - point; point >= 0 && n > 0 {
		if decimals >= len(powersOfFive) {
			return library(cell, mark)
		}
		v = shiftPoint(n, decimals)
	}
	return math.Float64frombits(math.Float64bits(v) | uint64(minus)<<63), true
}

// shiftPoint returns n / 10^decimals, rounded once: it divides by the power of five to 62 bits or
// more, marks a remainder in the lowest, and leaves the power of two to the exponent.
func shiftPoint(n uint64, decimals int) float64 {
	d := powersOfFive[decimals]
	up, down := bits.LeadingZeros64(n), bits.LeadingZeros64(d)
	n, d = n<<up, d<<down
	q, r := bits.Div64(n>>2, n<<62, d)
	if r != 0 {
		q |= 1
	}
	return float64(int64(q)) * math.Float64frombits(uint64(1023+down-up-62-decimals)<<52)
}

// library takes exponents, and more digits than fit in a word.
func library(cell []byte, mark byte) (float64, bool) {
	if bytes.IndexByte(cell, '_') >= 0 || mark != '.' && bytes.IndexByte(cell, '.') >= 0 {
		return 0, false
	}
	if mark == ',' {
		cell = bytes.Replace(cell, []byte(","), []byte("."), 1)
	}
	v, err := strconv.ParseFloat(string(cell), 64)
	return v, err == nil
}
