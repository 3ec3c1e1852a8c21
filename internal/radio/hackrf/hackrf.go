// Package hackrf sends bursts through a HackRF, and receives between them, by libhackrf itself.
//
// SoapyHackRF starts to transmit before it has anything to send, so that a burst waits behind four
// long transfers of zeros. Here the burst is in the first transfers, they are short, and the
// library's flush says when it has gone out.
//
// A pilot goes out among zeros in four transfers: at their end for Alice, who must listen next, and
// at their start for Bob. Reception then reuses that transfer length; a library that does not adds
// a few milliseconds. A higher timing step has longer transfers (0.8 to 6.5 ms), more zeros before
// the pilot (0.4 to 26 ms) and a longer wait. At step 4, or if the flush never comes, transfers of
// zeros follow the pilot in its place.
package hackrf

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"math"
	"time"

	"github.com/fadekey/fadekey/internal/radio/dynlib"
	"github.com/fadekey/fadekey/internal/radio/feed"
	"github.com/fadekey/fadekey/internal/radio/panel"
	"github.com/fadekey/fadekey/radio"
)

// patience is for samples to come. A call into the library gets twice that.
const patience = 3 * time.Second

// A Device is a [radio.Receiver], [radio.Transmitter], [radio.Tuner], [panel.Panel] and [panel.Switcher].
type Device struct {
	uri      string
	lib      *library
	settings radio.Settings
	software string
	stream   *stream
	busy     chan struct{} // held during a call, which may never return

	// These belong to the call under way, and between calls to the panel.
	handle      handle // 0 once closed
	stages      [2]Stages
	payload     []byte
	receiving   bool
	restarted   time.Time // when the call that started reception returned
	unconfirmed int       // bursts in a row without word that they went out
	flushFailed bool
	warnedSlow  bool

	gains  [2]panel.Gain
	timing panel.Timing
	last   panel.Burst
	// From the start of a stream to its first sample; from Send to the burst; from there to restarted.
	txDelays, rxDelays, leads, returns history
}

// Open opens the HackRF whose serial number ends in serial, to transmit and, if asked, to receive.
// Errors and warnings begin with uri.
func Open(ctx context.Context, uri, serial string, s radio.Settings, receive bool) (*Device, error) {
	s.Transmit = true
	if warn := s.Warn; warn != nil {
		s.Warn = func(text string) { warn(uri + ": " + text) }
	}
	d := &Device{uri: uri, settings: s, busy: make(chan struct{}, 1), timing: defaultTiming}
	if err := d.prepare(receive); err != nil {
		return nil, d.named(err)
	}
	if err := d.run(ctx, patience, func() error { return d.open(serial) }); err != nil {
		_ = d.Close() // the first error says more
		return nil, err
	}
	return d, nil
}

// prepare checks all that can be checked without the device.
func (d *Device) prepare(receive bool) (err error) {
	s := d.settings
	warn := func(text string) { s.Warnf("%s", text) }
	if err := s.Validate(); err != nil {
		return err
	}
	if err := cmp.Or(CheckRate(s.RateHz, warn), checkCarrier(s.CarrierHz)); err != nil {
		return err
	}
	d.stream = &stream{bytesPerSecond: sampleBytes * s.RateHz, hearing: make(chan struct{}, 1), sent: make(chan time.Time, 1)}
	if receive {
		d.stream.queue = feed.New(d.Stream(), true, patience)
	} else {
		s.RxGain = ""
	}
	for dir, gain := range map[panel.Direction]radio.Gain{panel.Transmit: s.TxGain, panel.Receive: s.RxGain} {
		if d.stages[dir], err = ParseGain(dir, gain, warn); err != nil {
			return err
		}
		d.gains[dir] = d.stages[dir].Gain(dir)
	}
	d.lib, err = loadLibrary()
	return err
}

func (d *Device) open(serial string) (err error) {
	l := d.lib
	if d.handle, err = l.acquire(serial); err != nil {
		return err
	}
	streams.Store(d.handle, d.stream)
	err = cmp.Or(
		d.identify(),
		l.failure("set the sample rate", l.setRate(d.handle, d.settings.RateHz)), // and with it the filter
		d.tune(d.settings.CarrierHz),
		d.applyGain(panel.Transmit), d.applyGain(panel.Receive),
		d.power(panel.Receive), // off as well as on, since the last user may have left them on
		l.failure("enable the flush", l.enableFlush(d.handle, l.onFlushed, uintptr(d.handle))))
	if err != nil || d.stream.queue == nil {
		return err
	}
	return d.startReceiving()
}

func (d *Device) identify() error {
	var text [256]byte
	var api uint16
	if err := d.lib.failure("read the firmware's version", min(d.lib.firmware(d.handle, &text[0], 254), d.lib.usbAPI(d.handle, &api))); err != nil {
		return err
	}
	version := dynlib.String(&text[0])
	d.software = fmt.Sprintf("HackRF, firmware %s (USB API %x.%02x), libhackrf %s", version, api>>8, api&0xff, d.lib.release())
	if api < safeUSBAPI || FirmwareWarning(version) != "" {
		d.settings.Warnf("%s", oldFirmware(version))
	}
	return nil
}

func (d *Device) tune(carrierHz float64) error {
	return d.lib.failure("tune", d.lib.setFrequency(d.handle, uint64(math.Round(carrierHz/(1+d.settings.PPM*1e-6)))))
}

func (d *Device) applyGain(dir panel.Direction) error {
	l, s := d.lib, d.stages[dir]
	if dir == panel.Transmit {
		return l.failure("set the transmit gain", l.setTxVGA(d.handle, uint32(s.VGA)))
	}
	return l.failure("set the receive gain", min(l.setLNA(d.handle, uint32(s.LNA)), l.setVGA(d.handle, uint32(s.VGA))))
}

// call runs do on an open device. A failure is the end of the device.
func (d *Device) call(ctx context.Context, takes time.Duration, do func() error) error {
	return d.run(ctx, takes, func() error {
		if d.handle == 0 {
			return fs.ErrClosed
		}
		err := do()
		if err != nil {
			d.release(err)
		}
		return err
	})
}

// run does not let a library that hangs hang the caller. It waits for do even if ctx ends meanwhile.
func (d *Device) run(ctx context.Context, takes time.Duration, do func() error) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	done := make(chan error, 1)
	go func() {
		d.busy <- struct{}{}
		defer func() { <-d.busy }()
		done <- do()
	}()
	err, answered := within(done, 2*patience+takes)
	if !answered {
		err = fmt.Errorf("%w: its driver has not answered for %v", radio.ErrStalled, (2*patience + takes).Round(time.Second))
	}
	return d.named(err)
}

// within receives from c. It counts ticks, because a process that was suspended would find any
// deadline passed.
func within[T any](c <-chan T, limit time.Duration) (value T, ok bool) {
	const tick = 100 * time.Millisecond
	ticker := time.NewTicker(tick)
	defer ticker.Stop()
	for waited := time.Duration(0); waited < limit; waited += tick {
		select {
		case value = <-c:
			return value, true
		case <-ticker.C:
		}
	}
	return value, false
}

// Stream implements [radio.Receiver].
func (d *Device) Stream() radio.Stream {
	return radio.Stream{RateHz: d.settings.RateHz, CarrierHz: d.settings.CarrierHz, Format: radio.CS8}
}

// String names the hardware.
func (d *Device) String() string { return "HackRF through libhackrf" }

// Read implements [radio.Receiver]. Each Send shows as a gap.
func (d *Device) Read(ctx context.Context, buf []complex64) (radio.Block, error) {
	if d.stream.queue == nil {
		return radio.Block{}, d.named(errors.New("it was opened only to transmit"))
	}
	block, err := d.stream.queue.Read(ctx, buf)
	if err != nil && ctx.Err() == nil {
		err = d.named(err)
	}
	return block, err
}

// Tune implements [radio.Tuner].
func (d *Device) Tune(ctx context.Context, carrierHz float64) error {
	if err := checkCarrier(carrierHz); err != nil {
		return d.named(err)
	}
	return d.call(ctx, 0, func() error {
		// Stopping is the one sure way to be rid of samples from the old carrier.
		if err := cmp.Or(d.stopReceiving(), d.tune(carrierHz)); err != nil || d.stream.queue == nil {
			return err
		}
		d.stream.queue.Retune(carrierHz, 0)
		if err := d.startReceiving(); err != nil {
			return err
		}
		within(d.stream.hearing, patience) // a peer may be told that it is ready; Read reports a stall
		return nil
	})
}

// Gain implements [panel.Panel].
func (d *Device) Gain(dir panel.Direction) panel.Gain { return d.gains[dir] }

// SetGain implements [panel.Panel].
func (d *Device) SetGain(ctx context.Context, dir panel.Direction, db float64) error {
	return d.call(ctx, 0, func() error {
		d.stages[dir] = d.stages[dir].WithTotal(dir, min(db, d.gains[dir].Max))
		d.gains[dir].DB = d.stages[dir].Gain(dir).DB
		return d.applyGain(dir)
	})
}

// LastBurst implements [panel.Panel].
func (d *Device) LastBurst() panel.Burst { return d.last }

// TimeOf implements [panel.Panel].
func (d *Device) TimeOf(index int64) time.Time { return d.stream.queue.TimeOf(index) }

// Software implements [panel.Panel].
func (d *Device) Software() string { return d.software }

// Close stops the device and releases it.
func (d *Device) Close() error {
	return d.run(context.Background(), 0, func() error {
		d.release(fs.ErrClosed)
		return nil
	})
}

func (d *Device) release(why error) {
	if d.handle == 0 {
		return
	}
	if d.stream.queue != nil {
		d.stream.queue.Fail(why)
	}
	_ = d.stopReceiving() // failures here are expected of a device that has gone
	if d.settings.AntennaPower {
		d.lib.powerAntenna(d.handle, false)
	}
	streams.Delete(d.handle)
	d.lib.close(d.handle)
	d.handle = 0
}

func (d *Device) named(err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("%s: %w", d.uri, err)
}
