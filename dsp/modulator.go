package dsp

import (
	"errors"
	"fmt"
	"math"

	"github.com/fadekey/fadekey/csi"
	"github.com/fadekey/fadekey/internal/dsp/header"
	"github.com/fadekey/fadekey/internal/dsp/resample"
	"github.com/fadekey/fadekey/internal/dsp/simd"
)

// subcarrierAmplitude gives a symbol an amplitude of BurstRMS.
var subcarrierAmplitude = float32(BurstRMS / math.Sqrt(subcarriers))

// A Modulator makes the bursts to transmit. It is not safe for concurrent use.
type Modulator struct {
	band        Band
	codec       header.Codec
	native      []complex64         // the burst at the pilot bandwidth
	interpolate *resample.Resampler // nil if that is the sample rate
	shift       *resample.Mixer     // nil without a shift
}

// NewModulator returns a modulator for a transmitter with the given band.
func NewModulator(band Band) (*Modulator, error) {
	if err := band.Validate(); err != nil {
		return nil, err
	}
	m := &Modulator{band: band}
	if band.oversampling() != 1 {
		m.interpolate = resample.New(1/band.oversampling(), occupied, 1-occupied)
	}
	if band.ShiftHz != 0 {
		m.shift = resample.NewMixer(band.ShiftHz / band.RateHz)
	}
	return m, nil
}

// AppendBurst appends the Band.BurstLen samples of a probe to dst. None exceeds 1 in magnitude.
func (m *Modulator) AppendBurst(dst []complex64, from csi.Role, seq int64) ([]complex64, error) {
	if from != csi.Alice && from != csi.Bob {
		return dst, errors.New("a probe is sent by alice or by bob")
	}
	if seq < 0 || seq > MaxSeq {
		return dst, fmt.Errorf("probe number %d is outside 0 to %d", seq, int64(MaxSeq))
	}
	m.synthesize(header.Header{Reply: from == csi.Bob, Seq: uint32(seq)})

	start := len(dst)
	if m.interpolate == nil {
		dst = append(dst, m.native...)
	} else {
		m.native = append(m.native, make([]complex64, m.interpolate.Reach())...)
		m.interpolate.Reset(0)
		dst = append(dst, m.interpolate.Process(m.native)[:m.band.BurstLen()]...)
		soften(dst[start:], int(2*m.band.oversampling()))
	}
	burst := dst[start:]
	if m.shift != nil {
		m.shift.Mix(burst, burst, 0)
	}
	limit(burst)
	return dst, nil
}

func (m *Modulator) synthesize(h header.Header) {
	m.native = m.native[:0]
	var overhang complex64
	// Each field shares its first sample with the one before, which lowers the sidelobes.
	field := func(values symbol, guard, length int) {
		simd.FFT(&values, &values)
		at := func(n int) complex64 { return values[bin(guard-n)] * complex(subcarrierAmplitude, 0) }
		m.native = append(m.native, (overhang+at(0))/2)
		for n := 1; n < length; n++ {
			m.native = append(m.native, at(n))
		}
		overhang = at(length)
	}
	field(shortTraining, 0, shortLen)
	field(longTraining, 2*guardLen, preambleLen-shortLen)

	var values [headerSymbols]symbol
	headerValues(&values, &m.codec, h)
	for s, body := range scrambling {
		if s < headerSymbols {
			simd.Mix(body[:], body[:], values[s][:], 0, 1)
		}
		field(body, guardLen, symbolLen)
	}
}

// soften fades both ends over n samples, since cutting off the filter's tails would splatter.
func soften(burst []complex64, n int) {
	for i := range n {
		gain := complex(float32(1-math.Cos(math.Pi*float64(i+1)/float64(n+1)))/2, 0)
		burst[i] *= gain
		burst[len(burst)-1-i] *= gain
	}
}

// limit holds the rare peak, about one sample in ten million, within full scale.
func limit(burst []complex64) {
	const ceiling = 0.98
	for i, v := range burst {
		if p := power(v); p > ceiling*ceiling {
			burst[i] *= complex(ceiling/sqrt(p), 0)
		}
	}
}
