// Package authtest has stand-ins for the radio channel, for tests of authentication.
package authtest

import (
	"crypto/sha256"
	"crypto/subtle"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/fadekey/fadekey/internal/protocol"
	"github.com/fadekey/fadekey/internal/protocol/fuzzy"
	"github.com/fadekey/fadekey/protocol/puf"
)

// Random returns the random stream of a seed.
func Random(seed string) *rand.ChaCha8 { return rand.NewChaCha8(sha256.Sum256([]byte(seed))) }

// A Fading is one state of the channel. Two sides agree on a key if they hold the same one.
type Fading string

// Key returns the result of a full key agreement.
func (f Fading) Key() protocol.ChannelKey {
	key := sha256.Sum256([]byte("key " + f))
	return protocol.ChannelKey{Key: key[:], SecretBits: 256, Transcript: sha256.Sum256([]byte("transcript " + f)), Profile: []byte("profile")}
}

// Sketch implements protocol.Sketcher. The empty Fading fails its health test.
func (f Fading) Sketch(profile []byte, mask io.Reader) ([]byte, protocol.ChannelKey, error) {
	public, key := make([]byte, 16), f.Key()
	if _, err := io.ReadFull(mask, public); err != nil || f == "" || string(profile) != string(key.Profile) {
		return nil, protocol.ChannelKey{}, errors.New("unhealthy bits")
	}
	subtle.XORBytes(public, public, key.Transcript[:len(public)])
	return public, key, nil
}

// Recover implements protocol.Recoverer.
func (f Fading) Recover(profile, public []byte, mask io.Reader) (protocol.ChannelKey, error) {
	want, key, err := f.Sketch(profile, mask)
	if err != nil || string(want) != string(public) {
		return protocol.ChannelKey{}, errors.New("no word has this syndrome")
	}
	return key, nil
}

// Readings returns the first readings of the PUF that uri names.
func Readings(t testing.TB, uri string, count int) [][]byte {
	t.Helper()
	p, err := puf.Open(uri, 0)
	readings := make([][]byte, count)
	for i := 0; i < count && err == nil; i++ {
		readings[i], err = p.Read(t.Context())
	}
	if err != nil {
		t.Fatal(err)
	}
	return readings
}

// Chip enrols a small simulated chip, and returns later readings of it too.
func Chip(t testing.TB, seed string) (*fuzzy.Enrolment, [][]byte) {
	t.Helper()
	readings := Readings(t, "sim:"+seed+"?cells=32768&noise=0.045", fuzzy.DefaultReadings+8)
	e, err := fuzzy.Enroll(readings[:fuzzy.DefaultReadings], fuzzy.Options{})
	if err != nil {
		t.Fatal(err)
	}
	return e, readings[fuzzy.DefaultReadings:]
}

// Tables returns both sides' trace tables of a channel that fades anew at every probe, on four antennas.
// meanDB gives the level at each probe.
func Tables(seed uint64, probes int, meanDB func(seq int) float64) (alice, bob string) {
	random := rand.New(rand.NewPCG(seed, 2))
	var sides [2]strings.Builder
	for i := range sides {
		sides[i].WriteString("seq,rssi_0,rssi_1,rssi_2,rssi_3")
	}
	for seq := range probes {
		fading := []float64{random.NormFloat64(), random.NormFloat64(), random.NormFloat64(), random.NormFloat64()}
		for i := range sides {
			fmt.Fprintf(&sides[i], "\n%d", seq)
			for _, f := range fading {
				fmt.Fprintf(&sides[i], ",%.2f", meanDB(seq)+5*f+0.2*random.NormFloat64())
			}
		}
	}
	return sides[0].String(), sides[1].String()
}

// Level is a mean for Tables that does not change.
func Level(int) float64 { return -70 }
