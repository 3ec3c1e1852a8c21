package fadekey

import (
	"context"
	"net"
	"strings"
	"sync"

	"github.com/fadekey/fadekey/internal/live/node"
	"github.com/fadekey/fadekey/internal/live/secure"
	"github.com/fadekey/fadekey/internal/protocol/proximity"
)

// Dial opens the device's radio, authenticates to the server at address ("host:port"), and releases
// the radio. The context bounds the handshake, not the connection.
func Dial(ctx context.Context, address string, c *Config) (*Conn, error) {
	d, err := NewDialer(ctx, c)
	if err != nil {
		return nil, err
	}
	defer func() { _ = d.Close() }() // the connection does not depend on the radio
	return d.Dial(ctx, address)
}

// A Dialer is a device that keeps its radio open. It is safe for concurrent use; its handshakes take
// turns. Each resumes the last session if that is the quicker way.
type Dialer struct {
	dialer secure.Dialer

	open    context.Context
	close   context.CancelFunc
	dialing sync.RWMutex // read-locked by each handshake
	release func() error
}

// NewDialer opens the device's radio.
func NewDialer(ctx context.Context, c *Config) (*Dialer, error) {
	cfg, err := c.load(node.Alice)
	if err != nil {
		return nil, err
	}
	cfg.Radio.FixedGains = cfg.Radio.FixedGains || c.Walk != nil // distances go by the level
	n, err := c.open(ctx, node.Alice, cfg)
	if err != nil {
		return nil, err
	}
	d := &Dialer{dialer: secure.Dialer{Node: n, Config: cfg, PUF: c.PUF, Note: c.logger()}, release: sync.OnceValue(n.Close)}
	d.open, d.close = context.WithCancel(context.Background())
	if next := c.Walk; next != nil {
		d.dialer.Guide = func(ctx context.Context) (at proximity.Point, err error) {
			at.X, at.Y, err = next(ctx)
			return at, err
		}
	}
	return d, nil
}

// Dial authenticates to the server at address. It waits while he is busy with other devices.
func (d *Dialer) Dial(ctx context.Context, address string) (*Conn, error) {
	d.dialing.RLock()
	defer d.dialing.RUnlock()
	if d.open.Err() != nil {
		return nil, net.ErrClosed
	}
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	defer context.AfterFunc(d.open, cancel)()
	conn, _, err := d.dialer.Dial(ctx, address, nil)
	if err != nil && d.open.Err() != nil {
		return nil, net.ErrClosed
	} else if err != nil {
		return nil, marked(err)
	}
	return &Conn{conn}, nil
}

// DialContext is Dial in the form that [net/http.Transport] takes. The network must be TCP.
func (d *Dialer) DialContext(ctx context.Context, network, address string) (net.Conn, error) {
	if !strings.HasPrefix(network, "tcp") {
		return nil, net.UnknownNetworkError(network)
	}
	conn, err := d.Dial(ctx, address)
	if err != nil {
		return nil, err
	}
	return conn, nil
}

// Close ends any handshake and releases the radio. Connections stay open.
func (d *Dialer) Close() error {
	d.close()
	d.dialing.Lock()
	defer d.dialing.Unlock()
	return d.release()
}
