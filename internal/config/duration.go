package config

import (
	"fmt"
	"time"
)

// A Duration is written with its unit: "5ms", "90s", "1h30m".
type Duration time.Duration

// Std returns d as the standard library's type.
func (d Duration) Std() time.Duration { return time.Duration(d) }

// Seconds returns d in seconds.
func (d Duration) Seconds() float64 { return d.Std().Seconds() }

func (d Duration) String() string { return d.Std().String() }

// MarshalText implements encoding.TextMarshaler.
func (d Duration) MarshalText() ([]byte, error) { return []byte(d.String()), nil }

// UnmarshalText implements encoding.TextUnmarshaler.
func (d *Duration) UnmarshalText(text []byte) error {
	v, err := time.ParseDuration(string(text))
	if err != nil {
		return fmt.Errorf("%q is not a duration: write it with a unit, as \"5ms\" or \"90s\"", text)
	}
	*d = Duration(v)
	return nil
}

const (
	millisecond = Duration(time.Millisecond)
	second      = Duration(time.Second)
	hour        = Duration(time.Hour)
)
