// Package accept is the loop of a TCP server.
package accept

import (
	"context"
	"errors"
	"net"
	"sync"
	"syscall"
	"time"

	"github.com/fadekey/fadekey/internal/pause"
)

// Each handles every connection to l in a goroutine of its own, and turns away those beyond
// limit. A connection is closed when its handler returns, which it must once its context ends. Each
// closes l, waits for the handlers, and returns nil if it was ctx that ended it.
func Each(ctx context.Context, l net.Listener, limit int, handle func(context.Context, net.Conn)) error {
	return Hand(ctx, l, limit, func(ctx context.Context, conn net.Conn) {
		handle(ctx, conn)
		_ = conn.Close()
	})
}

// Hand is Each for a handler that closes its connection, or passes it on.
func Hand(ctx context.Context, l net.Listener, limit int, handle func(context.Context, net.Conn)) error {
	var handlers sync.WaitGroup
	defer handlers.Wait()
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	handlers.Go(func() {
		<-ctx.Done()
		_ = l.Close()
	})
	slots := make(chan struct{}, limit)
	for {
		conn, err := l.Accept()
		if err != nil {
			if ctx.Err() != nil {
				return nil
			}
			// Peers can use up the process's descriptors, or reset a connection before it is accepted.
			if errno, ok := errors.AsType[syscall.Errno](err); ok && errno.Temporary() {
				_ = pause.For(ctx, 50*time.Millisecond) // the next Accept sees the end of ctx
				continue
			}
			return err
		}
		select {
		case slots <- struct{}{}:
		default:
			_ = conn.Close()
			continue
		}
		handlers.Go(func() {
			handle(ctx, conn)
			<-slots
		})
	}
}
