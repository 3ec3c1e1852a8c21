package auth

// One test for each departure from the paper, in the order of the table in docs/protocol.md.
// Those of the extractor are in package fuzzy, and those of proximity in package proximity.

import (
	"bytes"
	"io"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/fadekey/fadekey/internal/protocol"
	"github.com/fadekey/fadekey/internal/protocol/authtest"
)

// toProof runs a handshake up to Alice's proof.
func (w *world) toProof(f authtest.Fading) (v *visit, challenge, proof []byte) {
	v = &visit{alice: w.boot(), bob: w.server(f)}
	challenge = must(v.bob.Receive(must(v.alice.Hello(f.Key()))))
	return v, challenge, must(v.alice.Receive(challenge))
}

// An error pattern that is a codeword decodes without complaint, to the wrong response.
func TestAmendTheTagIsTheCheck(t *testing.T) {
	w := newWorld(t)
	w.chip, w.bob = plainChip(), disk{}
	w.enroll("alice", 1)
	r := w.bob.record()
	for i := range r.credentials[0].response {
		r.credentials[0].response[i] ^= 0xff // all ones is a word of every primitive BCH code
	}
	w.bob.data = string(r.Append(nil))
	v, _, proof := w.toProof("a")
	var in proofMessage
	check(t, parse(proof, &in), nil)
	helper, _ := v.bob.secret.open(AESGCM, "helper", v.bob.h[:], in.helper)
	if _, ok := r.code.Reproduce(r.credentials[0].response, helper); !ok {
		t.Fatal("the decoder should have been fooled")
	}
	_, err := v.bob.Receive(proof)
	check(t, err, ErrWrongPUF)
}

func TestAmendBothSidesDeriveTheSameNextKey(t *testing.T) {
	w := newWorld(t)
	w.accepted(w.full("a"))
	r := w.bob.record()
	mine := w.alice.device().chain[0]
	if his := r.credentials[r.credential(mine.aliases[0])]; his.key != mine.key || !slices.Equal(his.aliases, mine.aliases) {
		t.Error("K_R,3 or the aliases differ")
	}
}

func TestAmendTwoNoisyReadings(t *testing.T) {
	w := newWorld(t)
	words, random := map[string]bool{}, rand.New(authtest.Random("noise"))
	for range 30 { // each run's reference is the reading of the run before
		reading := slices.Clone(chipOf(t, "1").readings[0])
		for range 8 * len(reading) / 30 {
			reading[random.IntN(len(reading))] ^= 1 << random.IntN(8)
		}
		w.chip.readings = [][]byte{reading}
		v := w.connect()
		words[string(v.alice.word)] = true
		w.accepted(w.hello(v, "a"))
	}
	if len(words) < 2 {
		t.Error("the readings had no noise, so nothing was shown")
	}
}

func TestAmendResponsesAreKeyed(t *testing.T) {
	w := newWorld(t)
	r := w.bob.record()
	helpers := map[string]bool{string(must(r.code.Helper(w.chip.Word))): true}
	for _, c := range r.credentials {
		helpers[string(must(r.code.Helper(c.response)))] = true
		if bytes.Equal(c.response, respond(&secret{}, w.chip.Word, c.challenge)) {
			t.Error("a response does not depend on the device's key")
		}
	}
	if key := w.alice.device().padKey; len(helpers) != 1+len(r.credentials) || strings.Contains(w.bob.data, string(key[:])) {
		t.Error("helper data repeats, or Bob holds the device's key")
	}
	if strings.Contains(w.alice.data+w.bob.data, string(w.chip.Word[:8])) {
		t.Error("a store holds the PUF's word")
	}
}

func TestAmendHelperDataIsProtected(t *testing.T) {
	w := newWorld(t)
	v, challenge, proof := w.toProof("a")
	if again := must(v.alice.Receive(challenge)); !bytes.Equal(again, proof) {
		t.Error("a repeated challenge got other bytes")
	}
	before := w.bob.data
	proof[headerSize+4] ^= 1
	_, err := v.bob.Receive(proof)
	if check(t, err, ErrBadTag); w.bob.data != before {
		t.Error("altered helper data counted as an attempt")
	}

	w = newWorld(t)
	w.chip = chipOf(t, "2")
	stolen := w.alice
	for attempt := range maxFailures + 1 {
		w.alice = stolen
		v := &visit{alice: w.boot(), bob: w.server("a")}
		challenge, err := v.bob.Receive(must(v.alice.Hello(authtest.Fading("a").Key())))
		if attempt == maxFailures {
			check(t, err, ErrUnknownAlias)
			break
		}
		_, err = v.bob.Receive(must(v.alice.Receive(challenge)))
		check(t, err, ErrWrongPUF)
	}
}

// twins returns the results of two runs that differ only in what change does to the second.
func twins(t *testing.T, change func(*world, *protocol.ChannelKey)) (keys [2][keySize]byte, next [2]pass) {
	for i := range 2 {
		w, channel := newWorld(t), authtest.Fading("a").Key()
		if i == 1 {
			change(w, &channel)
		}
		v := w.connect()
		v.bob.Begin(channel)
		w.converse(v, must(v.alice.Hello(channel)), v.bob.Receive)
		keys[i], next[i] = w.accepted(v).Key, w.alice.device().chain[0]
	}
	return keys, next
}

func TestAmendSessionKeyIsBound(t *testing.T) {
	if keys, _ := twins(t, func(*world, *protocol.ChannelKey) {}); keys[0] != keys[1] {
		t.Fatal("equal runs gave different keys, so nothing can be shown")
	}
	for name, change := range map[string]func(*world, *protocol.ChannelKey){
		"channel key":   func(_ *world, c *protocol.ChannelKey) { c.Key[0]++ },
		"probe numbers": func(_ *world, c *protocol.ChannelKey) { c.Transcript[0]++ },
		"PUF reading": func(w *world, _ *protocol.ChannelKey) {
			reading := slices.Clone(w.chip.readings[1])
			for cell := 0; cell < 8*len(reading); cell += 2 * w.chip.Layout.Code.N { // turn the first bit
				reading[cell/8] ^= 0xc0 >> (cell % 8)
			}
			w.chip.readings = [][]byte{reading}
		},
	} {
		if keys, _ := twins(t, change); keys[0] == keys[1] {
			t.Errorf("the session key does not depend on the %s", name)
		}
	}
}

func TestAmendChannelKeyEntersNextState(t *testing.T) {
	_, next := twins(t, func(_ *world, c *protocol.ChannelKey) { c.Key[0]++ })
	if next[0].key == next[1].key || next[0].aliases[0] == next[1].aliases[0] {
		t.Error("whoever knows the old credential knows the next")
	}
}

func TestAmendLeastChannelSecrecy(t *testing.T) {
	w := newWorld(t)
	weak := authtest.Fading("a").Key()
	weak.SecretBits = 127
	before := w.alice.data
	_, err := w.boot().Hello(weak)
	if check(t, err, ErrWeakChannel); w.alice.data != before {
		t.Error("a weak channel spent a credential")
	}
	v := w.connect()
	v.alice.env.MinSecretBits = 100
	v.bob.Begin(weak)
	w.converse(v, must(v.alice.Hello(weak)), v.bob.Receive)
	w.refused(v, ErrPeerRefused, ErrWeakChannel)

	w.accepted(w.full("a"))
	w.env.MinSecretBits = 257
	w.refused(w.resume("b", "b", ""), ErrWeakChannel, nil)
}

func TestAmendSaltedKeysAndVersion(t *testing.T) {
	w := newWorld(t)
	hello := must(w.boot().Hello(authtest.Fading("a").Key()))
	first, second := must(w.server("a").Receive(hello)), must(w.server("a").Receive(hello))
	// Both carry Ch_2 first: under one key and nonce its cipher text would repeat.
	if at := headerSize + nonceSize; bytes.Equal(first[at:at+8], second[at:at+8]) {
		t.Error("two answers to one hello share a key stream")
	}
	hello[0]++
	_, err := w.server("a").Receive(hello)
	check(t, err, ErrVersion)
}

func TestAmendOneLostMessageCostsNothing(t *testing.T) {
	for _, lost := range []kind{kindHello, kindChallenge, kindProof, kindConfirm} {
		w := newWorld(t)
		w.drop(lost)
		if v := w.full("a"); v.alice.Session() != nil {
			t.Fatalf("Alice accepted although kind %#x was lost", lost)
		}
		w.tamper = nil
		if w.accepted(w.full("b")).Emergency {
			t.Errorf("losing kind %#x once cost an emergency credential", lost)
		}
	}
}

func TestAmendCopiedAliasIsNotBurnt(t *testing.T) {
	w := newWorld(t)
	v := &visit{alice: w.boot(), bob: w.server("a")}
	hello := must(v.alice.Hello(authtest.Fading("a").Key()))
	forged, unknown := slices.Clone(hello), slices.Clone(hello)
	forged[len(forged)-1]++
	unknown[headerSize+1]++
	eve := w.server("a")
	first, err := eve.Receive(forged)
	check(t, err, ErrBadTag)
	second, err := eve.Receive(unknown)
	if check(t, err, ErrUnknownAlias); !bytes.Equal(first, second) {
		t.Error("the refusal tells whether an alias exists")
	}
	_, err = eve.Receive(forged)
	check(t, err, ErrBadTag)
	_, err = eve.Receive(forged)
	check(t, err, ErrTooManyTries)
	w.converse(v, hello, v.bob.Receive)
	w.accepted(v)
}

func TestAmendEmergencySet(t *testing.T) {
	w := newWorld(t)
	w.env.BackOff = time.Second
	w.drop(kindHello)
	for range regularAliases + 1 {
		check(t, w.full("a").aliceErr, errLost)
	}
	for _, wait := range []time.Duration{time.Second, 2 * time.Second, 4 * time.Second} {
		check(t, w.full("a").aliceErr, BackOffError{wait})
		w.now = w.now.Add(wait)
		alice, bob := w.alice, w.bob

		w.tamper = nil // it would recover and refill from here
		if !w.accepted(w.full("a")).Emergency || w.alice.device().Emergency() != 4 {
			t.Fatal("no recovery with a refill")
		}
		w.alice, w.bob = alice, bob
		w.drop(kindHello)
		check(t, w.full("a").aliceErr, errLost)
	}
	check(t, w.full("a").aliceErr, ErrExhausted)
}

func TestRefilledCredentialsWork(t *testing.T) {
	w := newWorld(t)
	for range 10 { // the set holds 4
		w.drop(kindHello)
		for range regularAliases {
			w.full("a")
		}
		w.tamper = nil
		if !w.accepted(w.full("a")).Emergency {
			t.Fatal("no emergency credential was used")
		}
	}
}

func TestBackOffSurvivesAClockReset(t *testing.T) {
	d := Device{spent: 60, lastSpent: time.Unix(1e9, 0)}
	if got := d.backOff(d.lastSpent, time.Second); got != maxBackOff {
		t.Errorf("waits %v, want %v", got, maxBackOff)
	}
	if got := d.backOff(time.Unix(0, 0), time.Second); got > 0 {
		t.Errorf("waits %v after the clock was reset", got)
	}
}

func TestAmendFailedReconciliationSpendsNoCredential(t *testing.T) {
	w := newWorld(t)
	w.accepted(w.full("a"))
	v := w.resume("b", "not b", "early")
	w.refused(v, ErrResumeRefused, ErrNoSketch)
	if d := w.alice.device(); len(d.chain[0].aliases) != regularAliases || d.Emergency() != 4 {
		t.Error("a credential was spent")
	}
	w.accepted(w.hello(v, "c"))
}

func TestAmendTicketIsUsedOnceAndExpires(t *testing.T) {
	w := newWorld(t)
	w.accepted(w.full("a"))
	alice := w.alice
	first, second := must(w.boot().Resume(authtest.Fading("b"), nil)), []byte(nil)
	_, err := w.boot().Resume(authtest.Fading("b"), nil)
	check(t, err, ErrNoTicket)
	w.alice = alice // even from a restored store, the mask is new
	second = must(w.boot().Resume(authtest.Fading("b"), nil))
	var one, two resumeMessage
	if parse(first, &one) != nil || parse(second, &two) != nil || bytes.Equal(one.sketch, two.sketch) {
		t.Error("one mask was used twice")
	}

	w.alice = alice
	w.now = w.now.Add(w.env.TicketLifetime - time.Second)
	w.accepted(w.resume("b", "b", ""))
	late := must(w.boot().Resume(authtest.Fading("b"), nil))
	w.now = w.now.Add(time.Second) // resuming did not extend the lifetime
	_, err = NewBob(w.env, &w.bob).Resume(authtest.Fading("b"), late)
	if check(t, err, ErrTicketExpired); w.bob.record().ticket != nil {
		t.Error("an expired ticket was kept")
	}
	w.alice = alice
	w.refused(w.resume("b", "b", ""), ErrTicketExpired, nil)
}

func TestAmendResumeBindsEveryField(t *testing.T) {
	w := newWorld(t)
	w.accepted(w.full("a"))
	alice := w.alice
	var one, two resumeMessage
	check(t, parse(must(w.boot().Resume(authtest.Fading("b"), []byte("one"))), &one), nil)
	w.alice = alice
	check(t, parse(must(w.boot().Resume(authtest.Fading("b"), []byte("two"))), &two), nil)
	for _, swap := range []func(*resumeMessage){
		func(m *resumeMessage) { m.suite = ChaCha20Poly1305 },
		func(m *resumeMessage) { m.n1 = two.n1 },
		func(m *resumeMessage) { m.sketch = two.sketch },
		func(m *resumeMessage) { m.early = two.early },
		func(m *resumeMessage) { m.helper = two.helper },
	} {
		mixed := one
		swap(&mixed)
		_, err := NewBob(w.env, &w.bob).Resume(authtest.Fading("b"), marshal(&mixed))
		check(t, err, ErrBadTag)
	}
	_, err := NewBob(w.env, &w.bob).Resume(authtest.Fading("b"), marshal(&one))
	check(t, err, nil) // the forgeries did not burn the ticket
}

func TestAmendTicketAliasIgnoresAStillChannel(t *testing.T) {
	w := newWorld(t)
	w.accepted(w.full("still"))
	seen := map[Alias]bool{}
	for range 20 {
		w.accepted(w.resume("still", "still", ""))
		alias, _ := aliasIn(w.last(kindResume))
		seen[alias] = true
	}
	if len(seen) != 20 {
		t.Errorf("20 resumptions used %d aliases", len(seen))
	}
}

func TestAmendEarlyDataAtMostOnce(t *testing.T) {
	w := newWorld(t)
	w.accepted(w.full("a"))
	w.bob.fault = crashBefore
	if v := w.resume("b", "b", "early"); v.bob.Session() != nil {
		t.Error("early data was delivered before the ticket was consumed")
	}
	w.bob.fault = noFault

	// Eve swaps Bob's acceptance for a refusal, so that Alice sends the data again.
	w.accepted(w.full("a"))
	w.on(kindAccept, func([]byte) []byte { return retryRefusal() })
	v := w.resume("b", "b", "early")
	check(t, v.aliceErr, ErrResumeRefused)
	v.bob = NewBob(w.env, &w.bob)
	if !w.accepted(w.hello(v, "c")).EarlyTaken {
		t.Error("Alice was not told that Bob has her data")
	}

	w.tamper = nil
	v = w.resume("b", "not b", "early")
	if w.accepted(w.hello(v, "c")).EarlyTaken {
		t.Error("Alice was told that Bob has data which he refused")
	}

	w.env.EarlyData = false
	if v = w.resume("b", "b", "early"); w.accepted(v).EarlyTaken || v.bob.Session().Early != nil {
		t.Error("Bob took early data against his policy")
	}
}

type spySketcher struct {
	authtest.Fading
	profiles *[]string
}

func (s spySketcher) Sketch(profile []byte, mask io.Reader) ([]byte, protocol.ChannelKey, error) {
	*s.profiles = append(*s.profiles, string(profile))
	return s.Fading.Sketch(profile, mask)
}

func TestAmendSketchUsesLastProfileAndMayFail(t *testing.T) {
	w := newWorld(t)
	w.accepted(w.full("a"))
	before := w.alice.data
	var profiles []string
	_, err := w.boot().Resume(spySketcher{"", &profiles}, nil)
	if check(t, err, ErrNoSketch); w.alice.data != before || !slices.Equal(profiles, []string{"profile"}) {
		t.Errorf("a failed health test changed the store, or saw profiles %q", profiles)
	}
}

// With K_R from a memory dump, a false Bob gets as far as the proof. He cannot confirm.
func TestAmendMemoryDumpIsNotBob(t *testing.T) {
	w := newWorld(t)
	dump := w.alice.device()
	alice := w.boot()
	var hello helloMessage
	check(t, parse(must(alice.Hello(authtest.Fading("a").Key())), &hello), nil)
	_, err := alice.Receive(forgeChallenge(&hello, &dump.chain[0].key, "a"))
	check(t, err, nil)

	// He has all of Bob's record but the response, for which he tries another chip.
	w = newWorld(t)
	r := w.bob.record()
	c := &r.credentials[0]
	c.response = respond(&dump.padKey, must(dump.layout.Condense(chipOf(t, "2").readings[0], w.env.Rand)), c.challenge)
	w.bob.data = string(r.Append(nil))
	w.refused(w.full("a"), ErrPeerRefused, ErrWrongPUF)
}

func TestAmendProbeNumbersAreBound(t *testing.T) {
	w := newWorld(t)
	v, other := w.connect(), authtest.Fading("a").Key()
	other.Transcript[0]++
	v.bob.Begin(other)
	w.converse(v, must(v.alice.Hello(authtest.Fading("a").Key())), v.bob.Receive)
	w.refused(v, ErrNotRecognized, ErrBadTag)
}
