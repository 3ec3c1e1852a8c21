package device

import "time"

// A DutyCycle counts the time for which a transmitter is on, and says when it may next be.
//
// It spreads the allowance evenly, and saves up no more than two bursts. Rules that count by the
// hour allow more, but a program that is started again would not know what it had spent.
type DutyCycle struct {
	Limit float64 // share of the time, above 0 and up to 1

	keyed       time.Duration
	usual       time.Duration // of one burst, lately
	first, free time.Time
}

// Spend notes that the transmitter has been on for a time, until now.
func (d *DutyCycle) Spend(keyed time.Duration, now time.Time) {
	began := now.Add(-keyed)
	if d.first.IsZero() {
		d.first, d.free, d.usual = began, began, keyed
	}
	d.keyed += keyed
	d.usual += (keyed - d.usual) / 8
	if saved := began.Add(-2 * d.Period()); d.free.Before(saved) {
		d.free = saved
	}
	d.free = d.free.Add(d.stretch(keyed))
}

// Free returns the time from which the transmitter may be on again.
func (d *DutyCycle) Free() time.Time {
	if d.Limit >= 1 {
		return time.Time{}
	}
	return d.free
}

// Period returns the shortest time between bursts that can be kept up; 0 without a limit.
func (d *DutyCycle) Period() time.Duration {
	if d.Limit >= 1 {
		return 0
	}
	return d.stretch(d.usual)
}

func (d *DutyCycle) stretch(keyed time.Duration) time.Duration {
	return time.Duration(float64(keyed) / d.Limit)
}

// Used returns how long the transmitter has been on, and that as a share of the time from its first
// burst until it is free again.
func (d *DutyCycle) Used(now time.Time) (keyed time.Duration, share float64) {
	if d.keyed == 0 {
		return 0, 0
	}
	return d.keyed, float64(d.keyed) / float64(max(now.Sub(d.first), d.free.Sub(d.first)))
}
