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

	lockTime     = 2 * time.Millisecond   // of a synthesiser
	deviceBuffer = 16384                  // samples in a radio's own memory; a HackRF's size
	longestDrain = 250 * time.Millisecond // to read all that a driver could be holding
)

func (p *port) startReceiver() error {
	l := p.lib
	var fullScale float64
	native := l.takeString(l.nativeFormat(p.handle, rx, 0, &fullScale))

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
		if p.pushed, p.untilGap = (time.Time{}), 0; p.nextNs == 0 {
			p.queue.Interrupt(0)
		}
		return false, nil
	case n < 0:
		return false, fmt.Errorf("%w (has it been unplugged?)", p.lib.failure("receive", n))
	case int(n) > s.mtu:
		return false, fmt.Errorf("the driver returned %d samples when asked for %d", n, s.mtu)
	}
	p.followTimestamps(int(n))
	p.received += int64(n)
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

// retune returns when the samples are from the new carrier, so that a peer may be told to send.
func (p *port) retune(carrierHz float64) error {
	if err := p.tune(carrierHz); err != nil || !p.receives {
		return err
	}
	var fresh func() bool
	if p.nextNs != 0 {
		// A device's time may be that of the last packet that has come from it.
		lockedNs := p.lib.hardwareTime(p.handle, "") + (2 * lockTime).Nanoseconds()
		fresh = func() bool { return p.nextNs >= lockedNs }
	} else {
		if err := p.drain(); err != nil {
			return err
		}
		locked := p.received + int64(p.rx.mtu+deviceBuffer) + int64(lockTime.Seconds()*p.stream.RateHz)
		fresh = func() bool { return p.received >= locked }
	}
	for waited := time.Duration(0); !fresh(); {
		began := time.Now()
		if _, err := p.receive(listenerPoll); err != nil {
			return err
		}
		if waited += min(time.Since(began), 2*listenerPoll); waited > patience {
			return fmt.Errorf("%w: no samples from the new frequency for %v", radio.ErrStalled, patience)
		}
	}
	p.queue.Retune(carrierHz, 0)
	return nil
}

// drain reads what the driver holds. Some reads wait for samples whatever their timeout, so it also
// ends at the second that had to wait: the block that the first waited for may have begun too early.
func (p *port) drain() error {
	for waits, end := 0, time.Now().Add(longestDrain); waits < 2 && time.Now().Before(end); {
		began, before := time.Now(), p.received
		if more, err := p.receive(0); err != nil || !more {
			return err
		}
		if time.Since(began) > p.duration(int(p.received-before))/2 {
			waits++
		}
	}
	return nil
}
