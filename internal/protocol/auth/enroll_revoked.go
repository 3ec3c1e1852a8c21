package auth

import (
	"fmt"
	"slices"
	"time"
)

// This file keeps a revoked device out until somebody means to let it back in.

// The refusals of an enrolment that would undo a revocation.
const (
	ErrEnrolmentUsed Reason = "these credentials were enrolled before"
	ErrRevokedID     Reason = "the ID was revoked"
)

// markOf returns what a record keeps of a credential to know it again. A mark is indexed like an
// alias, so that it is found under any ID, but it opens nothing.
func markOf(key *secret) (mark Alias) {
	key.expand("enrolment mark", nil, mark[:])
	return mark
}

// markOldest marks the first credential of r. At enrolment that is one of the enrolment's own. At
// revocation it is one too if any is left, which covers the records of format 1: they had no marks.
func (r *Record) markOldest() {
	if len(r.credentials) == 0 {
		return
	}
	if mark := markOf(&r.credentials[0].key); !slices.Contains(r.marks, mark) {
		r.marks = append(r.marks, mark)
	}
}

// checkUnused refuses credentials that any record has marked. The registry's index is unique, so
// of two enrolments that pass at once only one is stored.
func (r *Registrar) checkUnused(entries []replyEntry) error {
	for i := range entries {
		owner, err := r.Registry.Find(markOf(&entries[i].key))
		if err != nil {
			return err
		}
		if owner == nil {
			continue
		}
		owner.Erase()
		if owner.ID == r.Device() && owner.Active() {
			return fmt.Errorf("%w: %q, and %w", ErrDuplicateID, owner.ID, ErrEnrolmentUsed)
		}
		return fmt.Errorf("%w, for %q", ErrEnrolmentUsed, owner.ID)
	}
	return nil
}

// checkVacant refuses to enrol over old. A revoked ID needs the operator's word, or a file that was
// made since the revocation; made is zero if there is no such date.
func (r *Registrar) checkVacant(old *Record, made time.Time) error {
	switch {
	case old.Active():
		return fmt.Errorf("%w: %q", ErrDuplicateID, old.ID)
	case old.ID == "" || r.Reinstate != nil && r.Reinstate(old.ID):
		return nil
	case made.After(old.Revoked) && !made.After(r.Now()): // a date in the future shows only a wrong clock
		return nil
	}
	return fmt.Errorf("%w: %q, at %s", ErrRevokedID, old.ID, old.Revoked.Format(time.RFC3339))
}
