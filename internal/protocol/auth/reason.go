package auth

import (
	"errors"
	"fmt"
	"time"
)

// A Reason is the local cause of a refusal. The peer learns only whether to try another way.
type Reason string

// The reasons.
const (
	ErrMalformed     Reason = "malformed message"
	ErrVersion       Reason = "the peer speaks another version of the protocol"
	ErrUnexpected    Reason = "message out of turn"
	ErrWeakChannel   Reason = "the channel key has too few secret bits"
	ErrProximity     Reason = "the peer is not where it should be"
	ErrUnknownAlias  Reason = "unknown alias (spent, revoked or never enrolled)"
	ErrBadTag        Reason = "a tag does not verify"
	ErrWrongPUF      Reason = "the PUF response is not the enrolled chip's"
	ErrStale         Reason = "the credential was spent or revoked during the handshake"
	ErrTooManyTries  Reason = "too many attempts on one connection"
	ErrPeerRefused   Reason = "the server refused this device (its log says why)"
	ErrNotRecognized Reason = "the server knows none of the aliases tried: the device is revoked or enrolled elsewhere"
	ErrBackOff       Reason = "backing off after failed attempts"
	ErrExhausted     Reason = "the emergency credentials are used up; enrol the device again"
	ErrNoTicket      Reason = "no resumption ticket"
	ErrTicketExpired Reason = "the resumption ticket has expired"
	ErrNoSketch      Reason = "the fresh probes give no key in one message"
	ErrResumeRefused Reason = "the server refused to resume"
	ErrDuplicateID   Reason = "the ID is already enrolled"
	ErrEnrolRefused  Reason = "the server refused the enrolment; the ID may be taken or revoked"
)

func (r Reason) Error() string { return string(r) }

// Refused reports whether err is a refusal and not a failure of the host.
func Refused(err error) bool {
	_, ok := errors.AsType[Reason](err)
	return ok
}

// A BackOffError says how long Alice must wait before her next emergency credential.
type BackOffError struct{ Wait time.Duration }

func (e BackOffError) Error() string {
	return fmt.Sprintf("%v; try again in %v", ErrBackOff, (e.Wait + time.Second - 1).Truncate(time.Second))
}

func (BackOffError) Unwrap() error { return ErrBackOff }
