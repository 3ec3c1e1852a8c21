package soapy

import (
	"fmt"
	"math"
	"time"
	"unsafe"

	"github.com/fadekey/fadekey/internal/radio/feed"
	"github.com/fadekey/fadekey/radio"
)

const (
	listenerPoll = 20 * time.Millisecond
	proberPoll   = time.Millisecond // it adds to the turn-around

	lockTime     = 2 * time.Millisecond // of a synthesiser
	deviceBuffer = 16384                // samples in a radio's own memory; a HackRF's size
	maxBacklog   = 4096                 // transfers that a driver could be holding
)

func (p *port) startReceiver() error {
	l := p.lib
	var fullScale float64
	text := l.nativeFormat(p.handle, rx, 0, &fullScale)
	native := goString(text)
	l.free(unsafe.Pointer(text))

	// Wider integers come as floats, because only the driver knows their full scale.
	wire, queued, args := radio.CF32, radio.CF32, kwargs{}
	switch p.stream.Format = radio.CF32; {
	case p.driver == rtlSDR:
		wire, queued, p.stream.Format = radio.CS8, radio.CU8, radio.CU8
		args = kwargs{"bufflen": "32768", "buffers": "128"} // short transfers make retuning cheap
	case native == "CS8":
		wire, queued, p.stream.Format = radio.CS8, radio.CS8, radio.CS8
	case native == "CS12" || native == "CS16":
		p.stream.Format = radio.CS16
	}
	if err := p.setup(&p.rx, rx, wire, args); err != nil {
		return err
	}
	if p.driver == hackRF {
		p.markRingSpent()
	}
	p.poll = listenerPoll
	if p.settings.Transmit {
		p.poll = proberPoll
	}
	p.queue = feed.New(radio.Stream{RateHz: p.stream.RateHz, CarrierHz: p.stream.CarrierHz, Format: queued},
		p.settings.Transmit, patience+4*p.duration(p.rx.mtu))
	if err := p.check("start receiving", l.activate(p.handle, p.rx.handle, 0, 0, 0)); err != nil {
		return err
	}
	if p.driver == hackRF {
		return p.restoreFrontEnd(rx)
	}
	return nil
}

// receive moves one transfer to the queue, and reports whether one came within wait.
func (p *port) receive(wait time.Duration) (bool, error) {
	s := &p.rx
	s.buffers[0], s.flags = &s.buf[0], 0 // drivers only ever add flags
	var n int32
	if p.driver == hackRF {
		n = p.acquireHackRF(wait)
	} else {
		n = p.lib.readStream(p.handle, s.handle, &s.buffers[0], uintptr(s.mtu), &s.flags, &s.timeNs, wait.Microseconds())
	}
	switch {
	case n == 0 || n == codeTimeout:
		return false, nil
	case n == codeOverflow || n == codeCorruption:
		if p.nextNs == 0 {
			p.queue.Interrupt(0)
		}
		return false, nil
	case n < 0:
		return false, fmt.Errorf("%w (has it been unplugged?)", p.lib.failure("receive", n))
	case int(n) > s.mtu:
		return false, fmt.Errorf("the driver returned %d samples when asked for %d", n, s.mtu)
	}
	p.followTimestamps(int(n))
	raw := unsafe.Slice(s.buffers[0], int(n)*s.codec.Size)
	switch p.driver {
	case hackRF:
		p.pushHackRF(raw)
		return true, nil
	case rtlSDR:
		for i := range raw {
			raw[i] ^= 0x80 // back to the dongle's own bytes
		}
	}
	p.queue.Push(raw)
	return true, nil
}

// followTimestamps counts the samples missing before the n just read.
func (p *port) followTimestamps(n int) {
	s := &p.rx
	if !p.timed || s.flags&flagHasTime == 0 {
		if p.nextNs != 0 {
			p.nextNs += p.duration(n).Nanoseconds()
		}
		return
	}
	if lost := math.Round(float64(s.timeNs-p.nextNs) * 1e-9 * p.stream.RateHz); p.nextNs != 0 && lost > 0 {
		p.queue.Lose(int64(lost))
	}
	p.nextNs = s.timeNs + p.duration(n).Nanoseconds()
}

// retune drops what the driver holds from the old carrier, and then the transfer being filled.
func (p *port) retune(carrierHz float64) error {
	if err := p.tune(carrierHz); err != nil || !p.receives {
		return err
	}
	for range maxBacklog {
		if more, err := p.receive(0); err != nil {
			return err
		} else if !more {
			break
		}
	}
	p.queue.Retune(carrierHz, int64(p.rx.mtu+deviceBuffer)+int64(lockTime.Seconds()*p.stream.RateHz))
	return nil
}
