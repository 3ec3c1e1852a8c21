package auth

// One test for each claim of the paper's security analysis.

import (
	"bytes"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/fadekey/fadekey/internal/protocol/authtest"
)

func TestClaimMutualAuthentication(t *testing.T) {
	for _, suite := range []Suite{AESGCM, ChaCha20Poly1305} {
		w := newWorld(t)
		w.env.Suite = suite
		keys := map[[keySize]byte]bool{}
		for range 10 {
			for i, v := range []*visit{w.full("still"), w.resume("still", "still", "early")} {
				keys[w.accepted(v).Key] = true
				want := Info{Device: "alice", Server: "bob", Suite: suite, SecretBits: 256, Resumed: i == 1, EarlyTaken: i == 1}
				if a, b := v.alice.Session(), v.bob.Session(); a.Info != want || b.Info != want || i == 1 && string(b.Early) != "early" {
					t.Fatalf("alice has %+v and bob %+v with early data %q; want %+v", a.Info, b.Info, b.Early, want)
				}
			}
		}
		if len(keys) != 20 {
			t.Errorf("20 sessions on a still channel gave %d keys", len(keys))
		}
	}
}

// The channel is still, so that its key does not help.
func TestClaimReplayOfEveryMessage(t *testing.T) {
	for _, c := range []struct {
		replayed   kind
		alice, bob error
	}{
		{kindHello, ErrNotRecognized, ErrUnknownAlias},
		{kindChallenge, ErrBadTag, nil},
		{kindProof, ErrPeerRefused, ErrBadTag},
		{kindConfirm, ErrBadTag, nil},
		{kindResume, ErrResumeRefused, ErrUnknownAlias},
		{kindAccept, ErrBadTag, nil},
	} {
		t.Run(fmt.Sprintf("kind %#x", c.replayed), func(t *testing.T) {
			w := newWorld(t)
			w.accepted(w.full("still"))
			w.accepted(w.resume("still", "still", "early"))
			old := w.last(c.replayed)
			w.on(c.replayed, func([]byte) []byte { return old })
			var v *visit
			if c.replayed < kindResume {
				v = w.full("still")
			} else {
				v = w.resume("still", "still", "early")
			}
			check(t, v.aliceErr, c.alice)
			check(t, v.bobErr, c.bob)
			lastMessage := c.replayed == kindConfirm || c.replayed == kindAccept // Bob had the genuine Alice
			if v.alice.Session() != nil || v.bob.Session() != nil && !lastMessage {
				t.Error("a replay was accepted")
			}
		})
	}
}

func TestEveryAlteredByteIsRefused(t *testing.T) {
	w := newWorld(t)
	w.accepted(w.full("a"))
	alice, bob := w.alice, w.bob
	w.accepted(w.resume("a", "a", "early"))
	for _, k := range []kind{kindHello, kindChallenge, kindProof, kindConfirm, kindResume, kindAccept} {
		for at := range len(w.last(k)) {
			w.alice, w.bob = alice, bob
			w.flip(k, at)
			v := w.connect()
			if k < kindResume {
				w.hello(v, "a")
			} else {
				v = w.resume("a", "a", "early")
			}
			if v.alice.Session() != nil || v.bob.Session() != nil && k != kindConfirm && k != kindAccept {
				t.Fatalf("byte %d of kind %#x was altered, and a side accepted", at, k)
			}
		}
	}
}

// The impostor shares a channel key with his victim, as anyone who probes does, and has copied an
// alias from the air.
func TestClaimImpersonationOfAlice(t *testing.T) {
	w, mallory := newWorld(t), enrolled(t, "mallory", "2", 4)
	d := mallory.alice.device()
	d.ID, d.chain[0].aliases = "alice", w.alice.device().chain[0].aliases
	d.emergency = nil
	check(t, mallory.alice.Save(d), nil)
	mallory.bob = w.bob
	mallory.refused(mallory.full("a"), ErrNotRecognized, ErrBadTag)
}

func TestClaimImpersonationOfBob(t *testing.T) {
	w := newWorld(t)
	v := w.connect()
	hello := must(v.alice.Hello(authtest.Fading("a").Key()))
	var in helloMessage
	check(t, parse(hello, &in), nil)
	_, err := v.alice.Receive(forgeChallenge(&in, &secret{}, "a"))
	check(t, err, ErrBadTag)
}

// forgeChallenge does all that Bob does, under a guess of K_R.
func forgeChallenge(in *helloMessage, key *secret, f authtest.Fading) []byte {
	s1, h, _ := signHello(in, key, f.Key(), "alice", "bob")
	var out challengeMessage
	h.add(marshal(&out))
	out.box = s1.seal(in.suite, "challenge", h[:], make([]byte, challengeBoxSize-tagSize))
	return marshal(&out)
}

// A man in the middle has one channel key with each side.
func TestClaimManInTheMiddle(t *testing.T) {
	w := newWorld(t)
	v := w.connect()
	v.bob.Begin(authtest.Fading("with bob").Key())
	w.converse(v, must(v.alice.Hello(authtest.Fading("with alice").Key())), v.bob.Receive)
	w.refused(v, ErrNotRecognized, ErrBadTag)
}

func TestClaimCloning(t *testing.T) {
	w := newWorld(t)
	w.accepted(w.full("a"))
	genuine, stolen := w.chip, w.alice
	w.chip = chipOf(t, "2")
	w.refused(w.resume("b", "b", "early"), ErrResumeRefused, ErrWrongPUF)
	w.refused(w.full("c"), ErrPeerRefused, ErrWrongPUF)
	w.chip, w.alice = genuine, stolen
	w.accepted(w.visit("d"))
}

func TestClaimTamperedPUF(t *testing.T) {
	w := newWorld(t)
	random := authtest.Random("tamper")
	var changed [][]byte
	for _, reading := range w.chip.readings {
		reading = slices.Clone(reading)
		for i := range reading {
			bits := random.Uint64()
			reading[i] ^= byte(bits) & byte(bits>>8) // a quarter of the cells
		}
		changed = append(changed, reading)
	}
	w.chip.readings = changed
	for range changed {
		alice, bob := w.alice, w.bob
		w.refused(w.full("a"), ErrPeerRefused, ErrWrongPUF)
		w.alice, w.bob = alice, bob
	}
}

func TestClaimDesynchronisation(t *testing.T) {
	for _, lost := range []kind{kindHello, kindChallenge, kindProof, kindConfirm} {
		w := newWorld(t)
		w.drop(lost)
		for range 3 {
			check(t, w.full("a").aliceErr, errLost)
		}
		w.tamper = nil
		if s := w.accepted(w.full("b")); s.Emergency != (lost != kindConfirm) {
			t.Errorf("after losing kind %#x three times, emergency is %v", lost, s.Emergency)
		}
		if alice, bob := w.alice.device().Emergency(), w.bob.record().Emergency(); alice != 4 || bob != 4 {
			t.Errorf("the emergency sets hold %d and %d, want 4", alice, bob)
		}
	}
}

func TestClaimUnlinkableAliases(t *testing.T) {
	w, other := newWorld(t), enrolled(t, strings.Repeat("a long name ", 5)+".", "1", 4)
	w.air, other.air = nil, nil
	for _, w := range []*world{w, other} {
		for _, lost := range []kind{0, 0, kindResume, kindHello, kindProof, 0, kindAccept, kindConfirm, 0, 0} {
			w.drop(lost)
			if w.alice.device().ticket != nil {
				w.resume("still", "still", "early")
			} else {
				w.full("still")
			}
		}
	}
	// No eight bytes beyond a message's first fields recur: no alias, nonce, helper data or name.
	seen := map[string]int{"alice": -1}
	for i, msg := range w.air {
		if len(msg) != len(other.air[i]) {
			t.Fatalf("message %d has %d bytes for one device and %d for another", i, len(msg), len(other.air[i]))
		}
		for at := 4; at+8 <= len(msg); at++ {
			window := string(msg[at : at+8])
			if j, ok := seen[window]; ok && j != i {
				t.Fatalf("messages %d and %d share %x", j, i, window)
			}
			seen[window] = i
		}
		if bytes.Contains(msg, []byte("alice")) {
			t.Fatalf("message %d names the device", i)
		}
	}
}

// opensChallenge tries every 32 bytes of a store as K_R on a recorded handshake.
func opensChallenge(store string, hello, challenge []byte, f authtest.Fading) bool {
	var in helloMessage
	var out challengeMessage
	if parse(hello, &in) != nil || parse(challenge, &out) != nil {
		return false
	}
	for at := range len(store) - keySize {
		s1, h, _ := signHello(&in, (*secret)([]byte(store[at:at+keySize])), f.Key(), "alice", "bob")
		h.add(challenge[:headerSize+nonceSize])
		if _, ok := s1.open(in.suite, "challenge", h[:], out.box); ok {
			return true
		}
	}
	return false
}

// The thief knows the channel key too. Every later secret of a run depends on s1.
func TestClaimForwardSecrecy(t *testing.T) {
	w := newWorld(t)
	before := w.bob.data
	first := w.accepted(w.full("a"))
	hello, challenge, z := w.last(kindHello), w.last(kindChallenge), w.bob.record().ticket.secret
	if !opensChallenge(before, hello, challenge, "a") {
		t.Fatal("the attack fails even on the store from before the run")
	}
	second := w.accepted(w.resume("b", "b", "early"))
	stolen := w.alice.data + w.bob.data
	if opensChallenge(stolen, hello, challenge, "a") {
		t.Error("the stores open a past handshake")
	}
	past := [][]byte{z[:]}
	for _, s := range []*Session{first, second} {
		past = append(past, s.Key[:], s.send.key[:], s.receive.key[:])
	}
	for _, msg := range w.air {
		if alias, ok := aliasIn(msg); ok {
			past = append(past, alias[:])
		}
	}
	for i, old := range past {
		if strings.Contains(stolen, string(old)) {
			t.Errorf("the stores hold past secret or alias %d", i)
		}
	}
}
