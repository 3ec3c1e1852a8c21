package node

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/fadekey/fadekey/csi"
	"github.com/fadekey/fadekey/internal/config"
	"github.com/fadekey/fadekey/internal/frame"
	"github.com/fadekey/fadekey/internal/ledger"
	"github.com/fadekey/fadekey/internal/pause"
)

var linkProtocol = frame.Protocol{Name: "fadekey link", Version: 2}

const (
	kindHello   frame.Kind = iota + 1 // a hello, in JSON
	kindControl                       // a control, in JSON
	kindMessage                       // for Send and Receive
	kindAbort                         // why the sender gives up, as text
	kindBusy                          // Bob has no room: try again later
)

const (
	// A message may have baseMessageBytes, and more for each probe that it can be about.
	baseMessageBytes = 64 << 10
	bytesPerLabel    = 24 // for each probe that was asked for
	bytesPerValue    = 3  // for each value that was measured

	maxControlBytes = 16 << 10
	maxReasonRunes  = 300
	redialPause     = 200 * time.Millisecond
)

// ErrSettings is wrapped by the error of two nodes that are not set up alike.
var ErrSettings = errors.New("the settings differ")

// A hello is what each side says first.
type hello struct {
	Role     Role              `json:"role"`
	Settings map[string]string `json:"settings"` // must be equal on both sides
	Fields   csi.Fields        `json:"fields"`
}

// A Session is one connection between Alice and Bob. Send and Receive may be called at the same
// time; Probe and Agree need the connection to themselves.
type Session struct {
	node       *Node
	conn       *frame.Conn
	remote     net.Addr
	peer       string // for messages: "bob at 127.0.0.1:7411"
	peerFields csi.Fields
	allowance  int // bytes of a message beyond baseMessageBytes
	memory     *ledger.Memory
	gathered   []csi.Probe // for the next agreement
	tuning     tuning
	firstSeq   int64 // of the latest agreement or batch

	// Bob's account of a peer that has not authenticated.
	origin   netip.Prefix
	idle     idleness
	wasIdle  bool // in its latest slice
	held     int  // probes of the pool
	evict    context.CancelCauseFunc
	release  func() // from the door's and the pool's counts
	detached bool
}

// Dial connects Alice to Bob at link.address.
func (n *Node) Dial(ctx context.Context) (*Session, error) {
	return n.DialAddress(ctx, n.cfg.Link.Address)
}

// DialAddress keeps trying for link.timeout while Bob is not there, and for probing.time_limit
// while he is busy.
func (n *Node) DialAddress(ctx context.Context, address string) (*Session, error) {
	deadline := time.Now().Add(n.cfg.Probing.TimeLimit.Std())
	busy := sync.OnceFunc(func() { n.notef("bob is busy with other peers; waiting") })
	for {
		s, err := n.connect(ctx, address)
		if err == nil {
			if _, err = s.awaitReady(ctx, deadline, busy); err == nil {
				return s, nil
			}
			s.Close(nil)
		}
		if !IsBusy(err) || time.Now().After(deadline) {
			return nil, err
		}
		busy()
		if err := pause.For(ctx, retryPause); err != nil {
			return nil, err
		}
	}
}

func (n *Node) connect(ctx context.Context, address string) (*Session, error) {
	link := n.cfg.Link
	link.Address = address
	dialer := net.Dialer{Deadline: time.Now().Add(link.Timeout.Std())}
	for tries := 0; ; tries++ {
		raw, err := dialer.DialContext(ctx, "tcp", link.Address)
		if err == nil {
			return n.Greet(ctx, raw)
		}
		if op, ok := errors.AsType[*net.OpError](err); ok {
			err = op.Err
		}
		if _, unknownHost := errors.AsType[*net.DNSError](err); unknownHost || time.Until(dialer.Deadline) < 2*redialPause {
			return nil, cmp.Or(ctx.Err(), fmt.Errorf("cannot reach bob at %s: %w", link.Address, err))
		}
		if tries == 5 {
			n.notef("waiting for bob at %s", link.Address)
		}
		if err := pause.For(ctx, redialPause); err != nil {
			return nil, err
		}
	}
}

// Listen opens Bob's port.
func (n *Node) Listen() (net.Listener, error) {
	l, err := net.Listen("tcp", n.cfg.Link.Address)
	if err == nil {
		n.notef("listening on %s", l.Addr())
	}
	return l, err
}

// Greet starts a session on a new connection, which it closes if the other side is not the right
// kind of node with the same settings. It may be called from many goroutines.
func (n *Node) Greet(ctx context.Context, raw net.Conn) (*Session, error) {
	conn, err := frame.Open(ctx, raw, linkProtocol, n.cfg.Link.Timeout.Std())
	s := &Session{node: n, conn: conn, memory: &n.memory, remote: raw.RemoteAddr(), peer: raw.RemoteAddr().String()}
	if err != nil {
		return nil, s.blame(err)
	}
	if err := s.exchangeHellos(ctx); err != nil {
		_ = conn.Close()
		return nil, err
	}
	return s, nil
}

func (s *Session) exchangeHellos(ctx context.Context) error {
	ours := hello{Role: s.node.role, Settings: s.node.sharedSettings(), Fields: s.node.about.Layout.Fields}
	var theirs hello
	if err := s.sendJSON(ctx, kindHello, ours); err != nil {
		return err
	}
	if err := s.receiveJSON(ctx, kindHello, &theirs); err != nil {
		return err
	}
	if want := map[Role]Role{Alice: Bob, Bob: Alice}[ours.Role]; theirs.Role != want {
		return fmt.Errorf("%s is not %s", s.peer, want)
	}
	s.peer, s.peerFields = fmt.Sprintf("%s at %s", theirs.Role, s.peer), theirs.Fields
	for _, key := range slices.Concat([]string{sourceSetting}, config.Keys()) {
		if here, shared := ours.Settings[key]; shared && here != theirs.Settings[key] {
			return fmt.Errorf("%w: %s is %q here and %.80q for %s", ErrSettings, key, here, theirs.Settings[key], s.peer)
		}
	}
	return nil
}

const sourceSetting = "the source of probes"

// sharedSettings are those that Alice and Bob cannot differ in. Pace and key length are Alice's alone.
func (n *Node) sharedSettings() map[string]string {
	kind := n.about.Kind
	settings := map[string]string{sourceSetting: kind}
	settings["auth.store"] = map[bool]string{true: "given", false: "not given"}[n.cfg.Auth.Store != ""]
	for _, key := range config.Keys() {
		onAir := strings.HasPrefix(key, "pilot.") || strings.HasPrefix(key, "probing.hop") ||
			key == "radio.frequency" && len(n.cfg.Probing.Hops) == 0
		if strings.HasPrefix(key, "key.") || onAir && kind == kindPilots {
			settings[key], _ = n.cfg.Get(key) // the key exists
		}
	}
	return settings
}

// Peer names the other side.
func (s *Session) Peer() string { return s.peer }

// RemoteAddr returns the other side's address.
func (s *Session) RemoteAddr() net.Addr { return s.remote }

// LocalAddr returns this side's address.
func (s *Session) LocalAddr() net.Addr { return s.conn.LocalAddr() }

// Role returns the part that this side plays.
func (s *Session) Role() Role { return s.node.role }

// Send sends one public message.
func (s *Session) Send(ctx context.Context, message []byte) error {
	return s.blame(s.conn.Send(ctx, kindMessage, message))
}

// Receive returns the next public message. It waits until ctx's deadline, or else for link.timeout.
func (s *Session) Receive(ctx context.Context) ([]byte, error) {
	return s.receive(ctx, kindMessage, baseMessageBytes+s.allowance)
}

// Detach is for a peer that has authenticated. It no longer counts against Bob's limits, and the
// session outlives the script and the node: the caller must close it, and may only send and receive.
func (s *Session) Detach() {
	if s.detached, s.allowance, s.gathered = true, 0, nil; s.release != nil {
		s.release()
	}
}

// Close ends the session, and tells the peer the reason if there is one.
func (s *Session) Close(reason error) {
	if errors.Is(reason, context.Canceled) {
		reason = errors.New("interrupted")
	}
	if reason != nil {
		ctx, cancel := context.WithTimeout(context.Background(), 100*time.Millisecond)
		defer cancel()
		kind := kindAbort
		if IsBusy(reason) {
			kind = kindBusy
		}
		_ = s.conn.Send(ctx, kind, fmt.Appendf(nil, "%.*s", maxReasonRunes, reason)) // a courtesy
	}
	_ = s.conn.Close()
}

func (s *Session) receive(ctx context.Context, want frame.Kind, limit int) ([]byte, error) {
	kind, payload, err := s.conn.Receive(ctx, nil, limit)
	switch {
	case err != nil:
		return nil, s.blame(err)
	case kind == kindAbort:
		return nil, fmt.Errorf("%s stopped: %.*s", s.peer, maxReasonRunes, payload)
	case kind == kindBusy:
		return nil, s.blame(errBusy)
	case kind != want:
		return nil, s.outOfTurn()
	}
	return payload, nil
}

func (s *Session) sendJSON(ctx context.Context, kind frame.Kind, value any) error {
	payload, err := json.Marshal(value)
	if err != nil {
		return err
	}
	return s.blame(s.conn.Send(ctx, kind, payload))
}

func (s *Session) receiveJSON(ctx context.Context, kind frame.Kind, value any) error {
	payload, err := s.receive(ctx, kind, maxControlBytes)
	if err == nil && json.Unmarshal(payload, value) != nil {
		return fmt.Errorf("%s sent a malformed message", s.peer)
	}
	return err
}

func (s *Session) outOfTurn() error { return fmt.Errorf("%s sent a message out of turn", s.peer) }

// blame names the peer in an error of the connection.
func (s *Session) blame(err error) error {
	if err == nil || errors.Is(err, context.Canceled) {
		return err
	}
	return fmt.Errorf("%s %w", s.peer, err)
}
