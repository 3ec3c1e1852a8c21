// Package accept is the loop of a TCP server.
package accept

import (
	"context"
	"net"
	"sync"
)

// Each handles every connection to l in a goroutine of its own, and turns away those beyond
// limit. A connection is closed when its handler returns, which it must once its context ends. Each
// closes l, waits for the handlers, and returns nil if it was ctx that ended it.
func Each(ctx context.Context, l net.Listener, limit int, handle func(context.Context, net.Conn)) error {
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
			_ = conn.Close()
			<-slots
		})
	}
}
