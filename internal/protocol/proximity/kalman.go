package proximity

import "fmt"

// A Filter is a scalar Kalman filter for the level of a transmitter that does not move.
type Filter struct {
	Q        float64 // variance of the level's change between readings
	SigmaR   float64 // standard deviation of a reading's noise; positive
	Readings int     // which output is the decision
}

// PaperFilter has the paper's parameters.
var PaperFilter = Filter{Q: 1e-6, SigmaR: 0.1, Readings: 20}

// Track returns the filter's output after each reading. It starts from the first.
func (f Filter) Track(readings []float64) []float64 {
	out := make([]float64, len(readings))
	noise := f.SigmaR * f.SigmaR
	level, variance := 0.0, noise
	for i, reading := range readings {
		if i == 0 {
			level = reading
		} else {
			variance += f.Q
			gain := variance / (variance + noise)
			level += gain * (reading - level)
			variance *= 1 - gain
		}
		out[i] = level
	}
	return out
}

// Decide returns the output after f.Readings readings, and ignores any further ones.
func (f Filter) Decide(readings []float64) (level float64, err error) {
	if len(readings) < f.Readings {
		return 0, fmt.Errorf("%d of the %d readings that the filter needs", len(readings), f.Readings)
	}
	return f.Track(readings[:f.Readings])[f.Readings-1], nil
}
