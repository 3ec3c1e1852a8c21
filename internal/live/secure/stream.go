package secure

import (
	"context"
	"errors"
	"fmt"
	"io"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/fadekey/fadekey/internal/live/node"
	"github.com/fadekey/fadekey/internal/protocol/auth"
)

const (
	// forever lifts the link's timeout: a session may be idle. TCP's keep-alive finds a dead peer.
	forever = 100 * 365 * 24 * time.Hour
	// earlyWait is how long a resumption waits for input that has not come during the probing.
	earlyWait = 100 * time.Millisecond
	idleNote  = 3 * time.Second
)

// An input reads ahead in the background, since a read of standard input cannot be interrupted.
type input struct {
	chunks chan []byte
	err    error  // set before chunks is closed
	held   []byte // taken for early data, and not delivered yet
}

func (e *Ends) input(ctx context.Context) (*input, error) {
	r, err := e.source()
	if err != nil {
		return nil, err
	}
	in := &input{chunks: make(chan []byte)}
	go func() {
		defer close(in.chunks)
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
	}()
	return in, nil
}

// early returns the start of the input, if it is there. It stays held.
func (in *input) early() []byte {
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

// A stream is the session's two directions.
type stream struct {
	*Outcome
	link    *node.Session
	session *auth.Session
	in      *input
	note    func(string)
	out     io.Writer
}

// carry runs until both directions have ended. Bob ends his only after Alice's, which tells her that
// he has all her data.
func (s stream) carry(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, forever)
	defer cancel()
	group, ctx := errgroup.WithContext(ctx)
	received := make(chan struct{})
	group.Go(func() error {
		err := s.receive(ctx)
		if err == nil {
			close(received)
		}
		return err
	})
	group.Go(func() error {
		if err := s.send(ctx); err != nil {
			return err
		}
		if s.link.Role() == node.Bob {
			select {
			case <-received:
			case <-ctx.Done():
				return ctx.Err()
			}
		}
		end, err := s.session.SealEnd()
		if err != nil {
			return err
		}
		return s.link.Send(ctx, end)
	})
	return group.Wait()
}

func (s stream) send(ctx context.Context) error {
	idle := func() { s.note("the session stays open until standard input ends") }
	for {
		chunk, err := s.in.next(ctx, idle)
		if chunk == nil {
			return err
		}
		idle = func() {}
		record, err := s.session.Seal(chunk)
		if err == nil {
			err = s.link.Send(ctx, record)
		}
		if err != nil {
			return cutShort(err)
		}
		s.SentBytes += int64(len(chunk))
	}
}

func (s stream) receive(ctx context.Context) error {
	for {
		record, err := s.link.Receive(ctx)
		if err != nil {
			return cutShort(err)
		}
		data, err := s.session.Open(record)
		if errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return cutShort(err)
		}
		if err := s.deliver(data); err != nil {
			return err
		}
	}
}

func (s stream) deliver(data []byte) error {
	if len(data) == 0 {
		return nil
	}
	n, err := s.out.Write(data)
	s.ReceivedBytes += int64(n)
	return err
}

func cutShort(err error) error { return fmt.Errorf("the session was cut short: %w", err) }
