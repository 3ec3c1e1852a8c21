// Package panel is what a node may read and adjust on a real radio beyond samples and carrier:
// gains, the times of bursts, and the timing of a turn-around.
package panel

import (
	"context"
	"time"
)

// A Direction is one half of a radio.
type Direction int

// The directions, numbered as SoapySDR does.
const (
	Transmit Direction = iota
	Receive
)

func (d Direction) String() string { return [...]string{"transmit", "receive"}[d] }

// A Gain is a total in dB and how far it may be moved. Min equals Max if it may not. A transmit
// gain's Max is what the user gave.
type Gain struct{ DB, Min, Max float64 }

// A Burst says when a radio last transmitted, by the host's clock.
type Burst struct {
	Start time.Time     // of its first sample, on the air
	Keyed time.Duration // the transmitter was on for no longer
}

// A Panel belongs to one device. Its methods must not overlap each other or a Send.
type Panel interface {
	Gain(Direction) Gain
	// SetGain takes the nearest step within Min and Max that is not above db.
	SetGain(ctx context.Context, d Direction, db float64) error
	LastBurst() Burst
	// TimeOf returns when the sample with this index in the stream was on the air.
	TimeOf(index int64) time.Time
	// Software names the hardware, library and firmware with their versions, and no serial number.
	Software() string
}

// A Timing shapes the bursts of a radio that the host turns around. More of each is safer and slower.
type Timing struct {
	Transfer time.Duration // of one USB transfer, four of which are in flight
	Guard    time.Duration // of zeros before a burst, while the transmitter settles
	Answers  bool          // send as early as possible; otherwise be receiving again as early as possible
	Padded   bool          // follow a burst with whole transfers of zeros, and do not trust the library's flush
}

// A Turnaround is how long a half-duplex radio has lately taken to change direction.
type Turnaround struct {
	Lead time.Duration // from Send to the start of the burst, at the least
	Deaf time.Duration // from the start of the burst until it hears again, nearly always
}

// A Switcher is the Panel of a radio whose turn-around can be adjusted.
type Switcher interface {
	SetTiming(Timing)
	Turnaround() Turnaround
}
