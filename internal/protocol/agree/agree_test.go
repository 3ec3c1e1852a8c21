package agree

import (
	"bytes"
	"flag"
	"math/rand/v2"
	"os"
	"slices"
	"testing"

	"github.com/fadekey/fadekey/codes/polar"
	"github.com/fadekey/fadekey/csi"
)

var update = flag.Bool("update", false, "write the stored files of the present format versions, where they are missing")

var testSettings = Settings{Code: polar.Family{List: 4}, SecurityBits: 32}

// traces returns n probes of a white Gaussian source, numbered from first.
func traces(seed uint64, first, n int) (alice, bob *csi.Trace) {
	r, layout := rand.New(rand.NewPCG(seed, 1)), csi.Layout{Fields: csi.HasSeq, RSSIs: 1}
	alice, bob = &csi.Trace{Layout: layout}, &csi.Trace{Layout: layout}
	for seq := first; seq < first+n; seq++ {
		fading := r.NormFloat64()
		for _, t := range []*csi.Trace{alice, bob} {
			t.Probes = append(t.Probes, csi.Probe{Seq: int64(seq), RSSI: []float64{fading + 0.08*r.NormFloat64()}})
		}
	}
	return alice, bob
}

// A link carries messages, and lets a test change the nth.
type link struct {
	alice *Alice
	bob   *Bob
	sent  int
	alter func(n int, message []byte) []byte
}

func newLink() *link {
	return &link{alice: NewAlice(testSettings, rand.NewChaCha8([32]byte{})), bob: NewBob(testSettings)}
}

func (l *link) carry(message []byte) []byte {
	if l.sent++; l.alter != nil {
		return l.alter(l.sent-1, slices.Clone(message))
	}
	return message
}

func (l *link) exchange(first []byte, err error) error {
	for toBob := [][]byte{first}; err == nil && len(toBob) > 0; toBob = toBob[1:] {
		var replies, out [][]byte
		replies, err = l.bob.Step(l.carry(toBob[0]))
		for i := 0; err == nil && i < len(replies); i++ {
			out, err = l.alice.Step(l.carry(replies[i]))
			toBob = append(toBob, out...)
		}
	}
	return err
}

func (l *link) run(batches ...[2]*csi.Trace) error {
	for _, b := range batches {
		l.bob.Load(b[1])
		if err := l.exchange(l.alice.Offer(b[0], false)); err != nil {
			return err
		}
	}
	return l.exchange(l.alice.Finish())
}

func batchOf(seed uint64, first, n int) [2]*csi.Trace {
	alice, bob := traces(seed, first, n)
	return [2]*csi.Trace{alice, bob}
}

func TestBatchesPoolAndLeakageIsCountedFromTheTranscript(t *testing.T) {
	l := newLink()
	if err := l.run(batchOf(1, 0, 10), batchOf(2, 10, 300), batchOf(3, 310, 2000)); err != nil {
		t.Fatal(err)
	}
	account := l.alice.Ledger()
	if key := l.alice.Key(); len(key.Key) != account.Balance()/8 || len(key.Key) < 300 || !bytes.Equal(key.Key, l.bob.Key().Key) {
		t.Fatalf("no common key: %+v", account)
	}
	if account != l.bob.Ledger() || account.Batches != 3 || account.Probes != 2310 {
		t.Errorf("Alice has %+v, Bob %+v", account, l.bob.Ledger())
	}
	var syndromeBits, tagBits, answers int
	for _, data := range l.bob.Transcript().messages {
		switch m, _ := parse(data, MaxProbes); m := m.(type) {
		case *syndromes:
			syndromeBits, tagBits = syndromeBits+len(m.bits), tagBits+40*len(m.tags)
		case *status:
			answers += len(m.found)
		case *extract:
			tagBits += len(m.check)
		}
	}
	if got := account.Leaked; got.Syndromes != syndromeBits || got.Tags != tagBits || got.Parameters < answers+8*account.Blocks {
		t.Errorf("charged %+v for %d syndrome bits, %d tag bits and %d answers", got, syndromeBits, tagBits, answers)
	}
}

func TestOnlySeveralBlocksPayForALastTag(t *testing.T) {
	for batches, tagBits := range map[int]int{1: 40, 2: 2*40 + 32} {
		l := newLink()
		if err := l.run([][2]*csi.Trace{batchOf(2, 0, 300), batchOf(3, 300, 300)}[:batches]...); err != nil {
			t.Fatal(err)
		}
		if got, key := l.bob.Ledger(), l.bob.Key().Key; got.Blocks != batches || got.Leaked.Tags != tagBits || key == nil || !bytes.Equal(key, l.alice.Key().Key) {
			t.Errorf("want a key, with %d bits of tags: %+v", tagBits, got)
		}
	}
}

// checkAltered runs an agreement with one message changed. Whatever happens, the two sides must not
// end with different keys.
func checkAltered(t *testing.T, n int, change func([]byte) []byte) {
	l := newLink()
	l.alter = func(i int, message []byte) []byte {
		if i == n {
			return change(message)
		}
		return message
	}
	err := l.run(batchOf(4, 0, 260))
	if a, b := l.alice.Key().Key, l.bob.Key().Key; len(a) > 0 && len(b) > 0 && !bytes.Equal(a, b) {
		t.Errorf("message %d: different keys were accepted (%v)", n, err)
	}
}

func TestAlteredMessagesNeverGiveDifferentKeys(t *testing.T) {
	clean := newLink()
	if err := clean.run(batchOf(4, 0, 260)); err != nil || len(clean.bob.Key().Key) == 0 {
		t.Fatalf("no key without interference: %v", err)
	}
	r := rand.New(rand.NewPCG(5, 1))
	for n := range clean.sent {
		checkAltered(t, n, func(m []byte) []byte { return m[:len(m)-1] })
		checkAltered(t, n, func([]byte) []byte { return clean.alice.transcript.messages[r.IntN(clean.sent)] })
		for range 4 {
			checkAltered(t, n, func(m []byte) []byte { m[r.IntN(len(m))] ^= 1 << r.IntN(8); return m })
		}
	}
}

func FuzzMessages(f *testing.F) {
	clean := newLink()
	if err := clean.run(batchOf(4, 0, 260)); err != nil {
		f.Fatal(err)
	}
	for n, m := range clean.alice.transcript.messages {
		f.Add(n, m)
	}
	f.Fuzz(func(t *testing.T, n int, message []byte) { checkAltered(t, n, func([]byte) []byte { return message }) })
}

func stored(t testing.TB, name string, now []byte) []byte {
	t.Helper()
	data, err := os.ReadFile("testdata/" + name)
	if err != nil && *update {
		data, err = now, os.WriteFile("testdata/"+name, now, 0o644)
	}
	if err != nil {
		t.Fatal(err)
	}
	return data
}

func TestStoredTranscripts(t *testing.T) {
	checkStoredTranscript(t, "v1.transcript", true)
	checkStoredTranscript(t, "v2.transcript", false)
}

func checkStoredTranscript(t *testing.T, name string, outdated bool) {
	l := newLink()
	if err := l.run(batchOf(6, 0, 200), batchOf(7, 200, 200)); err != nil {
		t.Fatal(err)
	}
	data := stored(t, name, l.alice.Transcript().Marshal())
	transcript, err := ParseTranscript(data)
	if err != nil {
		t.Fatal(err)
	}
	script, err := transcript.Script()
	if err != nil || len(script.Batches) != 2 || !bytes.Equal(transcript.Marshal(), data) || transcript.Outdated() != outdated {
		t.Fatalf("%d batches, %v", len(script.Batches), err)
	}
	if alice, bob := script.Batches[1].Select(traces(0, 0, 1000)); len(alice.Probes) != 200 || bob.Probes[0].Seq != 200 {
		t.Errorf("the second batch has %d probes from number %d", len(alice.Probes), bob.Probes[0].Seq)
	}
	for name, damaged := range map[string][]byte{
		"cut": data[:len(data)/2], "other": []byte("seq,rssi\n"), "newer": append([]byte(transcriptMagic), 3),
	} {
		if _, err := ParseTranscript(damaged); err == nil {
			t.Errorf("a %s file was read", name)
		}
	}
}

func FuzzTranscript(f *testing.F) {
	f.Add(stored(f, "v1.transcript", nil))
	f.Add(stored(f, "v2.transcript", nil))
	f.Fuzz(func(t *testing.T, data []byte) {
		transcript, err := ParseTranscript(data)
		if err != nil {
			return
		}
		script, _ := transcript.Script()
		for _, b := range script.Batches {
			if alice, _ := b.Select(traces(0, 0, 60)); len(alice.Probes) > 60 {
				t.Error("selected more probes than there are")
			}
		}
	})
}

func sketchOf(t testing.TB) (profile, public, key []byte, bob OneShot) {
	l := newLink()
	if err := l.run(batchOf(8, 0, 1000)); err != nil {
		t.Fatal(err)
	}
	profile = stored(t, "v2.profile", l.alice.Key().Profile)
	alice, trace := traces(9, 0, 400)
	public, sent, err := OneShot{testSettings, alice}.Sketch(profile, rand.NewChaCha8([32]byte{}))
	if err != nil {
		t.Fatal(err)
	}
	return profile, public, sent.Key, OneShot{testSettings, trace}
}

func TestStoredProfileOfVersion1CallsForAFullAgreement(t *testing.T) {
	old := stored(t, "v1.profile", nil)
	var p profile
	if !decode(old, &p, 0) || p.probes != 1000 || ProbesNeeded(old, 32) != 0 {
		t.Errorf("read as %+v", p)
	}
}

func TestStoredProfileOfVersion2(t *testing.T) {
	profile, public, key, bob := sketchOf(t)
	if got, err := bob.Recover(profile, public, rand.NewChaCha8([32]byte{})); err != nil || !bytes.Equal(got.Key, key) || ProbesNeeded(got.Profile, 32) == 0 {
		t.Errorf("Bob has another key: %v", err)
	}
}

func FuzzSketch(f *testing.F) {
	profile, public, key, bob := sketchOf(f)
	f.Add(profile, public)
	f.Fuzz(func(t *testing.T, profile, public []byte) {
		got, err := bob.Recover(profile, public, rand.NewChaCha8([32]byte{}))
		if err == nil && !bytes.Equal(got.Key[:16], key[:16]) {
			t.Error("recovered a key that Alice does not have")
		}
	})
}
