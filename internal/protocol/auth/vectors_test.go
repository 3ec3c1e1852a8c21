package auth

import (
	"encoding/hex"
	"flag"
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/fadekey/fadekey/internal/protocol/authtest"
	"github.com/fadekey/fadekey/internal/protocol/fuzzy"
)

var update = flag.Bool("update", false, "rewrite testdata/vectors.txt")

const vectorFile = "testdata/vectors.txt"

// counter is a random source that gives 0, 1, 2 and so on, modulo 251.
type counter struct{ next int }

func (c *counter) Read(p []byte) (int, error) {
	for i := range p {
		p[i] = byte(c.next % 251)
		c.next++
	}
	return len(p), nil
}

// plainChip has one pair of cells for each bit and no noise, so that the vectors depend on neither
// the simulated PUF nor the entropy estimators.
func plainChip() chip {
	c := chip{Enrolment: &fuzzy.Enrolment{Layout: fuzzy.Layout{Code: fuzzy.Code{N: 255, T: 7}, Cells: 512}, Readings: 1}}
	reading := make([]byte, 64)
	for i := range reading {
		reading[i] = []byte{0x55, 0x69, 0xa6, 0x9a, 0x5a}[i%5]
	}
	for i := range c.Layout.Code.N {
		(*writer)(&c.Layout.Voters).u32(uint32(2 * i))
	}
	c.Word, c.readings = must(c.Layout.Condense(reading, new(counter))), [][]byte{reading}
	return c
}

// vectors runs every kind of message once or more, and names the values.
func vectors(t testing.TB) (names []string, values [][]byte) {
	w := &world{t: t, now: time.Unix(1_700_000_000, 0), chip: plainChip()}
	w.env = Env{Rand: new(counter), Now: func() time.Time { return w.now }, Policy: DefaultPolicy()}
	add := func(list string, v ...[]byte) {
		if names, values = append(names, strings.Fields(list)...), append(values, v...); len(names) != len(values) {
			t.Fatalf("%d values for %q", len(v), list)
		}
		w.air = nil
	}
	channel := still.Key()
	add("word channel_key channel_transcript", w.chip.Word, channel.Key, channel.Transcript[:])
	w.enroll("alice", 1)
	add("request offer reply enrolled pad_key", append(w.air, w.alice.device().padKey[:])...)

	v := w.full(still)
	s := w.accepted(v)
	add("hello challenge proof confirm key", append(w.air, s.Key[:])...)
	add("data close", must(s.Seal([]byte("hello"))), must(s.SealEnd()))

	w.env.Suite = ChaCha20Poly1305
	s = w.accepted(w.resume(still, still, "early"))
	add("resume accept resumed_key", append(w.air, s.Key[:])...)
	add("refuse refuse_retry", Refusal(), retryRefusal())
	add("stored_device stored_record", []byte(w.alice.data), []byte(w.bob.data))
	return names, values
}

func TestVectors(t *testing.T) {
	text := "# Wire and stored forms, version 1, of the run in vectors_test.go. Random bytes count 0, 1, ... modulo 251.\n"
	names, values := vectors(t)
	for i, name := range names {
		text += fmt.Sprintf("%s %s\n", name, hex.EncodeToString(values[i]))
	}
	if *update {
		check(t, os.WriteFile(vectorFile, []byte(text), 0o644), nil)
	}
	want := strings.Split(strings.ReplaceAll(string(must(os.ReadFile(vectorFile))), "\r", ""), "\n")
	if got := strings.Split(text, "\n"); !slices.Equal(got, want) {
		t.Errorf("the format has changed; now it is:\n%s", text)
	}
}

func addVectors(f *testing.F) {
	_, values := vectors(f)
	for _, v := range values {
		f.Add(v)
	}
}

// FuzzMessages gives the input to the parser of every kind. What parses must be the one encoding
// of its value.
func FuzzMessages(f *testing.F) {
	addVectors(f)
	f.Fuzz(func(t *testing.T, msg []byte) {
		for _, m := range []message{
			new(requestMessage), new(offerMessage), new(replyMessage), new(enrolledMessage),
			new(helloMessage), new(challengeMessage), new(proofMessage), new(confirmMessage),
			new(resumeMessage), new(acceptMessage), new(refuseMessage),
		} {
			if parse(msg, m) == nil && !slices.Equal(marshal(m), msg) {
				t.Fatalf("%T parses from two encodings", m)
			}
		}
		var body proofBody
		if body.parse(msg, 4) == nil && !slices.Equal(body.marshal(), msg) {
			t.Fatal("a proof's body parses from two encodings")
		}
	})
}

func FuzzStored(f *testing.F) {
	addVectors(f)
	f.Fuzz(func(t *testing.T, stored []byte) {
		if r, err := ParseRecord(stored); err == nil && len(r.Append(nil)) != len(stored) {
			t.Fatal("a record changed its length")
		}
		env := Env{Rand: new(counter), Now: time.Now, Policy: DefaultPolicy()}
		if d, err := ParseDevice(stored); err == nil && d.layout.Cells < 1<<16 {
			_, _ = must(NewAlice(env, new(disk), d, make([]byte, d.layout.Cells/8))).Hello(still.Key())
		}
		_ = (&Registrar{Env: env, Registry: new(disk)}).Import(stored)
	})
}

// FuzzMachines puts the input in place of one message of a handshake, a resumption or a session.
func FuzzMachines(f *testing.F) {
	_, values := vectors(f)
	for i, v := range values {
		f.Add(uint8(i), v)
	}
	f.Fuzz(func(t *testing.T, which uint8, forged []byte) {
		w := &world{t: t, chip: plainChip()}
		w.env = Env{Rand: authtest.Random("fuzz"), Now: func() time.Time { return w.now }, Policy: DefaultPolicy()}
		w.enroll("alice", 1)
		count := uint8(0)
		w.tamper = func(msg []byte) []byte {
			if count++; count == which%8 {
				return append([]byte{}, forged...)
			}
			return msg
		}
		for _, v := range []*visit{w.full(still), w.resume(still, still, "early")} {
			if v.alice.Session() != nil && !v.agreed() {
				t.Fatal("Alice accepted alone")
			}
			if s := v.bob.Session(); s != nil {
				if _, err := s.Open(forged); err == nil {
					t.Fatal("a forged record was opened")
				}
			}
		}
	})
}
