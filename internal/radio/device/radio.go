package device

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/fadekey/fadekey/internal/radio/panel"
	"github.com/fadekey/fadekey/radio"
)

// A Radio is the one or two devices of a node: a radio.Receiver, Transmitter and Tuner. It is a
// panel.Panel and a panel.Switcher too, as far as its devices are.
type Radio struct {
	radio.Receiver

	uri      string
	tx       radio.Transmitter // nil unless opened to transmit
	separate bool

	carrierHz float64 // as last asked for; 0 before that
	trim      float64 // the share by which the devices are tuned above it
	last      panel.Burst
}

// Read implements radio.Receiver. A trim does not show in the block's carrier.
func (r *Radio) Read(ctx context.Context, buf []complex64) (radio.Block, error) {
	block, err := r.Receiver.Read(ctx, buf)
	if r.trim != 0 {
		block.CarrierHz = r.carrierHz
	}
	return block, err
}

// Send implements radio.Transmitter.
func (r *Radio) Send(ctx context.Context, burst []complex64) error {
	if r.tx == nil {
		return fmt.Errorf("%s was opened only to receive", r.uri)
	}
	if err := r.tx.Send(ctx, burst); err != nil {
		return err
	}
	if p := r.panel(panel.Transmit); p != nil {
		r.last = p.LastBurst()
	} else {
		length := time.Duration(float64(len(burst)) / r.Stream().RateHz * float64(time.Second))
		r.last = panel.Burst{Start: time.Now().Add(-length), Keyed: length}
	}
	return nil
}

// CanTune reports whether the receiver can change its carrier, which a recording cannot.
func (r *Radio) CanTune() bool {
	_, ok := r.Receiver.(radio.Tuner)
	return ok
}

// Tune implements radio.Tuner, for both devices.
func (r *Radio) Tune(ctx context.Context, carrierHz float64) error {
	devices := []any{r.Receiver}
	if r.separate {
		devices = append(devices, r.tx)
	}
	for _, d := range devices {
		tuner, ok := d.(radio.Tuner)
		if !ok {
			return fmt.Errorf("%s cannot change its frequency", r.uri)
		}
		if err := tuner.Tune(ctx, carrierHz*(1+r.trim)); err != nil {
			return err
		}
	}
	r.carrierHz = carrierHz
	return nil
}

// Trim tunes to carrierHz, and from now on this many ppm higher, to match another radio's crystal.
func (r *Radio) Trim(ctx context.Context, carrierHz, ppm float64) error {
	r.trim = ppm * 1e-6
	return r.Tune(ctx, carrierHz)
}

func (r *Radio) panel(dir panel.Direction) panel.Panel {
	switch d := [...]any{panel.Transmit: r.tx, panel.Receive: r.Receiver}[dir].(type) {
	case panel.Panel:
		return d
	case interface{ Panel() panel.Panel }:
		return d.Panel()
	}
	return nil
}

// Gain implements panel.Panel.
func (r *Radio) Gain(dir panel.Direction) panel.Gain {
	if p := r.panel(dir); p != nil {
		return p.Gain(dir)
	}
	return panel.Gain{}
}

// SetGain implements panel.Panel.
func (r *Radio) SetGain(ctx context.Context, dir panel.Direction, db float64) error {
	if g := r.Gain(dir); g.Min < g.Max && db != g.DB {
		return r.panel(dir).SetGain(ctx, dir, db)
	}
	return nil
}

// LastBurst implements panel.Panel.
func (r *Radio) LastBurst() panel.Burst { return r.last }

// TimeOf implements panel.Panel. It returns the zero time if the receiver does not know.
func (r *Radio) TimeOf(index int64) time.Time {
	if p := r.panel(panel.Receive); p != nil {
		return p.TimeOf(index)
	}
	return time.Time{}
}

// Software implements panel.Panel.
func (r *Radio) Software() string {
	name, _ := split(r.uri)
	if p := r.panel(panel.Receive); p != nil {
		name = p.Software()
	}
	if p := r.panel(panel.Transmit); p != nil && r.separate {
		name += "; transmits through " + p.Software()
	}
	return name
}

// SetTiming implements panel.Switcher.
func (r *Radio) SetTiming(t panel.Timing) {
	if s, ok := r.tx.(panel.Switcher); ok {
		s.SetTiming(t)
	}
}

// Turnaround implements panel.Switcher. It is zero for a radio that does not measure it.
func (r *Radio) Turnaround() panel.Turnaround {
	if s, ok := r.tx.(panel.Switcher); ok {
		return s.Turnaround()
	}
	return panel.Turnaround{}
}

// CanSwitch reports whether SetTiming has any effect.
func (r *Radio) CanSwitch() bool {
	_, ok := r.tx.(panel.Switcher)
	return ok
}

// String names the receiver's hardware, or else gives its URI.
func (r *Radio) String() string {
	if named, ok := r.Receiver.(fmt.Stringer); ok {
		return named.String()
	}
	return r.uri
}

// Close closes every device, the transmitter first.
func (r *Radio) Close() error {
	if r.separate {
		return errors.Join(r.tx.Close(), r.Receiver.Close())
	}
	return r.Receiver.Close()
}
