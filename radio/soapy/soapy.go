// Package soapy receives and transmits through SoapySDR 0.8, which it loads at run time without cgo.
//
// One goroutine makes every call on a device. So a read never overlaps a write, the driver is
// drained even while the caller is busy, and a driver that hangs cannot hang the caller.
//
// Radios with a clock get each burst 5 ms ahead, with a timestamp. One that the device reports late
// doubles the lead, and is sent again except on a LimeSDR. After a retune, old samples are dropped
// by timestamp or by the host's clock. A USRP's burst events are matched by their times. A LimeSDR
// confirms no burst, and sends untimed if it only transmits, since its clock then stands still.
// Samples for a bladeRF are clamped to its full scale.
package soapy

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"runtime"
	"slices"
	"sync"
	"time"

	"github.com/fadekey/fadekey/radio"
)

const (
	patience     = 3 * time.Second  // for samples to come or go
	openPatience = 60 * time.Second // some radios load firmware first
)

// A Device is a [radio.Receiver], a [radio.Transmitter] and a [radio.Tuner].
// Its methods may be called concurrently.
type Device struct {
	uri      string
	port     *port // once open, only its constant fields may be read outside serve
	requests chan request
	quit     chan struct{}
	quitOnce sync.Once
	ended    chan struct{}
	err      error // why serve ended; set before ended is closed
	closeErr error
}

type request struct {
	do   func() error
	done chan error
}

// Open opens the device that args describe, such as "driver=hackrf,serial=1234", and starts
// receiving. The arguments rx_antenna and tx_antenna choose ports; all others go to the driver.
// The context bounds only the opening.
func Open(ctx context.Context, args string, s radio.Settings) (*Device, error) {
	return open(ctx, args, s, true)
}

// OpenTransmitter opens a device that will only send, and leaves it idle between bursts.
func OpenTransmitter(ctx context.Context, args string, s radio.Settings) (*Device, error) {
	s.Transmit = true
	return open(ctx, args, s, false)
}

func open(ctx context.Context, args string, s radio.Settings, receive bool) (*Device, error) {
	d := &Device{uri: "soapy:" + args, requests: make(chan request), quit: make(chan struct{}), ended: make(chan struct{})}
	wanted, err := parseArgs(args)
	if err != nil {
		return nil, d.named(err)
	}
	if s.Transmit && wanted["driver"] == rtlSDR {
		return nil, d.named(fmt.Errorf("this is an RTL-SDR, and %w", radio.ErrReceiveOnly))
	}
	if err := s.Validate(); err != nil {
		return nil, d.named(err)
	}
	lib, err := loadLibrary()
	if err != nil {
		return nil, d.named(err)
	}
	if warn := s.Warn; warn != nil {
		s.Warn = func(text string) { warn(d.uri + ": " + text) }
	}
	d.port = &port{lib: lib, settings: s, receives: receive}
	go d.serve(wanted)
	if err := d.call(ctx, openPatience, func() error { return nil }); err != nil {
		d.quitOnce.Do(func() { close(d.quit) })
		return nil, err
	}
	return d, nil
}

// serve owns the device from opening to closing.
func (d *Device) serve(wanted kwargs) {
	runtime.LockOSThread() // the text of an error is kept per thread
	defer runtime.UnlockOSThread()
	p := d.port
	err := p.open(wanted)
	for err == nil {
		err = d.step()
	}
	if p.queue != nil {
		p.queue.Fail(err)
	}
	d.err, d.closeErr = err, p.close()
	close(d.ended)
}

// step serves a request if one waits, and otherwise receives for a moment.
func (d *Device) step() error {
	if d.port.receives {
		select {
		case <-d.quit:
			return fs.ErrClosed
		case r := <-d.requests:
			return r.run()
		default:
			_, err := d.port.receive(d.port.poll)
			return err
		}
	}
	select {
	case <-d.quit:
		return fs.ErrClosed
	case r := <-d.requests:
		return r.run()
	}
}

// run returns an error only if the device cannot go on.
func (r request) run() error {
	err := r.do()
	r.done <- err
	if _, harmless := errors.AsType[refusal](err); harmless {
		return nil
	}
	return err
}

// A refusal is an error that leaves the device as it was.
type refusal struct{ error }

// call has serve run do, and waits for that no longer than limit.
func (d *Device) call(ctx context.Context, limit time.Duration, do func() error) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	r := request{do, make(chan error, 1)}
	requests := d.requests
	// Ticks are counted, because a process that was suspended would find any deadline passed.
	const tick = 250 * time.Millisecond
	ticks := time.Tick(tick)
	for waited := time.Duration(0); waited < limit; {
		select {
		case requests <- r:
			requests = nil
		case err := <-r.done:
			return d.named(err)
		case <-d.ended:
			return d.named(d.err)
		case <-ctx.Done():
			return ctx.Err()
		case <-ticks:
			waited += tick
		}
	}
	return d.named(fmt.Errorf("%w: its driver has not answered for %v", radio.ErrStalled, limit.Round(time.Second)))
}

// Stream gives the rate that the device chose, and the format in which it samples.
func (d *Device) Stream() radio.Stream { return d.port.stream }

// String names the hardware.
func (d *Device) String() string { return d.port.label + " through SoapySDR" }

// Read implements [radio.Receiver]. On a half-duplex radio each Send shows as a gap.
func (d *Device) Read(ctx context.Context, buf []complex64) (radio.Block, error) {
	if !d.port.receives {
		return radio.Block{}, d.named(errors.New("it was opened only to transmit"))
	}
	block, err := d.port.queue.Read(ctx, buf)
	if err != nil && ctx.Err() == nil {
		err = d.named(err)
	}
	return block, err
}

// Send implements [radio.Transmitter], clamping I and Q to ±1. It returns when the burst has gone
// out and a half-duplex radio is receiving again. A burst that has begun is finished even if ctx ends.
func (d *Device) Send(ctx context.Context, burst []complex64) error {
	p := d.port
	if !p.settings.Transmit {
		return d.named(errors.New("it was opened only to receive"))
	}
	if len(burst) == 0 {
		return nil
	}
	burst = slices.Clone(burst) // serve may outlast this call
	return d.call(ctx, 2*patience+p.duration(len(burst)+16*p.tx.mtu), func() error { return p.send(burst) })
}

// Tune implements [radio.Tuner], for both directions.
func (d *Device) Tune(ctx context.Context, carrierHz float64) error {
	return d.call(ctx, 2*patience, func() error { return d.port.retune(carrierHz) })
}

// Close stops the device and releases it.
func (d *Device) Close() error {
	d.quitOnce.Do(func() { close(d.quit) })
	select {
	case <-d.ended:
		return d.named(d.closeErr)
	case <-time.After(patience + time.Second):
		return d.named(fmt.Errorf("%w: its driver does not let go", radio.ErrStalled))
	}
}

func (d *Device) named(err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("%s: %w", d.uri, err)
}
