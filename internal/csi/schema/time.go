package schema

import (
	"cmp"
	"math"
	"slices"
	"time"
)

const secondsPerDay = 86400

// SecondsPer returns the length of a unit of time; an unknown unit gives 0.
func SecondsPer(unit string) float64 {
	return map[string]float64{"s": 1, "sec": 1, "seconds": 1, "ms": 1e-3, "msec": 1e-3, "milliseconds": 1e-3,
		"us": 1e-6, "µs": 1e-6, "μs": 1e-6, "usec": 1e-6, "microseconds": 1e-6, "ns": 1e-9, "min": 60, "h": 3600,
		"days": secondsPerDay}[unit]
}

// A Timescale turns the numbers of a column of times into seconds.
type Timescale struct {
	unit  float64 // in seconds
	epoch float64 // of a serial date: the number of 1 January 1970
}

// Seconds converts one time.
func (s Timescale) Seconds(v float64) float64 {
	switch {
	case s.epoch > 0: // the last digits of a serial date are rounding
		return math.Round((v-s.epoch)*secondsPerDay*1e4) / 1e4
	case s.unit < 1:
		return v / math.Round(1/s.unit) // exact where multiplying by 0.001 is not
	}
	return v * s.unit
}

// epochUnit returns the unit in which v is a time of our era since 1970, if there is one.
func epochUnit(v float64) string {
	for _, unit := range []string{"s", "ms", "us", "ns"} {
		if seconds := v * SecondsPer(unit); seconds > 5e8 && seconds < 5e9 {
			return unit
		}
	}
	return ""
}

// EpochSeconds returns a time since 1970, whatever its unit, in seconds. It is 0 for any other number.
func EpochSeconds(v float64) float64 {
	if v < 5e8 || epochUnit(v) == "" {
		return 0
	}
	return Timescale{unit: SecondsPer(epochUnit(v))}.Seconds(v)
}

// ChooseTimescale goes by the unit of the column with that name, or else by its first values.
func (im *Import) ChooseTimescale(name, unit string, first []float64) Timescale {
	first = slices.DeleteFunc(slices.Clone(first), math.IsNaN)
	stated := SecondsPer(unit)
	if len(first) == 0 || stated > 0 && unit != "days" {
		return Timescale{unit: cmp.Or(stated, 1)}
	}
	step, origin := usualStep(first), serialEpoch(first[0])
	switch since := epochUnit(first[0]); {
	case stated > 0:
		return Timescale{stated, origin}
	case since != "" && since != "s":
		im.Warnf("times such as %.0f are read as %s since 1970", first[0], since)
		return Timescale{unit: SecondsPer(since)}
	case origin > 0 && stepsAreDays(first, step):
		im.Warnf("times such as %.6f are read as serial dates, which count days; give --column time_s=%s if they are seconds", first[0], name)
		return Timescale{secondsPerDay, origin}
	case step >= 1000:
		im.Warnf("times are read as seconds, so probes are %.0f s apart; --column time_ms=%s or --column time_us=%[2]s gives another unit", step, name)
	}
	return Timescale{unit: 1}
}

// serialEpoch recognises a date of this century as spreadsheets and MATLAB's datenum count it.
func serialEpoch(v float64) float64 {
	const spreadsheet, matlab, year2000, year2100 = 25569, 719529, 10957, 47482
	for _, epoch := range []float64{spreadsheet, matlab} {
		if v-epoch >= year2000 && v-epoch < year2100 {
			return epoch
		}
	}
	return 0
}

// stepsAreDays reports whether, as seconds, the times would be closer than anyone probes, or odd
// fractions that as days are whole seconds.
func stepsAreDays(times []float64, step float64) bool {
	const fastestProbing = 1.5e-4
	whole := func(scale, within float64) bool {
		return !slices.ContainsFunc(times, func(v float64) bool { return math.Abs(v*scale-math.Round(v*scale)) > within })
	}
	return step > 0 && (step < fastestProbing || len(times) > 3 && whole(secondsPerDay, 0.005) && !whole(1e6, 0.01))
}

// usualStep returns the median of the steps forward, or 0.
func usualStep(times []float64) float64 {
	var steps []float64
	for i := 1; i < len(times); i++ {
		if step := times[i] - times[i-1]; step > 0 {
			steps = append(steps, step)
		}
	}
	if slices.Sort(steps); len(steps) == 0 {
		return 0
	}
	return steps[len(steps)/2]
}

// DateSeconds returns the seconds since 1970 of a date vector: year, month, day, hour, minute and
// second. It is NaN for six other numbers.
func DateSeconds(v [6]float64) float64 {
	for i, limits := range [6][2]float64{{1900, 2200}, {1, 12}, {1, 31}, {0, 23}, {0, 59}, {0, 61}} {
		if !(v[i] >= limits[0] && v[i] <= limits[1]) || i < 5 && v[i] != math.Trunc(v[i]) {
			return math.NaN()
		}
	}
	return float64(time.Date(int(v[0]), time.Month(v[1]), int(v[2]), int(v[3]), int(v[4]), 0, 0, time.UTC).Unix()) + v[5]
}
