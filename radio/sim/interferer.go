package sim

// An Interferer is another transmitter in the band.
type Interferer interface {
	// Add adds what a receiver on carrierHz picks up, before its gain, to dst, whose first sample is
	// taken at the given time. It must depend on its arguments alone, and may be called from
	// several goroutines at once.
	Add(dst []complex64, seconds, rateHz, carrierHz float64)
}

// A stretch is the interference in some samples. Asking for it in fixed stretches keeps its
// rounding, and so the samples, the same however the reads are cut.
type stretch struct {
	index     int64
	carrierHz float64 // 0 until there is one
	samples   [512]complex64
}

// interfere adds the radio's interferer, if it has one, to its next samples.
func (r *Radio) interfere(buf []complex64) {
	if r.hardware.Interferer == nil {
		return
	}
	s, gain := &r.interference, complex(float32(amplitude(r.hardware.GainDB)), 0)
	for index := r.next; len(buf) > 0; {
		if start := index - index%int64(len(s.samples)); s.index != start || s.carrierHz != r.carrierHz {
			*s = stretch{index: start, carrierHz: r.carrierHz}
			r.hardware.Interferer.Add(s.samples[:], r.seconds(start), r.trueRateHz(), r.carrierHz*r.crystal)
		}
		part := s.samples[index-s.index:]
		n := min(len(part), len(buf))
		for i, v := range part[:n] {
			buf[i] += mul(v, gain)
		}
		buf, index = buf[n:], index+int64(n)
	}
}
