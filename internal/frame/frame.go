// Package frame carries whole messages over a stream, with deadlines and size limits.
//
// Each side first sends a greeting: a protocol's name, a zero byte and its version. A frame is
// then one byte of kind, four of length (big-endian) and the payload.
package frame

import (
	"bufio"
	"cmp"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"slices"
	"sync"
	"time"
)

// The ways in which the other side can fail. Each reads as what that side did.
var (
	ErrClosed  = errors.New("closed the connection")
	ErrSilent  = errors.New("has been silent")
	ErrForeign = errors.New("does not speak")
)

const headerLen = 5

// A Kind says what a frame holds. Its values belong to the protocol.
type Kind byte

// A Protocol is what both ends of a connection must agree on.
type Protocol struct {
	Name    string
	Version byte
}

// A Conn is one framed connection. One goroutine may receive while others send.
// After an error, other than a Receive that ended before a frame began, it is only good to close.
type Conn struct {
	conn    net.Conn
	timeout time.Duration

	sending sync.Mutex

	in     *bufio.Reader
	ready  chan struct{} // closed once header and failed are set
	header [headerLen]byte
	failed error
}

// Open exchanges greetings on conn, which it closes if that fails. Every later call takes at most
// timeout, unless its context has a deadline of its own.
func Open(ctx context.Context, conn net.Conn, p Protocol, timeout time.Duration) (*Conn, error) {
	c := &Conn{conn: conn, timeout: timeout, in: bufio.NewReader(conn)}
	if err := c.bounded(ctx, conn.SetDeadline, func() error { return c.greet(p) }); err != nil {
		_ = conn.Close()
		return nil, err
	}
	c.awaitHeader()
	return c, nil
}

// TurnAway sends the greeting and one empty frame, and closes conn.
func TurnAway(conn net.Conn, p Protocol, kind Kind) {
	const linger = 250 * time.Millisecond
	_ = conn.SetDeadline(time.Now().Add(linger))
	if _, err := conn.Write(append([]byte(p.Name), 0, p.Version, byte(kind), 0, 0, 0, 0)); err == nil {
		// Closing with the peer's greeting unread would reset the connection, and could lose the frame.
		_, _ = io.CopyN(io.Discard, conn, 1<<16)
	}
	_ = conn.Close()
}

func (c *Conn) greet(p Protocol) error {
	name := []byte(p.Name + "\x00")
	if _, err := c.conn.Write(append(name, p.Version)); err != nil {
		return err
	}
	for _, want := range name {
		if got, err := c.in.ReadByte(); err != nil {
			return err
		} else if got != want {
			return fmt.Errorf("%w the %s protocol", ErrForeign, p.Name)
		}
	}
	version, err := c.in.ReadByte()
	if err == nil && version != p.Version {
		return fmt.Errorf("%w version %d of the %s protocol, but version %d", ErrForeign, p.Version, p.Name, version)
	}
	return err
}

// awaitHeader reads the next header in the background, so that a caller can wait for a frame and
// for something else at once.
func (c *Conn) awaitHeader() {
	c.ready = make(chan struct{})
	go func(ready chan struct{}) {
		_, c.failed = io.ReadFull(c.in, c.header[:])
		close(ready)
	}(c.ready)
}

// Ready returns a channel that is closed once a frame has begun or the connection has failed.
// It is for the receiving goroutine, and holds until its next Receive.
func (c *Conn) Ready() <-chan struct{} { return c.ready }

// Receive appends the payload of the next frame to dst. A payload over limit is an error.
func (c *Conn) Receive(ctx context.Context, dst []byte, limit int) (Kind, []byte, error) {
	began := time.Now()
	timer := time.NewTimer(time.Until(c.deadline(ctx)))
	defer timer.Stop()
	select {
	case <-c.ready:
	case <-timer.C:
		return 0, nil, explain(ctx, os.ErrDeadlineExceeded, began)
	case <-ctx.Done():
		return 0, nil, explain(ctx, os.ErrDeadlineExceeded, began)
	}
	if c.failed != nil {
		return 0, nil, explain(ctx, c.failed, began)
	}
	kind, size := Kind(c.header[0]), int64(binary.BigEndian.Uint32(c.header[1:]))
	if size > int64(limit) {
		return 0, nil, fmt.Errorf("sent a message of %d bytes, where the limit is %d", size, limit)
	}
	c.failed = c.bounded(ctx, c.conn.SetReadDeadline, func() error {
		// Memory follows the bytes that arrive, not the length that was claimed.
		for left := int(size); left > 0; {
			n := min(left, max(len(dst), 1<<16))
			dst = slices.Grow(dst, n)[:len(dst)+n]
			if _, err := io.ReadFull(c.in, dst[len(dst)-n:]); err != nil {
				return err
			}
			left -= n
		}
		return nil
	})
	if c.failed != nil {
		return 0, nil, c.failed
	}
	c.awaitHeader()
	return kind, dst, nil
}

// Send writes one frame.
func (c *Conn) Send(ctx context.Context, kind Kind, payload []byte) error {
	c.sending.Lock()
	defer c.sending.Unlock()
	parts := net.Buffers{binary.BigEndian.AppendUint32([]byte{byte(kind)}, uint32(len(payload))), payload}
	return c.bounded(ctx, c.conn.SetWriteDeadline, func() error {
		_, err := parts.WriteTo(c.conn)
		return err
	})
}

// LocalAddr returns this side's address.
func (c *Conn) LocalAddr() net.Addr { return c.conn.LocalAddr() }

// Close ends the connection, and any call that waits on it.
func (c *Conn) Close() error { return c.conn.Close() }

func (c *Conn) deadline(ctx context.Context) time.Time {
	if deadline, ok := ctx.Deadline(); ok {
		return deadline
	}
	return time.Now().Add(c.timeout)
}

// bounded runs work under the deadline, and ends it early with the context.
func (c *Conn) bounded(ctx context.Context, setDeadline func(time.Time) error, work func() error) error {
	began := time.Now()
	// Setting a deadline fails only on a closed connection, which work then reports.
	_ = setDeadline(c.deadline(ctx))
	interrupted := make(chan struct{})
	stop := context.AfterFunc(ctx, func() {
		_ = setDeadline(began)
		close(interrupted)
	})
	err := work()
	if !stop() {
		<-interrupted
	}
	_ = setDeadline(time.Time{})
	return explain(ctx, err, began)
}

func explain(ctx context.Context, err error, began time.Time) error {
	_, fromNetwork := errors.AsType[*net.OpError](err)
	switch {
	case err == nil:
		return nil
	case errors.Is(ctx.Err(), context.Canceled):
		return ctx.Err()
	case errors.Is(err, os.ErrDeadlineExceeded):
		waited := time.Since(began)
		return fmt.Errorf("%w for %v", ErrSilent, cmp.Or(waited.Round(100*time.Millisecond), waited.Round(time.Millisecond)))
	case fromNetwork, errors.Is(err, io.EOF), errors.Is(err, io.ErrUnexpectedEOF), errors.Is(err, io.ErrClosedPipe):
		return ErrClosed
	default:
		return err
	}
}
