package serialcsi

import (
	"bytes"
	"context"
	"fmt"
	"time"

	"go.bug.st/serial"

	"github.com/fadekey/fadekey/internal/csi/esp32"
)

const (
	pollInterval  = 100 * time.Millisecond // how soon a Read notices the end of its context
	retryInterval = 200 * time.Millisecond
	// layoutWait is how long the first records are held back, to see which lengths occur.
	layoutWait = 400 * time.Millisecond
	// silenceWarning is how long a port may give no record before the user is told.
	silenceWarning = 5 * time.Second
	// maxLineBytes is several times the longest record. A wrong baud rate gives endless lines.
	maxLineBytes = 32 << 10
)

// A port gives the lines of a device, through unplugging.
type port struct {
	target
	ctx  context.Context
	warn func(string)

	device       serial.Port // nil while unplugged
	buf          []byte
	start, end   int
	number       int
	reconnects   int64
	starting     bool      // the layout is not yet known
	pauseAt      time.Time // while starting
	lastRecordAt time.Time // zero once the silence has been reported
}

func (p *port) open() error {
	// The library's default leaves DTR and RTS as the system sets them, which does not hold a board in reset.
	device, err := serial.Open(p.port, &serial.Mode{BaudRate: p.baud})
	if err != nil {
		return err
	}
	if err := device.SetReadTimeout(pollInterval); err != nil {
		_ = device.Close() // only read
		return err
	}
	p.device = device
	return nil
}

func (p *port) close() error {
	device := p.device
	if p.device = nil; device == nil {
		return nil
	}
	return device.Close()
}

func (p *port) Number() int { return p.number }

// Next implements esp32.Lines. Lines that have arrived come before the context's error.
func (p *port) Next() ([]byte, error) {
	for {
		if i := bytes.IndexByte(p.buf[p.start:p.end], '\n'); i >= 0 {
			return p.take(i, 1), nil
		}
		if p.end-p.start == len(p.buf) || p.device == nil && p.end > p.start {
			return p.take(p.end-p.start, 0), nil
		}
		if err := p.ctx.Err(); err != nil {
			return nil, err
		}
		if p.starting && !p.pauseAt.IsZero() && time.Now().After(p.pauseAt) {
			p.pauseAt = time.Time{}
			return nil, esp32.ErrPause
		}
		if !p.lastRecordAt.IsZero() && time.Since(p.lastRecordAt) > silenceWarning && p.device != nil {
			p.lastRecordAt = time.Time{}
			p.warn(fmt.Sprintf("no usable CSI_DATA line for %v; check the firmware, the sender, the address and the baud rate (%d)", silenceWarning, p.baud))
		}
		p.fill()
	}
}

func (p *port) take(length, skip int) []byte {
	line := p.buf[p.start : p.start+length]
	p.start += length + skip
	if p.number++; p.starting && p.pauseAt.IsZero() {
		p.pauseAt = time.Now().Add(layoutWait)
	}
	return bytes.TrimRight(line, "\r")
}

func (p *port) fill() {
	if p.device == nil {
		p.reopen()
		return
	}
	p.start, p.end = 0, copy(p.buf, p.buf[p.start:p.end])
	n, err := p.device.Read(p.buf[p.end:])
	if p.end += max(n, 0); err != nil {
		_ = p.close() // it is gone already
		p.warn("the device is gone; waiting for it to come back")
	}
}

func (p *port) reopen() {
	select {
	case <-p.ctx.Done():
	case <-time.After(retryInterval):
		if p.open() == nil {
			p.reconnects++
			p.lastRecordAt = time.Now()
			p.warn("the device is back")
		}
	}
}
