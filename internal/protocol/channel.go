// Package protocol holds what key agreement hands to authentication.
package protocol

import "io"

// A ChannelKey is what one side holds after a successful key agreement.
type ChannelKey struct {
	Key        []byte   // the extracted key
	SecretBits int      // the ledger's balance
	Transcript [32]byte // SHA-256 of every public message, probe numbers included
	Profile    []byte   // what a later one-message agreement needs from this one; equal on both sides
}

// A Sketcher is Alice's half of a key agreement in one message, which 0-RTT resumption needs.
type Sketcher interface {
	// Sketch quantizes fresh probes as profile says, masks the bits with bytes from mask
	// (Y* = Z ⊕ Y_A) and returns the public choices and the syndrome S*. It fails if the bits do
	// not pass the health test or would hold too few secret bits.
	Sketch(profile []byte, mask io.Reader) (public []byte, key ChannelKey, err error)
}

// A Recoverer is Bob's half of a key agreement in one message.
type Recoverer interface {
	// Recover returns the key of the Sketch that produced public, or an error.
	Recover(profile, public []byte, mask io.Reader) (ChannelKey, error)
}
