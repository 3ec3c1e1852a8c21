package soapy

import (
	"errors"
	"fmt"
	"strconv"
	"time"

	"github.com/fadekey/fadekey/internal/radio/panel"
	"github.com/fadekey/fadekey/internal/radio/sample"
	"github.com/fadekey/fadekey/radio"
)

const (
	firstLead   = 5 * time.Millisecond
	longestLead = 700 * time.Millisecond
	statusGrace = 20 * time.Millisecond // for word of a burst to come back from the device

	writeWait = 100 * time.Millisecond

	mostEvents     = 64   // that are read at a time
	neverConfirms  = 3    // timed bursts without a word, after which none is awaited
	plutoPush      = 4096 // samples
	plutoPushError = 3    // what its module's write returns on a failure
)

var errLate = errors.New("the burst reached the device after its time")

func (p *port) startTransmitter() error {
	p.lead = firstLead
	switch {
	case p.driver == hackRF && p.receives:
		return p.setup(&p.tx, tx, radio.CS8, nil)
	case p.driver == hackRF:
		return p.setup(&p.tx, tx, radio.CS8, kwargs{"buffers": strconv.Itoa(hackRFShortRing)})
	}
	if err := p.setup(&p.tx, tx, radio.CF32, nil); err != nil || !p.fullDuplex {
		return err
	}
	return p.check("start the transmitter", p.lib.activate(p.handle, p.tx.handle, 0, 0, 0))
}

// send may change burst.
func (p *port) send(burst []complex64) error {
	if i := sample.FirstWild(burst); i >= 0 {
		return refusal{fmt.Errorf("sample %d of the burst is %v", i, burst[i])}
	}
	values, top := sample.Floats(burst), float32(1)
	if p.driver == bladeRF {
		top = 2047.0 / 2048 // it scales by 2048
	}
	for i, v := range values {
		values[i] = min(max(v, -1), top) // some drivers would wrap around
	}
	if p.driver == pluto && len(burst) > plutoPush {
		p.warnOnce(fmt.Sprintf("it sends %d samples at a time, and may tear a pilot of %d: bring the rate closer to the pilot's bandwidth", plutoPush, len(burst)))
	}
	defer p.warnOfComplaints()
	p.last = panel.Burst{}
	if p.fullDuplex && p.driver != hackRF {
		return p.sendBurst(burst)
	}
	defer func(began time.Time) { p.last.Keyed = time.Since(began) }(time.Now())
	if p.driver == hackRF {
		return p.sendHackRF(burst)
	}
	return p.sendHalfDuplex(burst)
}

// sendHalfDuplex turns an unknown half-duplex radio around explicitly.
func (p *port) sendHalfDuplex(burst []complex64) error {
	l := p.lib
	if p.receives {
		if err := p.check("stop receiving", l.deactivate(p.handle, p.rx.handle, 0, 0)); err != nil {
			return err
		}
	}
	if err := p.check("start the transmitter", l.activate(p.handle, p.tx.handle, 0, 0, 0)); err != nil {
		return err
	}
	if err := p.sendBurst(burst); err != nil {
		return err
	}
	if err := p.check("stop the transmitter", l.deactivate(p.handle, p.tx.handle, 0, 0)); err != nil || !p.receives {
		return err
	}
	if p.nextNs == 0 {
		p.queue.Interrupt(0)
	}
	return p.check("start receiving", l.activate(p.handle, p.rx.handle, 0, 0, 0))
}

// sendBurst schedules the burst just ahead on a device with a clock, so that it is all there
// before it starts. A late one is dropped by the device, and sent again with more lead.
func (p *port) sendBurst(burst []complex64) error {
	if !p.timed {
		// Many drivers send only whole transfers, whatever the flags say.
		padded := (len(burst) + p.tx.mtu - 1) / p.tx.mtu * p.tx.mtu
		p.last = panel.Burst{Start: time.Now(), Keyed: p.duration(padded)}
		if err := p.write(burst, padded, flagEndBurst, 0); err != nil {
			return err
		}
		return p.awaitBurst(p.duration(padded), 0)
	}
	if p.events(0) == codeTimeError { // of an earlier burst
		p.lead = min(2*p.lead, longestLead)
	}
	for ; p.lead <= longestLead; p.lead *= 2 {
		nowNs := p.lib.hardwareTime(p.handle, "")
		p.last = panel.Burst{Start: time.Now().Add(p.lead), Keyed: p.last.Keyed + p.duration(len(burst))}
		err := p.write(burst, len(burst), flagEndBurst|flagHasTime, nowNs+p.lead.Nanoseconds())
		if err == nil {
			err = p.awaitBurst(time.Until(p.last.Start)+p.duration(len(burst)), nowNs)
		}
		switch {
		case !errors.Is(err, errLate):
			p.lead = max(firstLead, p.lead-p.lead/16) // a passing delay should not slow every later burst
			return err
		case p.driver == lime: // it has sent the rest, and a second copy could be taken for a measurement
			p.lead = min(2*p.lead, longestLead)
			return nil
		}
	}
	return fmt.Errorf("%w, even when written %v ahead", errLate, p.lead/2)
}

// write sends burst followed by zeros, total samples in all. The time goes with the first
// transfer and the end of the burst with the last.
func (p *port) write(burst []complex64, total int, flags int32, startNs int64) error {
	s := &p.tx
	for sent, waited := 0, time.Duration(0); sent < total; {
		n, rest := min(s.mtu, total-sent), burst[min(sent, len(burst)):]
		rest = rest[:min(n, len(rest))]
		s.codec.Encode(s.buf, rest)
		clear(s.buf[len(rest)*s.codec.Size : n*s.codec.Size])
		s.buffers[0], s.flags = &s.buf[0], flags
		if sent > 0 {
			s.flags &^= flagHasTime
		}
		if sent+n < total {
			s.flags &^= flagEndBurst
		}
		switch took := p.lib.writeStream(p.handle, s.handle, &s.buffers[0], uintptr(n), &s.flags, startNs, writeWait.Microseconds()); {
		case took == plutoPushError && p.driver == pluto && n != plutoPushError:
			return errors.New("cannot transmit: the driver could not push its buffer (has it been unplugged?)")
		case took > 0:
			sent, waited = sent+int(took), 0
		case took == codeTimeError:
			return errLate
		case took != 0 && took != codeTimeout:
			return fmt.Errorf("%w (has it been unplugged?)", p.lib.failure("transmit", took))
		case waited > patience+p.duration(s.mtu):
			return fmt.Errorf("%w: it has taken no samples for %v", radio.ErrStalled, patience)
		default:
			waited += writeWait
		}
	}
	return nil
}

// awaitBurst waits until the device confirms the end of a burst that is due to end in left, or
// until that time has well passed: not every driver confirms. It goes on receiving meanwhile.
func (p *port) awaitBurst(left time.Duration, writtenNs int64) error {
	if !p.fullDuplex || p.driver != lime && p.unconfirmed < neverConfirms {
		left += statusGrace
	}
	for end := time.Now().Add(left); ; {
		expired := time.Now().After(end)
		switch code := p.events(writtenNs); {
		case code == codeTimeError && p.timed:
			return errLate
		case code == 0:
			p.unconfirmed = 0
			return nil
		case expired:
			p.unconfirmed++
			return nil
		case code == codeNotSupported && p.fullDuplex && !p.timed:
			return nil // nothing to learn, and nothing that could cut the burst short
		}
		if !p.receives || !p.fullDuplex {
			time.Sleep(proberPoll)
		} else if _, err := p.receive(proberPoll); err != nil {
			return err
		}
	}
}

// events reads all that the transmitter has to say, and passes over what happened before a time.
// It returns codeTimeError for a late burst, else 0 for one that has ended, else the last code.
func (p *port) events(sinceNs int64) int32 {
	s, code, late, ended := &p.tx, int32(0), false, false
	for i := 0; i < mostEvents && code != codeTimeout && code != codeNotSupported; i++ {
		s.flags = 0
		code = p.lib.streamStatus(p.handle, s.handle, new(uintptr), &s.flags, &s.timeNs, 0)
		if s.flags&flagHasTime == 0 || s.timeNs >= sinceNs {
			late, ended = late || code == codeTimeError, ended || code == 0 && s.flags&flagEndBurst != 0
		}
	}
	switch {
	case late:
		return codeTimeError
	case ended:
		return 0
	case code == codeNotSupported:
		return code
	}
	return codeTimeout
}
