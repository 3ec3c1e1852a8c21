package auth

import (
	"bytes"
	"crypto/sha256"
	"slices"
	"strings"
	"testing"
	"time"
)

// export returns an enrolment file of the world's chip, a minute after the last event.
func (w *world) export(id string) ([]byte, *Device) {
	w.now = w.now.Add(time.Minute)
	file, device, err := Applicant{Env: w.env, ID: id, PUF: w.chip.Enrolment}.Export("bob", 2)
	check(w.t, err, nil)
	return file, device
}

func (w *world) revoke(id string) {
	w.now = w.now.Add(time.Minute)
	check(w.t, Revoke(&w.bob, id, w.now), nil)
}

// rewritten returns a file with another ID of the same length, another date and a right checksum.
func rewritten(file []byte, from, to string, made time.Time) []byte {
	w := writer(slices.Clone(file[:len(fileMagic)+1]))
	w.time(made)
	w.put(bytes.Replace(file[len(w):len(file)-sha256.Size], []byte(from), []byte(to), 1))
	sum := sha256.Sum256(w)
	return append(w, sum[:]...)
}

func anyID(string) bool { return true }

func TestUsedCredentialsNeverComeBack(t *testing.T) {
	w := newWorld(t)
	r := &Registrar{Env: w.env, Registry: &w.bob, Server: "bob", Emergency: 4, Reinstate: anyID}
	request, reply := w.air[0], w.air[2]
	w.revoke("alice")
	var files [][]byte
	for range 3 {
		file, device := w.export("alice")
		files = append(files, file)
		check(t, r.Import(file), nil)
		check(t, w.alice.Save(device), nil)
		w.accepted(w.full("a"))
		check(t, r.Import(rewritten(file, "alice", "clone", w.now)), ErrEnrolmentUsed)
		w.revoke("alice")

		w.now = w.now.Add(time.Minute)
		before := w.bob.data
		for _, old := range files {
			for _, id := range []string{"alice", "carol"} {
				check(t, r.Import(rewritten(old, "alice", id, w.now)), ErrEnrolmentUsed)
			}
		}
		must(r.Offer(request))
		_, err := r.Register(reply) // as it once crossed the link
		if check(t, err, ErrEnrolmentUsed); w.bob.data != before {
			t.Fatal("a refused enrolment changed the record")
		}
		w.refused(w.visit("b"), ErrNotRecognized, ErrUnknownAlias)
	}
}

func TestRevokedIDNeedsANewerFileOrTheOperator(t *testing.T) {
	w := newWorld(t)
	r := &Registrar{Env: w.env, Registry: &w.bob, Server: "bob", Reinstate: func(id string) bool { return id == "carol" }}
	request := w.air[0]
	w.revoke("alice")
	_, err := r.Offer(request)
	check(t, err, ErrRevokedID)

	between, _ := w.export("alice")
	w.revoke("alice")
	check(t, r.Import(between), ErrRevokedID)
	fresh, _ := w.export("alice")
	for _, made := range []time.Time{{}, w.now.Add(time.Hour)} {
		check(t, r.Import(rewritten(fresh, "", "", made)), ErrRevokedID)
	}
	check(t, r.Import(fresh), nil)
}

func TestRevocationStopsAnEnrolmentUnderWay(t *testing.T) {
	w := newWorld(t)
	w.bob = disk{}
	a, r := Applicant{Env: w.env, ID: "alice", PUF: w.chip.Enrolment}, &Registrar{Env: w.env, Registry: &w.bob, Server: "bob"}
	reply, _, err := a.Reply(must(r.Offer(must(a.Request()))))
	check(t, err, nil)
	w.enroll("alice", 1)
	w.revoke("alice")
	_, err = r.Register(reply)
	check(t, err, ErrRevokedID)
}

func TestMarkIsNoAlias(t *testing.T) {
	w := newWorld(t)
	mark := w.bob.record().marks[0]
	w.on(kindHello, func(msg []byte) []byte { copy(msg[headerSize+1:], mark[:]); return msg })
	w.refused(w.full("a"), ErrNotRecognized, ErrUnknownAlias)
}

func TestNewerEnrolmentFile(t *testing.T) {
	w := newWorld(t)
	file, _ := w.export("carol")
	file[len(fileMagic)]++
	if err := (&Registrar{Env: w.env, Registry: new(disk)}).Import(file); err == nil || !strings.Contains(err.Error(), "newer fadekey") {
		t.Errorf("got %v", err)
	}
}
