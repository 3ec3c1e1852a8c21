// Package serialcsi takes probes from an ESP32 on a serial port that runs ESP32-CSI-Tool or esp-csi.
//
// The port is opened with go.bug.st/serial: tarm/serial refuses 1552000 baud, and its Close does
// not wake a Read.
package serialcsi

import (
	"context"
	"errors"
	"fmt"
	"time"

	"go.bug.st/serial"

	"github.com/fadekey/fadekey/csi"
	"github.com/fadekey/fadekey/internal/csi/esp32"
	"github.com/fadekey/fadekey/internal/csi/schema"
)

// A Reader is a csi.Reader. The time of a probe is that since 1970: the device's own clock, set
// by the computer's whenever the port is opened.
type Reader struct {
	*esp32.Reader
	port *port

	connection   int64 // for which offset holds, or -1
	offset, last float64
}

// Open waits for the first records, which decide the layout. Reads end with ctx.
func Open(ctx context.Context, uri string, im *schema.Import) (*Reader, error) {
	t, err := parseURI(uri)
	if err != nil {
		return nil, err
	}
	im.Addresses = append(im.Addresses, t.addresses...)
	warn := func(string) {}
	if outer := im.Warn; outer != nil {
		warn = func(text string) { outer(t.port + ": " + text) }
	}
	im.Warn = warn
	p := &port{target: t, ctx: ctx, warn: warn, buf: make([]byte, maxLineBytes), starting: true, lastRecordAt: time.Now()}
	if err := p.open(); err != nil {
		if pe, ok := errors.AsType[*serial.PortError](err); ok && pe.Code() == serial.PermissionDenied {
			return nil, fmt.Errorf("%s: permission denied; join the group that owns the port, often dialout", t.port)
		}
		return nil, fmt.Errorf("%s: %w", t.port, err)
	}
	r := &Reader{port: p, connection: -1}
	if r.Reader, err = esp32.NewReader(p, im); err != nil {
		_ = p.close() // only read
		return nil, fmt.Errorf("%s: %w", t.port, err)
	}
	p.starting = false
	im.Meta.Settings = map[string]any{"baud": t.baud}
	return r, nil
}

// Read waits for the next probe, also while the device is unplugged.
func (r *Reader) Read(p *csi.Probe) error {
	if err := r.Reader.Read(p); err != nil {
		return err
	}
	now := time.Now()
	if r.connection != r.port.reconnects {
		r.connection = r.port.reconnects
		r.offset = max(float64(now.UnixMicro())/1e6, r.last+1e-6) - p.Time
	}
	p.Time += r.offset
	r.last, r.port.lastRecordAt = p.Time, now
	return nil
}

// Reconnects counts the times that the device came back.
func (r *Reader) Reconnects() int64 { return r.port.reconnects }

// Close frees the port. It must not overlap a Read: end the context first.
func (r *Reader) Close() error { return r.port.close() }
