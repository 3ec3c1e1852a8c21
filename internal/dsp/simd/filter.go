package simd

// TapMultiple divides the length of every filter.
const TapMultiple = 8

// A Bank is one real filter sampled at evenly spaced fractions of a sample.
type Bank struct {
	taps, phases int
	rows         []float32 // each tap twice: for I and for Q
}

// NewBank copies rows, which all have one length, a multiple of TapMultiple.
func NewBank(rows [][]float64) *Bank {
	b := &Bank{taps: len(rows[0]), phases: len(rows)}
	b.rows = make([]float32, 0, 2*b.taps*b.phases)
	for _, row := range rows {
		if b.taps == 0 || b.taps%TapMultiple != 0 || len(row) != b.taps {
			panic("simd: filter rows of a wrong length")
		}
		for _, tap := range row {
			b.rows = append(b.rows, float32(tap), float32(tap))
		}
	}
	return b
}

// Filter makes one output for each of position, position+step and so on, which count samples of
// x with 32 fractional bits. The whole part says where the taps begin and the fraction picks the row.
func (b *Bank) Filter(dst, x []complex64, position, step uint64) {
	if len(dst) == 0 {
		return
	}
	_ = x[int((position+uint64(len(dst)-1)*step)>>32)+b.taps-1]
	if b.fastFilter(dst, x, position, step) {
		return
	}
	for i := range dst {
		phase := int(uint64(uint32(position)) * uint64(b.phases) >> 32)
		samples, row := x[position>>32:][:b.taps], b.rows[2*b.taps*phase:][:2*b.taps]
		var re0, im0, re1, im1 float32
		for len(samples) >= 4 && len(row) >= 8 {
			re0 += real(samples[0])*row[0] + real(samples[1])*row[2]
			im0 += imag(samples[0])*row[0] + imag(samples[1])*row[2]
			re1 += real(samples[2])*row[4] + real(samples[3])*row[6]
			im1 += imag(samples[2])*row[4] + imag(samples[3])*row[6]
			samples, row = samples[4:], row[8:]
		}
		dst[i] = complex(re0+re1, im0+im1)
		position += step
	}
}
