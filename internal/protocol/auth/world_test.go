package auth

import (
	"errors"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/fadekey/fadekey/internal/protocol/authtest"
	"github.com/fadekey/fadekey/internal/protocol/fuzzy"
)

// A fault is what happens at a disk's next write.
type fault uint8

const (
	noFault     fault = iota
	crashBefore       // the write is lost and the process dies
	crashAfter        // the write is durable and the process dies
	forget            // the write is lost and nobody notices: a broken store
)

var errCrash = errors.New("crash")

// A disk holds one device or one record. It is a Wallet and a Registry.
type disk struct {
	data   string
	fault  fault
	writes int
}

func (d *disk) write(data []byte) error {
	d.writes++
	if d.fault == noFault || d.fault == crashAfter {
		d.data = string(data)
	}
	if d.fault == crashBefore || d.fault == crashAfter {
		return errCrash
	}
	return nil
}

func (d *disk) Save(device *Device) error { return d.write(device.Append(nil)) }

func (d *disk) device() *Device { return must(ParseDevice([]byte(d.data))) }

func (d *disk) record() *Record {
	if d.data == "" {
		return new(Record)
	}
	return must(ParseRecord([]byte(d.data)))
}

func (d *disk) Find(alias Alias) (*Record, error) {
	if r := d.record(); slices.Contains(r.Aliases(), alias) {
		return r, nil
	}
	return nil, nil
}

func (d *disk) Update(_ string, change func(*Record) error) error {
	r := d.record()
	if err := change(r); err != nil {
		return err
	}
	return d.write(r.Append(nil))
}

type chip struct {
	*fuzzy.Enrolment
	readings [][]byte
}

var chips sync.Map

func chipOf(t testing.TB, seed string) chip {
	if c, ok := chips.Load(seed); ok {
		return c.(chip)
	}
	e, readings := authtest.Chip(t, seed)
	chips.Store(seed, chip{e, readings})
	return chip{e, readings}
}

// A world is an enrolled device and its server.
type world struct {
	t          testing.TB
	alice, bob disk
	env        Env
	now        time.Time
	chip       chip
	boots      int
	air        [][]byte                // every message sent, in order
	tamper     func(msg []byte) []byte // returns what arrives, or nil
}

func newWorld(t testing.TB) *world { return enrolled(t, "alice", "1", 4) }

func enrolled(t testing.TB, id, chipSeed string, emergency int) *world {
	t.Helper()
	w := &world{t: t, now: time.Unix(1_700_000_000, 0), chip: chipOf(t, chipSeed)}
	w.env = Env{Rand: authtest.Random(id), Now: func() time.Time { return w.now }, Policy: DefaultPolicy()}
	w.env.BackOff = 0
	w.enroll(id, emergency)
	return w
}

func (w *world) enroll(id string, emergency int) {
	t := w.t
	a := Applicant{Env: w.env, ID: id, PUF: w.chip.Enrolment}
	r := &Registrar{Env: w.env, Registry: &w.bob, Server: "bob", Emergency: emergency}
	request := must(a.Request())
	offer := must(r.Offer(request))
	reply, device, err := a.Reply(offer)
	check(t, err, nil)
	check(t, w.alice.Save(device), nil)
	last := must(r.Register(reply))
	check(t, a.Finish(last), nil)
	w.air = [][]byte{request, offer, reply, last}
}

func check(t testing.TB, got, want error) {
	t.Helper()
	if !errors.Is(got, want) {
		t.Fatalf("got error %v, want %v", got, want)
	}
}

// boot starts Alice with the chip's next reading.
func (w *world) boot() *Alice {
	w.boots++
	return must(NewAlice(w.env, &w.alice, w.alice.device(), w.chip.readings[w.boots%len(w.chip.readings)]))
}

func (w *world) server(f authtest.Fading) *Bob {
	b := NewBob(w.env, &w.bob)
	b.Begin(f.Key())
	return b
}

var errLost = errors.New("a message was lost")

// A visit is one connection, and how it ended.
type visit struct {
	alice            *Alice
	bob              *Bob
	aliceErr, bobErr error
}

func (w *world) carry(msg []byte) []byte {
	w.air = append(w.air, msg)
	if w.tamper != nil {
		return w.tamper(slices.Clone(msg))
	}
	return msg
}

func (w *world) converse(v *visit, msg []byte, bob func([]byte) ([]byte, error)) {
	for v.aliceErr == nil && msg != nil {
		if msg = w.carry(msg); msg != nil {
			msg, v.bobErr = bob(msg)
		}
		if msg != nil {
			msg = w.carry(msg)
		}
		if msg == nil {
			v.aliceErr = errLost
			return
		}
		msg, v.aliceErr = v.alice.Receive(msg)
	}
}

func (w *world) hello(v *visit, f authtest.Fading) *visit {
	v.bob.Begin(f.Key())
	var msg []byte
	msg, v.aliceErr = v.alice.Hello(f.Key())
	w.converse(v, msg, v.bob.Receive)
	return v
}

func (w *world) connect() *visit { return &visit{alice: w.boot(), bob: NewBob(w.env, &w.bob)} }

// full runs a full handshake.
func (w *world) full(f authtest.Fading) *visit { return w.hello(w.connect(), f) }

// resume runs a resumption in which the two sides may see different channels.
func (w *world) resume(alice, bob authtest.Fading, early string) *visit {
	v := w.connect()
	var msg []byte
	msg, v.aliceErr = v.alice.Resume(alice, []byte(early))
	w.converse(v, msg, func(msg []byte) ([]byte, error) { return v.bob.Resume(bob, msg) })
	return v
}

// visit does as a device does: it resumes if it can, and else authenticates in full.
func (w *world) visit(f authtest.Fading) *visit {
	v := w.resume(f, f, "early")
	if v.aliceErr != nil {
		w.hello(v, f)
	}
	return v
}

func (v *visit) agreed() bool {
	a, b := v.alice.Session(), v.bob.Session()
	return a != nil && b != nil && a.Key == b.Key && a.Key != [keySize]byte{}
}

// accepted requires that both sides hold the same key, and returns Alice's session.
func (w *world) accepted(v *visit) *Session {
	w.t.Helper()
	if !v.agreed() {
		w.t.Fatalf("no common session: alice: %v; bob: %v", v.aliceErr, v.bobErr)
	}
	return v.alice.Session()
}

// refused requires that neither side accepted, for the given reasons.
func (w *world) refused(v *visit, alice, bob error) {
	w.t.Helper()
	check(w.t, v.aliceErr, alice)
	check(w.t, v.bobErr, bob)
	if v.alice.Session() != nil || v.bob.Session() != nil {
		w.t.Fatal("a side accepted")
	}
}

// on makes change act on every message of one kind.
func (w *world) on(k kind, change func([]byte) []byte) {
	w.tamper = func(msg []byte) []byte {
		if kind(msg[1]) == k {
			return change(msg)
		}
		return msg
	}
}

func (w *world) drop(k kind) { w.on(k, func([]byte) []byte { return nil }) }

func (w *world) flip(k kind, at int) {
	w.on(k, func(msg []byte) []byte {
		msg[(at+len(msg))%len(msg)] ^= 1
		return msg
	})
}

// last returns the latest message of a kind.
func (w *world) last(k kind) []byte {
	for _, msg := range slices.Backward(w.air) {
		if kind(msg[1]) == k {
			return msg
		}
	}
	w.t.Fatalf("no message of kind %#x was sent", k)
	return nil
}

// aliasIn returns the alias of a Hello or Resume.
func aliasIn(msg []byte) (Alias, bool) {
	if k := kind(msg[1]); k != kindHello && k != kindResume {
		return Alias{}, false
	}
	return Alias(msg[headerSize+1:]), true
}
