package schema

// A Clock extends the 32-bit count of microseconds that Wi-Fi chips keep, which overflows every
// 72 minutes and starts again when the device does.
type Clock struct {
	now, before reading
	started     bool
}

type reading struct {
	raw    uint32
	micros int64
}

const (
	maxGapMicros  = 600e6 // a longer step across the overflow is taken for a restart
	maxLateMicros = 1e6   // a shorter step back is a record out of order
)

// Seconds returns the time of the next record.
func (c *Clock) Seconds(raw uint32) float64 {
	if !c.started {
		c.now, c.started = reading{raw, int64(raw)}, true
		c.before = c.now
	}
	from := c.now
	if raw-c.before.raw < raw-from.raw && from.raw-raw > maxLateMicros {
		from = c.before // one wrong count must not shift all that follow
	}
	step := int64(raw - from.raw)
	switch {
	case raw >= from.raw || step < maxGapMicros:
	case from.raw-raw < maxLateMicros:
		step = -int64(from.raw - raw)
	default:
		step = int64(raw)
	}
	c.before, c.now = from, reading{raw, from.micros + step}
	return float64(c.now.micros) / 1e6
}
