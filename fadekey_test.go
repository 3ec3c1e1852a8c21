package fadekey_test

import (
	"bytes"
	"context"
	"errors"
	"io"
	"math"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"golang.org/x/net/nettest"

	"github.com/fadekey/fadekey"
	"github.com/fadekey/fadekey/internal/protocol/authtest"
	"github.com/fadekey/fadekey/internal/protocol/store"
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

// A site is an enrolled device and its server, on a recorded channel.
type site struct {
	*testing.T
	device, server fadekey.Config
	record         func() // replaces the recordings by others, since the ledger remembers those that it has seen
}

func newSite(t *testing.T, probes int, meanDB func(int) float64) *site {
	t.Parallel()
	folder := t.TempDir()
	side := func(name string) fadekey.Config {
		path := filepath.Join(folder, name)
		return fadekey.Config{RadioURI: "file:" + path + ".csv", Store: path + ".db", Settings: []string{"auth.puf=sim:1", "auth.emergency=0"}}
	}
	seed := uint64(0)
	s := &site{t, side("alice"), side("bob"), func() {
		seed++
		alice, bob := authtest.Tables(seed, probes, meanDB)
		must(0, os.WriteFile(filepath.Join(folder, "alice.csv"), []byte(alice), 0o600))(t)
		must(0, os.WriteFile(filepath.Join(folder, "bob.csv"), []byte(bob), 0o600))(t)
	}}
	s.record()
	must(0, fadekey.Enroll(t.Context(), "sensor", &s.device, s.server.Store))(t)
	return s
}

// open returns a function that makes one connection. Both sides start their recordings anew.
func (s *site) open(serverSettings ...string) func() (device, server *fadekey.Conn, err error) {
	config := s.server
	config.Settings = slices.Concat(config.Settings, serverSettings)
	listener := must(fadekey.Listen(s.Context(), "127.0.0.1:0", &config))(s)
	dialer := must(fadekey.NewDialer(s.Context(), &s.device))(s)
	s.Cleanup(func() { _, _ = dialer.Close(), listener.Close() })
	return func() (device, server *fadekey.Conn, err error) {
		if device, err = dialer.Dial(s.Context(), listener.Addr().String()); err != nil {
			return nil, nil, err
		}
		server = must(listener.Accept())(s).(*fadekey.Conn)
		s.Cleanup(func() { _, _ = device.Close(), server.Close() })
		return device, server, nil
	}
}

func TestConnIsANetConn(t *testing.T) {
	connect := newSite(t, 6000, authtest.Level).open()
	nettest.TestConn(t, func() (c1, c2 net.Conn, stop func(), err error) {
		device, server, err := connect()
		return device, server, func() { _, _ = device.Close(), server.Close() }, err
	})
}

func TestStateAndKeyingMaterial(t *testing.T) {
	connect := newSite(t, 1000, authtest.Level).open()
	seen := map[string]bool{}
	for _, resumed := range []bool{false, true} {
		device, server, err := connect()
		must(0, err)(t)
		mine, theirs := device.ConnectionState(), server.ConnectionState()
		if mine.Peer != "bob" || theirs.Peer != "sensor" || mine.DidResume != resumed || theirs.DidResume != resumed ||
			mine.Fingerprint != theirs.Fingerprint || mine.Ledger.SecretBits < 128 || mine.Ledger.NotSecret == "" || len(theirs.Ledger.Assumptions) == 0 {
			t.Errorf("the device has %+v, and the server %+v", mine, theirs)
		}
		for _, r := range []struct {
			label, context string
			length         int
		}{{"ab", "", 32}, {"a", "b", 32}, {"ab", "", 33}} {
			key := must(device.ExportKeyingMaterial(r.label, []byte(r.context), r.length))(t)
			if !bytes.Equal(key, must(server.ExportKeyingMaterial(r.label, []byte(r.context), r.length))(t)) || seen[string(key[:32])] {
				t.Errorf("%+v differs between the sides, or repeats", r)
			}
			seen[string(key[:32])] = true
		}
		if _, err := device.ExportKeyingMaterial("", nil, 1<<20); err == nil {
			t.Error("got more than HKDF can give")
		}
		must(0, device.Close())(t)
		if _, err := device.ExportKeyingMaterial("", nil, 32); !errors.Is(err, net.ErrClosed) {
			t.Errorf("after Close: %v", err)
		}
	}
}

func TestHalfCloseAndRevocation(t *testing.T) {
	s := newSite(t, 1000, authtest.Level)
	device, server, err := s.open()()
	must(0, err)(t)
	must(io.WriteString(server, "all"))(t)
	must(0, server.CloseWrite())(t)
	if got := must(io.ReadAll(device))(t); string(got) != "all" {
		t.Errorf("got %q", got)
	}
	must(0, must(store.OpenRegistry(s.server.Store))(t).Revoke([]string{"sensor"}, time.Now()))(t)
	if _, err := io.ReadAll(server); !errors.Is(err, fadekey.ErrRefused) {
		t.Errorf("the server read from a revoked device: %v", err)
	}
}

// The device has no emergency credential, so two visits that spent anything would lock it out.
func TestPolicyCostsNoCredential(t *testing.T) {
	s := newSite(t, 1000, authtest.Level)
	for _, policy := range [][]string{{"auth.min_secret_bits=100000"}, {"proximity.require_walk=true"}, {"proximity.max_distance_m=1", "proximity.p0_db=-40"}} {
		for range 2 {
			if _, _, err := s.open(policy...)(); !errors.Is(err, fadekey.ErrRefused) {
				t.Fatalf("%v: %v", policy, err)
			}
		}
	}
	for range 2 { // the second time she holds a ticket
		s.record()
		device, _, err := s.open("auth.min_secret_bits=4500")()
		if must(0, err)(t); device.ConnectionState().Ledger.SecretBits < 4500 {
			t.Errorf("she did not probe for what he asks: %+v", device.ConnectionState())
		}
	}
}

func TestDistanceIsCheckedOnResumption(t *testing.T) {
	s := newSite(t, 1000, authtest.Level)
	for i, limit := range []string{"1000", "1", "1000"} {
		s.record()
		device, _, err := s.open("proximity.p0_db=-40", "proximity.max_distance_m="+limit)()
		if tooFar := limit == "1"; tooFar != errors.Is(err, fadekey.ErrRefused) || !tooFar && device.ConnectionState().DidResume != (i > 0) {
			t.Fatalf("visit %d, within %s m: %v", i, limit, err)
		}
	}
	s.server.Settings = []string{"proximity.max_distance_m=1"}
	if _, err := fadekey.Listen(t.Context(), "127.0.0.1:0", &s.server); err == nil || !strings.Contains(err.Error(), "calibrated") {
		t.Errorf("without a calibration: %v", err)
	}
}

// An impostor who passed the walk on to the real server holds the later probes, and not the walk's.
func TestTheKeyNeedsTheProbesOfTheWalk(t *testing.T) {
	const readings = 60
	route := [][2]float64{{1, 1}, {11, 7}, {4, 4}, {9, 2}, {5, 2}, {1, 7}}
	walked := readings * len(route)
	level := func(seq int) float64 {
		at := route[min(seq/readings, len(route)-1)]
		return -40 - 20*math.Log10(math.Hypot(at[0]-4, at[1]-3))
	}
	s := newSite(t, 1000, level)
	s.device.Settings = append(s.device.Settings, "proximity.n=2", "proximity.sigma_db=2", "proximity.readings=60", "proximity.require_walk=true")
	if _, _, err := s.open()(); err == nil {
		t.Error("authenticated without the walk that is required")
	}

	path := strings.TrimPrefix(s.server.RadioURI, "file:")
	for _, name := range []string{"genuine", "another channel", "lost"} {
		s.record()
		rows := strings.Split(string(must(os.ReadFile(path))(t)), "\n")
		for i := 1; name == "another channel" && i <= walked; i++ {
			seq, _, _ := strings.Cut(rows[i], ",")
			_, values, _ := strings.Cut(rows[len(rows)-i], ",")
			rows[i] = seq + "," + values
		}
		if name == "lost" {
			rows = slices.Delete(rows, 1, 1+walked)
		}
		must(0, os.WriteFile(path, []byte(strings.Join(rows, "\n")), 0o600))(t)
		next := 0
		s.device.Walk = func(context.Context) (x, y float64, err error) {
			if next++; next > len(route) {
				return 0, 0, io.EOF
			}
			return route[next-1][0], route[next-1][1], nil
		}
		if _, _, err := s.open("proximity.require_walk=true")(); (err == nil) != (name == "genuine") || err != nil && !strings.Contains(err.Error(), "walk's probes") {
			t.Errorf("%s: %v", name, err)
		}
	}
}

func TestRefusalsAndFailuresDiffer(t *testing.T) {
	s := newSite(t, 1000, authtest.Level)
	other := s.device
	other.Store += "2"
	if err := fadekey.Enroll(t.Context(), "sensor", &other, s.server.Store); !errors.Is(err, fadekey.ErrRefused) {
		t.Errorf("enrolling an ID twice: %v", err)
	}
	s.device.Settings = []string{"auth.puf=sim:2"}
	if _, _, err := s.open()(); !errors.Is(err, fadekey.ErrRefused) {
		t.Errorf("another chip: %v", err)
	}
	mute := must(net.Listen("tcp", "127.0.0.1:0"))(t)
	defer func() { _ = mute.Close() }()
	ctx, cancel := context.WithTimeout(t.Context(), 100*time.Millisecond)
	defer cancel()
	if _, err := fadekey.Dial(ctx, mute.Addr().String(), &s.device); !errors.Is(err, context.DeadlineExceeded) {
		t.Errorf("a server that says nothing: %v", err)
	}
}
