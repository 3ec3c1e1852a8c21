package auth

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"github.com/fadekey/fadekey/internal/protocol/fuzzy"
)

const (
	// MaxEmergency is the largest emergency set.
	MaxEmergency = 64
	// DefaultEmergency is the usual one.
	DefaultEmergency = 16

	maxIDSize = 64
	// A regular credential has a second alias, so that one lost message costs no emergency credential.
	regularAliases = 2
	// regular is the number of the regular credential; the emergency ones count from 1.
	regular   = 0
	maxNumber = 1<<32 - 1 - MaxEmergency
	// maxFailures caps the wrong PUF responses to one challenge.
	maxFailures = 3
	maxBackOff  = time.Hour
)

// CheckID returns an error unless id can name a device or a server.
func CheckID(id string) error {
	unprintable := func(r rune) bool { return !unicode.IsPrint(r) }
	switch {
	case id == "" || len(id) > maxIDSize:
		return fmt.Errorf("an ID has 1 to %d bytes, not %d", maxIDSize, len(id))
	case !utf8.ValidString(id) || strings.ContainsFunc(id, unprintable) || id != strings.TrimSpace(id):
		return fmt.Errorf("ID %q must be printable text without spaces at its ends", id)
	}
	return nil
}

// A Wallet is Alice's store. Nobody else may write to it while a machine uses it.
type Wallet interface {
	// Save replaces the stored device, atomically and durably. It keeps no reference to d.
	Save(d *Device) error
}

// A Registry is Bob's store. It is safe for concurrent use, and hands out copies.
type Registry interface {
	// Find returns the record that lists alias, or nil.
	Find(alias Alias) (*Record, error)
	// Update calls change on the record of id, or on an empty one, and stores the result
	// atomically and durably. If change fails it stores nothing and returns that error.
	Update(id string, change func(*Record) error) error
}

// A pass is the part of a credential that both sides hold.
type pass struct {
	key     secret  // K_R
	aliases []Alias // on Alice's side, those not yet sent
}

// A credential is a pass with the challenge and response that only Bob keeps.
type credential struct {
	pass
	number    uint32
	challenge challenge
	response  []byte
	failures  uint8
}

func (c *credential) erase() {
	clear(c.key[:])
	clear(c.response)
}

// A ticket allows one resumption.
type ticket struct {
	alias     Alias
	secret    secret    // Z
	challenge challenge // Alice only
	response  []byte    // Bob only
	profile   []byte
	expires   time.Time
}

func (t *ticket) erase() {
	if t != nil {
		clear(t.secret[:])
		clear(t.response)
	}
}

// A Device is what Alice stores.
type Device struct {
	ID, Server string
	// Readings counts the PUF readings taken so far, so that a recorded PUF moves on at each boot.
	Readings uint64

	padKey secret // k_D
	layout fuzzy.Layout

	chain         []pass // the pending credential, if any, then the current one
	emergency     []pass
	first         uint32 // number of emergency[0]
	emergencySize uint8
	spent         uint8 // emergency credentials sent since the last success
	lastSpent     time.Time
	ticket        *ticket
}

// Emergency returns the number of emergency credentials left.
func (d *Device) Emergency() int { return len(d.emergency) }

// CanResume reports whether d holds a ticket that is valid at now.
func (d *Device) CanResume(now time.Time) bool {
	return d.ticket != nil && now.Before(d.ticket.expires)
}

// Profile returns the key agreement's profile that the ticket holds, or nil.
func (d *Device) Profile() []byte {
	if d.ticket == nil {
		return nil
	}
	return d.ticket.profile
}

// Exhausted reports whether only a new enrolment can authenticate d in full.
func (d *Device) Exhausted() bool {
	return len(d.emergency) == 0 && !slices.ContainsFunc(d.chain, func(p pass) bool { return len(p.aliases) > 0 })
}

// backOff returns how long the next emergency credential must still wait.
func (d *Device) backOff(now time.Time, base time.Duration) time.Duration {
	if d.spent == 0 || now.Before(d.lastSpent) { // a clock that was reset must not lock the device
		return 0
	}
	delay := base
	for i := uint8(1); i < d.spent && delay < maxBackOff; i++ {
		delay *= 2
	}
	return d.lastSpent.Add(min(delay, maxBackOff)).Sub(now)
}

// clone copies every secret of d, so that either copy can be erased.
func (d *Device) clone() *Device {
	c := *d
	c.chain, c.emergency = slices.Clone(d.chain), slices.Clone(d.emergency)
	if d.ticket != nil {
		c.ticket = new(*d.ticket)
	}
	return &c
}

// Erase overwrites the secrets of d.
func (d *Device) Erase() {
	clear(d.padKey[:])
	clear(d.chain[:cap(d.chain)])
	clear(d.emergency[:cap(d.emergency)])
	d.ticket.erase()
}

// A Record is what Bob stores about one device. The zero Record stands for none.
type Record struct {
	ID, Server                  string
	Enrolled, LastSeen, Revoked time.Time // zero for never
	Sessions                    uint64

	code        fuzzy.Code
	credentials []credential
	ticket      *ticket
	receipt     nonce   // of the last early data taken
	marks       []Alias // of every enrolment under this ID; they outlast revocation
}

// Active reports whether r is enrolled and not revoked.
func (r *Record) Active() bool { return r.ID != "" && r.Revoked.IsZero() }

// Emergency returns the number of emergency credentials held.
func (r *Record) Emergency() int {
	n := 0
	for i := range r.credentials {
		if r.credentials[i].number != regular {
			n++
		}
	}
	return n
}

// Aliases lists every alias and mark by which a Registry must find r.
func (r *Record) Aliases() []Alias {
	all := make([]Alias, 0, len(r.credentials)+regularAliases+len(r.marks))
	for i := range r.credentials {
		all = append(all, r.credentials[i].aliases...)
	}
	if r.ticket != nil {
		all = append(all, r.ticket.alias)
	}
	return append(all, r.marks...)
}

// credential returns the index of the credential that lists alias, or -1.
func (r *Record) credential(alias Alias) int {
	return slices.IndexFunc(r.credentials, func(c credential) bool { return slices.Contains(c.aliases, alias) })
}

// Erase overwrites the secrets of r.
func (r *Record) Erase() {
	for i := range r.credentials {
		r.credentials[i].erase()
	}
	r.ticket.erase()
}

// ErrNotEnrolled is returned by Revoke for an ID that the registry never held.
var ErrNotEnrolled = errors.New("no such device")

// Revoke erases every credential of a device. Its ID stays listed, and may be enrolled again with
// new credentials. Revoking it once more outdates the enrolment files made in between.
func Revoke(registry Registry, id string, now time.Time) error {
	return registry.Update(id, func(r *Record) error {
		if r.ID == "" {
			return fmt.Errorf("%w: %q", ErrNotEnrolled, id)
		}
		r.markOldest()
		r.Erase()
		r.Revoked, r.credentials, r.ticket = now, nil, nil
		return nil
	})
}
