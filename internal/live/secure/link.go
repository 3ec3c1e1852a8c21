// Package secure authenticates the live nodes, and then carries the user's bytes between them.
// A [Dialer] is Alice and a [Server] is Bob; each gives a [Conn]. The root package hands those to Go
// programs, and a [Run] joins them to the commands' files, pipes and shell lines.
package secure

import (
	"context"
	"errors"
	"fmt"

	"github.com/fadekey/fadekey/internal/live/node"
	"github.com/fadekey/fadekey/internal/live/party"
	"github.com/fadekey/fadekey/internal/live/walk"
	"github.com/fadekey/fadekey/internal/protocol/auth"
)

// A step is a message of one byte that says what comes next. The messages of package auth are all longer.
type step byte

const (
	stepWait     step = 'w' // she is on her way to a position
	stepPosition step = 'p' // a short batch of probes, for the mobility test
	stepResume   step = 'r' // a batch of probes, and then Resume if they hold a key
	stepFull     step = 'f' // a key agreement, and then Hello
	stepGiveUp   step = 'x'

	// Bob's verdict on the probes of a resumption or a key agreement. The others are Alice's.
	stepGoOn   step = 'g'
	stepTooFar step = 'd'
)

func (st step) send(ctx context.Context, s *node.Session) error { return s.Send(ctx, []byte{byte(st)}) }

// stepOf returns 0 for a message of package auth.
func stepOf(msg []byte) step {
	if len(msg) != 1 {
		return 0
	}
	return step(msg[0])
}

// Refusals beside those of package auth.
const (
	errNoKey        auth.Reason = "no channel key"
	errGaveUp       auth.Reason = "the device gave up"
	errRevoked      auth.Reason = "the device was revoked during the session"
	errDearer       auth.Reason = "resuming is the slower way"
	errTooFar       auth.Reason = "the server refused this device: it seems too far away"
	errWalkRequired auth.Reason = "the server accepts only devices that make the walk (proximity.require_walk)"
	errWalkUntied   auth.Reason = "the key does not rest on the walk's probes"
)

// An Outcome is what one side knows of a visit.
type Outcome struct {
	Authenticated bool         `json:"authenticated"`
	Resumed       bool         `json:"resumed"`
	Device        *string      `json:"device"`
	Server        *string      `json:"server"`
	Cipher        *string      `json:"cipher"`
	Emergency     bool         `json:"emergency"` // an emergency credential was used
	EarlyBytes    int          `json:"early_bytes"`
	SentBytes     int64        `json:"sent_bytes"`
	ReceivedBytes int64        `json:"received_bytes"`
	Proximity     *walk.Result `json:"proximity"` // Alice's mobility test, if she made one

	// Key is the channel's ledger, with the session key's fingerprint and any refusal. It is no
	// more than the probes and secret bits unless FullLedger is set.
	Key        party.Result `json:"-"`
	FullLedger bool         `json:"-"`
}

func (o *Outcome) agree(ctx context.Context, s *node.Session, bits int) (*node.Agreement, error) {
	a, err := s.AgreeOn(ctx, bits)
	if err != nil {
		return nil, err
	}
	o.Key, o.FullLedger = a.Result, true
	if a.Refusal != nil {
		return nil, fmt.Errorf("%w: %s", errNoKey, *a.Refusal)
	}
	return a, nil
}

func (o *Outcome) accept(s *node.Session, session *auth.Session) error {
	o.Authenticated, o.Resumed, o.Emergency = true, session.Resumed, session.Emergency
	o.Device, o.Server, o.Cipher = &session.Device, &session.Server, new(session.Suite.String())
	o.Key.SecretBits, o.Key.KeyBytes, o.Key.Fingerprint = session.SecretBits, len(session.Key), new(party.Fingerprint(session.Key[:]))
	if why := s.NotSecret(); why != "" {
		o.Key.NotSecret = &why
	}
	return s.SaveKey(session.Key[:])
}

// hangUp keeps from the peer any reason but an interruption.
func hangUp(s *node.Session, err error) {
	if !errors.Is(err, context.Canceled) {
		err = nil
	}
	s.Close(err)
}

// settle notes a refusal, which is then no error.
func (o *Outcome) settle(err error) error {
	if !o.Authenticated {
		o.Key.SecretBits, o.Key.KeyBytes, o.Key.Fingerprint = 0, 0, nil
	}
	if !auth.Refused(err) {
		return err
	}
	o.Key.Refusal = new(err.Error())
	return nil
}
