package fadekey

import (
	"cmp"
	"context"
	"fmt"
	"net"

	"github.com/fadekey/fadekey/internal/live/node"
	"github.com/fadekey/fadekey/internal/live/secure"
)

// Listen opens the server's radio and store, and listens at address ("host:port"; if empty, the
// setting link.address). The context bounds only the opening.
//
// Handshakes run in the background. Accept returns a [*Conn] for each device that has authenticated,
// and fails only if the listener is closed or the radio has gone. Closing the listener releases the
// radio and leaves accepted connections open. Revoking a device ends its connections.
func Listen(ctx context.Context, address string, c *Config) (net.Listener, error) {
	cfg, err := c.load(node.Bob)
	if err != nil {
		return nil, err
	}
	server, err := secure.NewServer(cfg)
	if err != nil {
		return nil, err
	}
	tcp, err := new(net.ListenConfig).Listen(ctx, "tcp", cmp.Or(address, cfg.Link.Address))
	if err != nil {
		return nil, err
	}
	n, err := c.open(ctx, node.Bob, cfg)
	if err != nil {
		_ = tcp.Close()
		return nil, err
	}
	serving, stop := context.WithCancel(context.Background())
	l := &listener{addr: tcp.Addr(), stop: stop, conns: make(chan *secure.Conn), ended: make(chan struct{})}
	server.Handle, server.Note = l.offer, c.logger()
	server.Refused = func(peer string, o secure.Outcome) { server.Note(fmt.Sprintf("refused %s: %s", peer, *o.Key.Refusal)) }
	go func() {
		defer close(l.ended)
		l.failure = n.Run(serving, node.Plan{Continuous: true, Listener: tcp, Script: server.Host})
		l.closeFailure = n.Close()
	}()
	return l, nil
}

type listener struct {
	addr  net.Addr
	stop  context.CancelFunc
	conns chan *secure.Conn

	ended                 chan struct{} // closed once the failures are set
	failure, closeFailure error
}

func (l *listener) offer(ctx context.Context, conn *secure.Conn) error {
	select {
	case l.conns <- conn:
	case <-ctx.Done():
		conn.Abort(net.ErrClosed)
	}
	return nil
}

func (l *listener) Accept() (net.Conn, error) {
	select {
	case conn := <-l.conns:
		return &Conn{conn}, nil
	case <-l.ended:
		return nil, cmp.Or(l.failure, net.ErrClosed)
	}
}

func (l *listener) Addr() net.Addr { return l.addr }

func (l *listener) Close() error {
	l.stop()
	<-l.ended
	return l.closeFailure
}
