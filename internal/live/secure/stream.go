package secure

import (
	"cmp"
	"context"
	"errors"
	"io"
	"net"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/fadekey/fadekey/internal/live/node"
	"github.com/fadekey/fadekey/internal/protocol/auth"
)

const (
	// earlyWait is how long a resumption waits for input that has not come during the probing.
	earlyWait = 100 * time.Millisecond
	idleNote  = 3 * time.Second
)

// An input reads ahead in the background, since a read of standard input cannot be interrupted.
// It begins at its first use: until then a walk's guide may be prompting on the same terminal.
type input struct {
	begin  func()
	chunks chan []byte
	err    error  // set before chunks is closed
	held   []byte // taken for early data, and not delivered yet
}

func newInput(ctx context.Context, open func() (io.ReadCloser, error)) *input {
	in := &input{chunks: make(chan []byte)}
	in.begin = sync.OnceFunc(func() { go in.read(ctx, open) })
	return in
}

func (in *input) read(ctx context.Context, open func() (io.ReadCloser, error)) {
	defer close(in.chunks)
	r, err := open()
	if err != nil {
		in.err = err
		return
	}
	defer func() { _ = r.Close() }()
	for {
		chunk := make([]byte, auth.MaxData)
		n, err := r.Read(chunk)
		if n > 0 {
			select {
			case in.chunks <- chunk[:n]:
			case <-ctx.Done():
				err = ctx.Err()
			}
		}
		if err != nil {
			if !errors.Is(err, io.EOF) {
				in.err = err
			}
			return
		}
	}
}

// early returns the start of the input, if it is there. It stays held.
func (in *input) early() []byte {
	in.begin()
	select {
	case in.held = <-in.chunks:
	case <-time.After(earlyWait):
	}
	return in.held
}

// next returns nil at the end. It calls idle if it has waited for a while.
func (in *input) next(ctx context.Context, idle func()) (chunk []byte, err error) {
	if chunk, in.held = in.held, nil; chunk != nil {
		return chunk, nil
	}
	in.begin()
	defer time.AfterFunc(idleNote, idle).Stop()
	select {
	case chunk = <-in.chunks:
		if chunk == nil {
			err = in.err
		}
		return chunk, err
	case <-ctx.Done():
		return nil, ctx.Err()
	}
}

// carry joins a connection to its ends until both directions have ended, and closes it.
func (e *Ends) carry(ctx context.Context, c *Conn, in *input, note func(string)) (err error) {
	defer func() { c.Abort(cmp.Or(err, net.ErrClosed)) }()
	group, ctx := errgroup.WithContext(ctx)
	s := stream{conn: c, in: in, idle: func() { note("the session stays open until standard input ends") }}
	if e.Command == "" {
		if s.out, err = e.sink(*c.Device); err != nil {
			return err
		}
		s.out = onceCloser{s.out, sync.OnceValue(s.out.Close)}
		defer func() { _ = s.out.Close() }() // what did arrive of a cut session is kept
	} else {
		p, err := e.start(ctx, c)
		if err != nil {
			return err
		}
		defer p.stop()
		s.out, s.idle = p, func() {}
		s.in = newInput(ctx, func() (io.ReadCloser, error) { return io.NopCloser(p), nil })
	}
	defer context.AfterFunc(ctx, func() { c.Abort(context.Cause(ctx)) })()
	delivered := make(chan struct{})
	group.Go(func() error {
		err := s.receive()
		if err == nil {
			close(delivered)
		}
		return err
	})
	group.Go(func() error { return s.send(ctx, delivered) })
	return group.Wait()
}

type onceCloser struct {
	io.Writer
	close func() error
}

func (c onceCloser) Close() error { return c.close() }

// A stream is the session's two directions.
type stream struct {
	conn *Conn
	in   *input
	out  io.WriteCloser
	idle func()
}

// receive returns once the peer's data has been written to the last byte.
func (s stream) receive() error {
	n, err := io.Copy(s.out, s.conn)
	if s.conn.ReceivedBytes = n; err != nil {
		return err
	}
	return s.out.Close()
}

// send ends Bob's direction only once Alice's is delivered, which is how she knows that it was.
func (s stream) send(outer context.Context, delivered <-chan struct{}) error {
	// A revocation must end the wait for input too.
	ctx, cancel := context.WithCancelCause(outer)
	defer cancel(nil)
	defer context.AfterFunc(s.conn.alive, func() { cancel(context.Cause(s.conn.alive)) })()
	for idle := s.idle; ; idle = func() {} {
		chunk, err := s.in.next(ctx, idle)
		if err != nil {
			return cmp.Or(context.Cause(ctx), err)
		} else if chunk == nil {
			break
		}
		n, err := s.conn.Write(chunk)
		if s.conn.SentBytes += int64(n); err != nil {
			return err
		}
	}
	if s.conn.link.Role() == node.Bob {
		select {
		case <-delivered:
		case <-ctx.Done():
			return context.Cause(ctx)
		}
	}
	return s.conn.CloseWrite()
}
