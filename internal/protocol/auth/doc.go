// Package auth holds the state machines of enrolment, authentication and resumption, and the
// encrypted session. docs/protocol.md specifies them, under the same names.
//
// The machines take messages and return messages. They do no I/O of their own: the clock and the
// random source come in an Env, and durable state goes through a Wallet (Alice) or a Registry
// (Bob). Each returns a message only after the write that must precede it has succeeded.
//
// An error that wraps a Reason is a refusal; any other comes from the store or the random source.
package auth

import (
	"fmt"
	"io"
	"time"

	"github.com/fadekey/fadekey/internal/protocol"
)

// An Env is what a machine needs from its host.
type Env struct {
	Rand io.Reader
	Now  func() time.Time
	Policy
}

// A Policy holds one side's choices. The two sides need not agree on them.
type Policy struct {
	MinSecretBits  int           // least secrecy of the channel key
	Suite          Suite         // Alice: the AEAD
	BackOff        time.Duration // Alice: wait before the second emergency credential in a row
	TicketLifetime time.Duration // Bob: 0 issues no tickets
	EarlyData      bool          // Bob: take early data
}

// DefaultPolicy returns the policy that docs/protocol.md describes.
func DefaultPolicy() Policy {
	return Policy{MinSecretBits: 128, Suite: AESGCM, BackOff: time.Second, TicketLifetime: 24 * time.Hour, EarlyData: true}
}

func (p Policy) admit(channel protocol.ChannelKey) error {
	if bits := min(channel.SecretBits, 8*len(channel.Key)); bits < p.MinSecretBits {
		return fmt.Errorf("%w: it has %d, and the policy asks for %d", ErrWeakChannel, bits, p.MinSecretBits)
	}
	return nil
}

func (e Env) random(fields ...[]byte) error {
	for _, field := range fields {
		if _, err := io.ReadFull(e.Rand, field); err != nil {
			return fmt.Errorf("random source: %w", err)
		}
	}
	return nil
}
