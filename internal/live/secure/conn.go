package secure

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"sync"
	"sync/atomic"
	"time"

	"github.com/fadekey/fadekey/internal/live/node"
	"github.com/fadekey/fadekey/internal/protocol/auth"
)

const (
	// forever lifts the link's timeout: a session may be idle. TCP's keep-alive finds a dead peer.
	forever = 100 * 365 * 24 * time.Hour
	// Close waits closeWait for a slow peer to take the last record, and then leaves it linger more.
	closeWait, linger = time.Second, time.Minute
)

// A Conn is an authenticated session, and a net.Conn.
//
// Records pass to and from the caller through a pipe each way. A deadline thus never falls in the
// middle of a record, and the session survives it.
type Conn struct {
	Outcome

	link    *node.Session
	session *auth.Session
	in, out net.Conn // the caller's ends of the pipes

	alive       context.Context
	end         context.CancelCauseFunc
	flushed     chan struct{} // closed when nothing more will be sent
	readFailure error         // set before the far end of in is closed
	sendFailure error         // set before flushed is closed
	writeClosed atomic.Bool

	mu     sync.Mutex
	closed bool // and the session's key is no longer to be used
}

func newConn(link *node.Session, session *auth.Session, o Outcome) *Conn {
	link.Detach()
	c := &Conn{Outcome: o, link: link, session: session, flushed: make(chan struct{})}
	c.alive, c.end = context.WithCancelCause(context.Background())
	ctx, release := context.WithTimeout(c.alive, forever)
	var feed, drain net.Conn
	c.in, feed = net.Pipe()
	c.out, drain = net.Pipe()
	var pumps sync.WaitGroup
	pumps.Go(func() {
		c.readFailure = c.explain(c.receive(ctx, feed))
		_ = feed.Close()
	})
	pumps.Go(func() {
		c.sendFailure = c.explain(c.send(ctx, drain))
		_ = drain.Close()
		close(c.flushed)
	})
	context.AfterFunc(c.alive, func() {
		link.Close(nil)
		// A deadline wakes the pumps. Closing their ends would show the caller the end before its cause.
		_, _ = feed.SetDeadline(time.Now()), drain.SetDeadline(time.Now())
		pumps.Wait()
		release()
		c.mu.Lock()
		defer c.mu.Unlock()
		session.Erase()
	})
	return c
}

func (c *Conn) receive(ctx context.Context, to io.Writer) error {
	for data := c.session.Early; ; {
		if len(data) > 0 {
			if _, err := to.Write(data); err != nil {
				return err
			}
		}
		record, err := c.link.Receive(ctx)
		if err != nil {
			return err
		}
		if data, err = c.session.Open(record); errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return err
		}
	}
}

func (c *Conn) send(ctx context.Context, from io.Reader) error {
	for data := make([]byte, auth.MaxData); ; {
		var record []byte
		n, err := from.Read(data)
		last := errors.Is(err, io.EOF) && ctx.Err() == nil
		if last {
			record, err = c.session.SealEnd()
		} else if err == nil {
			record, err = c.session.Seal(data[:n])
		}
		if err == nil {
			err = c.link.Send(ctx, record)
		}
		if err != nil || last {
			return err
		}
	}
}

func (c *Conn) explain(err error) error {
	if err == nil {
		return nil
	}
	return cmp.Or(context.Cause(c.alive), fmt.Errorf("the session was cut short: %w", err))
}

// Read returns io.EOF only if the peer has ended its stream.
func (c *Conn) Read(p []byte) (int, error) {
	n, err := c.in.Read(p)
	switch {
	case errors.Is(err, io.ErrClosedPipe):
		err = net.ErrClosed
	case errors.Is(err, io.EOF) && c.readFailure != nil:
		err = c.readFailure
	}
	return n, err
}

func (c *Conn) Write(p []byte) (int, error) {
	n, err := c.out.Write(p)
	if errors.Is(err, io.ErrClosedPipe) {
		err = net.ErrClosed
		if !c.writeClosed.Load() {
			<-c.flushed
			err = cmp.Or(c.sendFailure, err)
		}
	}
	return n, err
}

// CloseWrite ends this side's stream, and returns once all of it has been sent.
func (c *Conn) CloseWrite() error {
	c.endStream()
	<-c.flushed
	return c.sendFailure
}

func (c *Conn) endStream() {
	c.writeClosed.Store(true)
	_ = c.out.Close()
}

// Close ends this side's stream and hangs up.
func (c *Conn) Close() error {
	c.mu.Lock()
	again := c.closed
	c.closed = true
	c.mu.Unlock()
	if again {
		return net.ErrClosed
	}
	c.endStream()
	_ = c.in.Close()
	hangUp := func(wait time.Duration) bool {
		select {
		case <-c.flushed:
			c.Abort(net.ErrClosed)
			return true
		case <-time.After(wait):
			return false
		}
	}
	if !hangUp(closeWait) {
		go func() { hangUp(linger); c.Abort(net.ErrClosed) }()
	}
	return nil
}

// Abort hangs up without ending the stream, so that the peer sees an error. Later calls fail with cause.
func (c *Conn) Abort(cause error) {
	c.end(cause)
	c.link.Close(nil)
}

// Export derives keying material from the session's key.
func (c *Conn) Export(label string, context []byte, length int) ([]byte, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.closed || c.alive.Err() != nil {
		return nil, net.ErrClosed
	}
	return c.session.Export(label, context, length)
}

// key returns a copy of the session's key, which the caller erases.
func (c *Conn) key() ([]byte, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	return bytes.Clone(c.session.Key[:]), context.Cause(c.alive)
}

// PeerID returns the ID that the other side has proved.
func (c *Conn) PeerID() string {
	if c.link.Role() == node.Bob {
		return *c.Device
	}
	return *c.Server
}

// LocalAddr implements net.Conn.
func (c *Conn) LocalAddr() net.Addr { return c.link.LocalAddr() }

// RemoteAddr implements net.Conn.
func (c *Conn) RemoteAddr() net.Addr { return c.link.RemoteAddr() }

// SetDeadline implements net.Conn.
func (c *Conn) SetDeadline(t time.Time) error {
	return cmp.Or(c.SetReadDeadline(t), c.SetWriteDeadline(t))
}

// SetReadDeadline implements net.Conn.
func (c *Conn) SetReadDeadline(t time.Time) error { return c.ifClosed(c.in.SetReadDeadline(t)) }

// SetWriteDeadline implements net.Conn.
func (c *Conn) SetWriteDeadline(t time.Time) error { return c.ifClosed(c.out.SetWriteDeadline(t)) }

// ifClosed drops the error of a pipe that has merely reached its end.
func (c *Conn) ifClosed(err error) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	if err != nil && c.closed {
		return net.ErrClosed
	}
	return nil
}
