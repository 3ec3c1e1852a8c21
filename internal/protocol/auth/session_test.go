package auth

import (
	"bytes"
	"io"
	"math"
	"testing"
)

func sessions(t *testing.T) (alice, bob *Session) {
	w := newWorld(t)
	v := w.full("a")
	return w.accepted(v), v.bob.Session()
}

func TestSessionCarriesBytesBothWays(t *testing.T) {
	alice, bob := sessions(t)
	for _, pair := range [][2]*Session{{alice, bob}, {bob, alice}} {
		from, to := pair[0], pair[1]
		from.send.count, to.receive.count = rekeyRecords-2, rekeyRecords-2
		key := from.send.key
		for _, size := range []int{0, 1, 100, MaxData} {
			data := bytes.Repeat([]byte{7}, size)
			if got, err := to.Open(must(from.Seal(data))); err != nil || !bytes.Equal(got, data) {
				t.Fatalf("%d bytes arrived as %d: %v", size, len(got), err)
			}
		}
		if from.send.key == key {
			t.Error("the key did not change")
		}
		_, err := to.Open(must(from.SealEnd()))
		check(t, err, io.EOF)
		_, err = from.Seal(nil)
		check(t, err, errClosed)
	}
}

func TestSessionRefusesWhatIsOutOfOrder(t *testing.T) {
	alice, bob := sessions(t)
	first, second := must(alice.Seal([]byte("one"))), must(alice.Seal([]byte("two")))
	asEnd := append([]byte{version, byte(kindClose)}, first[headerSize:]...)
	for _, record := range [][]byte{second, asEnd, first[:len(first)-1], must(bob.Seal(nil))} {
		_, err := bob.Open(record)
		check(t, err, ErrBadTag)
	}
	must(bob.Open(first))
	_, err := bob.Open(first)
	check(t, err, ErrBadTag)

	if _, err := alice.Seal(make([]byte, MaxData+1)); err == nil {
		t.Error("an oversized record was sealed")
	}
	alice.send.count = math.MaxUint64
	_, err = alice.Seal(nil)
	check(t, err, errClosed)
}

func TestSecretsAreErased(t *testing.T) {
	w := newWorld(t)
	v := w.full("a")
	session := w.accepted(v)
	session.Erase()
	v.alice.Close()
	for i, left := range [][]byte{
		v.alice.secret[:], v.alice.channel.Key, v.alice.word, v.alice.next.secret[:], v.alice.device.padKey[:],
		v.alice.device.chain[0].key[:], v.bob.secret[:], v.bob.channel.Key, v.bob.credential.response, v.bob.nB[:],
		session.Key[:], session.send.key[:],
	} {
		if len(left) == 0 || len(bytes.Trim(left, "\x00")) > 0 {
			t.Errorf("secret %d is %x", i, left)
		}
	}
}
