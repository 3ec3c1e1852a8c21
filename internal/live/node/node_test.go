package node

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/fadekey/fadekey/csi"
	"github.com/fadekey/fadekey/internal/capture/tracefile"
	"github.com/fadekey/fadekey/internal/config"
	"github.com/fadekey/fadekey/internal/csi/dataset"
	"github.com/fadekey/fadekey/internal/csi/schema"
	"github.com/fadekey/fadekey/internal/experiments/simulation"
)

func must[T any](v T, err error) func(testing.TB) T {
	return func(t testing.TB) T {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
		return v
	}
}

func settings(t testing.TB, overrides ...string) config.Config {
	t.Helper()
	return must(config.Load("", overrides...))(t)
}

func open(t *testing.T, role Role, o Options, overrides ...string) *Node {
	t.Helper()
	n := must(Open(t.Context(), role, settings(t, overrides...), o))(t)
	t.Cleanup(func() { _ = n.Close() })
	return n
}

// serve starts Bob on a free port, and returns the setting that reaches him and a wait for his end.
func serve(t *testing.T, p Plan, o Options, overrides ...string) (address string, wait func() error) {
	t.Helper()
	listening := make(chan string, 1)
	o.Note = func(text string) { listening <- strings.TrimPrefix(text, "listening on ") }
	bob := must(Open(t.Context(), Bob, settings(t, append(overrides, "link.address=127.0.0.1:0")...), o))(t)
	ended := make(chan error, 1)
	go func() { ended <- errors.Join(bob.Run(t.Context(), p), bob.Close()) }()
	wait = sync.OnceValue(func() error { return <-ended })
	t.Cleanup(func() { _ = wait() })
	return "link.address=" + <-listening, wait
}

var walk = sync.OnceValues(func() (*simulation.Batch, error) {
	cfg, err := config.Load("", "probing.probes=2400", "probing.period=25ms", "sim.loss=0.05")
	if err != nil {
		return nil, err
	}
	run, err := simulation.New(cfg, simulation.Options{NoEve: true})
	if err != nil {
		return nil, err
	}
	return run.Probe(context.Background(), cfg.Probing.Probes)
})

// recordings returns the settings that play the first probes of each side of a simulated walk.
func recordings(t *testing.T, probes int) (alice, bob string) {
	batch, dir := must(walk())(t), t.TempDir()
	save := func(name string, trace *csi.Trace) string {
		w := must(dataset.Create(filepath.Join(dir, name), trace.Layout, schema.Meta{}, false))(t)
		for i := range min(probes, len(trace.Probes)) {
			_ = w.Write(&trace.Probes[i]) // Close repeats an error
		}
		must(0, w.Close())(t)
		return "radio.uri=file:" + filepath.Join(dir, name)
	}
	return save("a", batch.Alice), save("b", batch.Bob)
}

func TestStoredTracesGiveTheSameKeys(t *testing.T) {
	aliceURI, bobURI := recordings(t, 2400)
	o := Options{OutDir: t.TempDir(), KeyDir: t.TempDir()}
	address, wait := serve(t, Plan{}, o, bobURI)
	must(0, errors.Join(open(t, Alice, o, aliceURI, address, "probing.key_bits=128").Run(t.Context(), Plan{Keys: 2}), wait()))(t)

	var keys [][]byte
	for _, path := range must(filepath.Glob(filepath.Join(o.KeyDir, "alice*.key")))(t) {
		key := must(os.ReadFile(path))(t)
		if twin := must(os.ReadFile(filepath.Join(o.KeyDir, "bob"+strings.TrimPrefix(filepath.Base(path), "alice"))))(t); len(key) < 16 || !bytes.Equal(key, twin) {
			t.Errorf("%s has %d bytes and differs from Bob's, or is short", path, len(key))
		}
		keys = append(keys, key[:16])
	}
	if len(keys) != 2 || bytes.Equal(keys[0], keys[1]) {
		t.Errorf("got %d keys, want two different ones", len(keys))
	}
	if _, err := Open(t.Context(), Alice, settings(t, aliceURI), Options{KeyDir: o.KeyDir}); err == nil || !strings.Contains(err.Error(), "--force") {
		t.Errorf("a second run into the same folder: %v", err)
	}
}

func TestTooFewProbesAreRefusedOnBothSides(t *testing.T) {
	aliceURI, bobURI := recordings(t, 40)
	refusals := make(chan *string, 2)
	o := Options{KeyDir: t.TempDir(), OnKey: func(a *Agreement) { refusals <- a.Refusal }}
	address, wait := serve(t, Plan{}, o, bobURI)
	must(0, errors.Join(open(t, Alice, o, aliceURI, address).Run(t.Context(), Plan{}), wait()))(t)
	if first, second := <-refusals, <-refusals; first == nil || second == nil || len(must(os.ReadDir(o.KeyDir))(t)) > 0 {
		t.Error("forty probes gave a key")
	}
}

func TestBothSidesNameTheSettingThatDiffers(t *testing.T) {
	aliceURI, bobURI := recordings(t, 40)
	address, wait := serve(t, Plan{}, Options{}, bobURI, "key.security_bits=40")
	for _, err := range []error{open(t, Alice, Options{}, aliceURI, address).Run(t.Context(), Plan{Continuous: true}), wait()} {
		if !errors.Is(err, ErrSettings) || !strings.Contains(err.Error(), "key.security_bits") {
			t.Errorf("got %v", err)
		}
	}
}

func TestBobOutlivesStrangersAndBadRequests(t *testing.T) {
	aliceURI, bobURI := recordings(t, 40)
	address, _ := serve(t, Plan{Continuous: true}, Options{}, bobURI)
	dial := func() net.Conn {
		conn := must(net.Dial("tcp", strings.TrimPrefix(address, "link.address=")))(t)
		t.Cleanup(func() { _ = conn.Close() })
		return conn
	}
	dial() // says nothing, and stays
	for _, garbage := range []string{"GET / HTTP/1.0\r\n\r\n", "fadekey link\x00\x02\x01\xff\xff\xff\xff", "fadekey link\x00\x02\x01\x00\x00\x00\x01{"} {
		conn := dial()
		_, _ = io.WriteString(conn, garbage)
		_, _ = io.Copy(io.Discard, conn) // until Bob hangs up
	}
	alice := open(t, Alice, Options{}, aliceURI, address)
	for _, bad := range []control{{Op: opProbe, Count: 1 << 40}, {Op: opProbe, Seq: 1 << 62, Count: 1}, {Op: opSync}} {
		s := must(alice.Dial(t.Context()))(t)
		must(0, s.tell(t.Context(), bad))(t)
		if _, err := s.expect(t.Context(), opReady); err == nil || !strings.Contains(err.Error(), "stopped") {
			t.Errorf("%+v: got %v", bad, err)
		}
		s.Close(nil)
	}
	must(0, alice.Run(t.Context(), Plan{}))(t)
}

// medium serves simulated air until the test ends, and returns the settings of a node on it.
func medium(t *testing.T, overrides ...string) []string {
	overrides = append(overrides, "pilot.bandwidth=500k", "radio.frequency=433M")
	a := must(simulation.ListenAir(settings(t, overrides...), simulation.AirOptions{Address: "127.0.0.1:0"}))(t)
	var serving sync.WaitGroup
	serving.Go(func() { _, _ = a.Serve(t.Context()) })
	t.Cleanup(serving.Wait)
	return slices.Clip(append(overrides, "radio.uri="+a.URI))
}

func TestHoppingThroughLossesAndRecording(t *testing.T) {
	shared := medium(t, "probing.hops=432M,433M,434.5M", "sim.loss=0.1", "radio.rate=1M", "radio.offset=250k")
	o := Options{OutDir: t.TempDir(), RecordIQ: true}
	// Each side probes until Alice has enough replies, however busy the machine is.
	script := func(probes *[]csi.Probe) Plan {
		return Plan{Script: func(ctx context.Context, s *Session) error {
			for more := []byte{1}; len(more) > 0; {
				trace, err := s.Probe(ctx, 20)
				if err != nil {
					return err
				}
				if *probes = append(*probes, trace.Probes...); s.Role() == Bob {
					more, err = s.Receive(ctx)
				} else {
					more = make([]byte, max(25-len(*probes), 0))
					err = s.Send(ctx, more)
				}
				if err != nil {
					return err
				}
			}
			return nil
		}}
	}
	var atAlice, atBob []csi.Probe
	address, wait := serve(t, script(&atBob), o, shared...)
	alice := open(t, Alice, Options{}, append(shared, address)...)
	must(0, errors.Join(alice.Run(t.Context(), script(&atAlice)), wait()))(t)

	for i, reply := range atAlice {
		answers := func(p csi.Probe) bool {
			return p.Seq == reply.Seq && p.CarrierHz == reply.CarrierHz && p.From == csi.Alice
		}
		if reply.CarrierHz != alice.cfg.CarrierHz(reply.Seq) || !slices.ContainsFunc(atBob, answers) || i > 0 && reply.Seq <= atAlice[i-1].Seq {
			t.Errorf("reply %d on %g Hz is out of order or answers nothing", reply.Seq, reply.CarrierHz)
		}
	}
	if saved := must(tracefile.Load(t.Context(), filepath.Join(o.OutDir, "bob"), tracefile.Options{}))(t); len(saved.Probes) != len(atBob) {
		t.Errorf("Bob saved %d of %d probes", len(saved.Probes), len(atBob))
	}
	replayed := must(tracefile.Load(t.Context(), filepath.Join(o.OutDir, "bob.sigmf-meta"), tracefile.Options{}))(t)
	for _, p := range atBob {
		if !slices.ContainsFunc(replayed.Probes, func(q csi.Probe) bool { return reflect.DeepEqual(p, q) }) {
			t.Errorf("probe %d does not come back from Bob's IQ", p.Seq)
		}
	}
}

func TestDeadAirIsAnError(t *testing.T) {
	shared := append(medium(t, "sim.loss=1"), "probing.timeout=20ms")
	address, wait := serve(t, Plan{}, Options{}, shared...)
	alice := open(t, Alice, Options{}, append(shared, address)...)
	alice.pilots().pacer = pacer{misses: missesBeforeBackOff, lastReply: time.Now().Add(-time.Hour)}
	for _, err := range []error{alice.Run(t.Context(), Plan{}), wait()} {
		if !strings.Contains(fmt.Sprint(err), "he heard none either") {
			t.Errorf("got %v", err)
		}
	}
}

func (n *Node) pilots() *pilots { return n.source.(*pilots) }
