package fadekey

import (
	"net"
	"slices"
	"time"

	"github.com/fadekey/fadekey/internal/live/secure"
)

// A Conn is a [net.Conn] whose handshake is complete. Unlike a TLS connection, it is still good
// after a write has timed out.
type Conn struct{ conn *secure.Conn }

// A ConnectionState describes a handshake.
type ConnectionState struct {
	Device, Server string // the IDs that were enrolled
	Peer           string // that of the two which is the other side's
	DidResume      bool
	Cipher         string
	Fingerprint    string // names the session's key, and is equal on both sides
	Ledger         Ledger
}

// A Ledger is the account of the key that the radio channel gave. It is an empirical estimate, not a proof.
type Ledger struct {
	Probes, SecretBits      int
	EntropyBits, LeakedBits int      // 0 after a resumption
	Confidence              float64  // of the estimates
	Assumptions             []string // all that they rest on
	NotSecret               string   // why this channel is not secret, as a simulated one is not; or empty
}

// ConnectionState returns the outcome of the handshake.
func (c *Conn) ConnectionState() ConnectionState {
	o := &c.conn.Outcome
	state := ConnectionState{
		Device: *o.Device, Server: *o.Server, Peer: c.conn.PeerID(), DidResume: o.Resumed, Cipher: *o.Cipher, Fingerprint: *o.Key.Fingerprint,
		Ledger: Ledger{
			Probes: o.Key.Probes, SecretBits: o.Key.SecretBits, EntropyBits: o.Key.EntropyBits, LeakedBits: o.Key.LeakedBits,
			Confidence: o.Key.Confidence, Assumptions: slices.Clone(o.Key.Assumptions),
		},
	}
	if o.Key.NotSecret != nil {
		state.Ledger.NotSecret = *o.Key.NotSecret
	}
	return state
}

// ExportKeyingMaterial returns up to 8160 secret bytes that both sides get for the same arguments,
// and that tell nothing of the connection's own keys. It fails once the connection is closed.
func (c *Conn) ExportKeyingMaterial(label string, context []byte, length int) ([]byte, error) {
	return c.conn.Export(label, context, length)
}

// Read returns [io.EOF] only if the peer has ended its stream. A stream that is cut gives another error.
func (c *Conn) Read(p []byte) (int, error) {
	n, err := c.conn.Read(p)
	return n, marked(err)
}

// Write implements [net.Conn].
func (c *Conn) Write(p []byte) (int, error) {
	n, err := c.conn.Write(p)
	return n, marked(err)
}

// CloseWrite ends this side's stream, and returns once all of it has been sent.
func (c *Conn) CloseWrite() error { return marked(c.conn.CloseWrite()) }

// Close ends this side's stream, hangs up and erases the keys.
func (c *Conn) Close() error { return c.conn.Close() }

// LocalAddr implements [net.Conn].
func (c *Conn) LocalAddr() net.Addr { return c.conn.LocalAddr() }

// RemoteAddr implements [net.Conn].
func (c *Conn) RemoteAddr() net.Addr { return c.conn.RemoteAddr() }

// SetDeadline implements [net.Conn].
func (c *Conn) SetDeadline(t time.Time) error { return c.conn.SetDeadline(t) }

// SetReadDeadline implements [net.Conn].
func (c *Conn) SetReadDeadline(t time.Time) error { return c.conn.SetReadDeadline(t) }

// SetWriteDeadline implements [net.Conn].
func (c *Conn) SetWriteDeadline(t time.Time) error { return c.conn.SetWriteDeadline(t) }
