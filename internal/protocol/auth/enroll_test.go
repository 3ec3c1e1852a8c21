package auth

import (
	"slices"
	"strings"
	"testing"
)

func TestDuplicateIDIsRefusedUntilRevoked(t *testing.T) {
	w := newWorld(t)
	w.accepted(w.full("a"))
	a := Applicant{Env: w.env, ID: "alice", PUF: w.chip.Enrolment}
	r := &Registrar{Env: w.env, Registry: &w.bob, Server: "bob"}
	file, device, err := a.Export("bob", 2)
	check(t, err, nil)
	before := w.bob.data
	_, err = r.Offer(must(a.Request()))
	check(t, err, ErrDuplicateID)
	if check(t, r.Import(file), ErrDuplicateID); w.bob.data != before {
		t.Error("a refused enrolment changed the record")
	}
	_, _, err = a.Reply(Refusal())
	check(t, err, ErrEnrolRefused)

	check(t, Revoke(&w.bob, "alice", w.now), nil)
	v := w.visit("b")
	w.refused(v, ErrNotRecognized, ErrUnknownAlias)

	check(t, r.Import(file), ErrRevokedID) // it was made before the revocation
	r.Reinstate = func(id string) bool { return id == "alice" }
	check(t, r.Import(file), nil)
	check(t, w.alice.Save(device), nil)
	w.accepted(w.full("c"))
}

func TestRevocationStopsAHandshakeUnderWay(t *testing.T) {
	w := newWorld(t)
	v, _, proof := w.toProof("a")
	check(t, Revoke(&w.bob, "alice", w.now), nil)
	_, err := v.bob.Receive(proof)
	check(t, err, ErrStale)
	check(t, Revoke(new(disk), "nobody", w.now), ErrNotEnrolled)
}

func TestDamagedEnrolmentFile(t *testing.T) {
	w := newWorld(t)
	file, _, err := Applicant{Env: w.env, ID: "carol", PUF: w.chip.Enrolment}.Export("bob", 1)
	check(t, err, nil)
	for at := range file {
		altered := slices.Clone(file)
		altered[at] ^= 1
		for _, bad := range [][]byte{altered, file[:at]} {
			if (&Registrar{Env: w.env, Registry: new(disk)}).Import(bad) == nil {
				t.Fatalf("a file damaged at byte %d was imported", at)
			}
		}
	}
}

func TestCheckID(t *testing.T) {
	for id, ok := range map[string]bool{
		"sensor 1": true, "capteur-é": true, "": false, " a": false, "a\nb": false, "\xff": false, strings.Repeat("x", 65): false,
	} {
		if err := CheckID(id); (err == nil) != ok {
			t.Errorf("CheckID(%q) = %v", id, err)
		}
	}
}
