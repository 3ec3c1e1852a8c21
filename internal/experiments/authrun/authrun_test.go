package authrun

import (
	"context"
	"errors"
	"io"
	"math"
	"net"
	"path/filepath"
	"reflect"
	"strings"
	"testing"

	"github.com/fadekey/fadekey/internal/experiments/config"
	"github.com/fadekey/fadekey/internal/protocol"
	"github.com/fadekey/fadekey/internal/protocol/auth"
	"github.com/fadekey/fadekey/internal/protocol/authtest"
	"github.com/fadekey/fadekey/internal/protocol/store"
	"github.com/fadekey/fadekey/internal/testenv"
)

// A fakeChannel gives Bob his own view of the fresh probes.
type fakeChannel struct{ bob authtest.Fading }

func (fakeChannel) Agree(context.Context) (alice, bob protocol.ChannelKey, err error) {
	return authtest.Fading("first").Key(), authtest.Fading("first").Key(), nil
}

func (c fakeChannel) Fresh(context.Context) (protocol.Sketcher, protocol.Recoverer, error) {
	return authtest.Fading("fresh"), c.bob, nil
}

func TestDemo(t *testing.T) {
	cfg := config.Default()
	cfg.Proximity.Readings, cfg.Proximity.MaxFalseAccept = 1, 1 // a short walk
	var results []Result
	for _, bob := range []authtest.Fading{"fresh", "fresh", "other"} {
		r, err := Demo(t.Context(), cfg, fakeChannel{bob})
		if err != nil || !r.Authenticated || !r.ImpostorRefused || r.Resumed != (bob == "fresh") || r.Resumed != (r.EarlyBytes > 0) {
			t.Fatalf("got %+v, %v", r, err)
		}
		results = append(results, r)
	}
	if !reflect.DeepEqual(results[0], results[1]) {
		t.Errorf("one seed gave %+v and %+v", results[0], results[1])
	}
}

func TestTrialsOnRecordings(t *testing.T) {
	for _, c := range []struct {
		enrolled, device string
		trials, accepted int
	}{
		{"sram/L45", "sram/L45", 23, 23}, {"sram/L45", "sram/M42", 4, 0},
		{"sram/M42", "sram/M42", 2, 2}, {"sram/M42", "sram/L45", 28, 0},
		{"sram-biased/A", "sram-biased/A", 1, 1}, {"sram-biased/A", "sram-biased/B", 2, 0},
		{"sram-biased/B", "sram-biased/B", 1, 1}, {"sram-biased/B", "sram-biased/A", 2, 0},
	} {
		got, err := PUFTrial(t.Context(), config.Default().Auth, testenv.Data(t, "puf/"+c.enrolled), testenv.Data(t, "puf/"+c.device))
		if err != nil || got.Trials != c.trials || got.Accepted != c.accepted || got.SecretBits < 128 || got.FailureRate >= 1e-6 {
			t.Errorf("%+v: got %+v, %v", c, got, err)
		}
	}
	chip := testenv.Data(t, "puf/ring-oscillator/chip1.csv")
	if got, err := PUFTrial(t.Context(), config.Default().Auth, chip, chip); err != nil || got.Refusal == nil || !strings.Contains(*got.Refusal, "missing") {
		t.Errorf("ring oscillators: got %+v, %v", got, err)
	}
}

func TestStatsOnRecordings(t *testing.T) {
	for set, want := range map[string][3]float64{
		"sram": {0.499, 0.049, 0.500}, "sram-biased": {0.731, 0.071, 0.388}, "ring-oscillator": {0.512, 0.011, 0.494},
	} {
		s, err := PUFStats(t.Context(), config.Default().Auth, []string{testenv.Data(t, "puf/"+set)})
		if err != nil {
			t.Fatal(err)
		}
		for i, got := range []float64{s.Ones, *s.Intra, *s.Inter} {
			if math.Abs(got-want[i]) > 0.001 {
				t.Errorf("%s: figure %d is %.4f, want %.3f", set, i, got, want[i])
			}
		}
	}
}

func TestEnrolmentOverALink(t *testing.T) {
	folder := t.TempDir()
	server := Enroller{Config: config.Default().Auth, Server: "gateway"}
	server.Config.Store = filepath.Join(folder, "bob.db")
	listen := func(client func(address string)) (string, error) {
		done := make(chan struct{})
		defer func() { <-done }()
		return server.Listen(t.Context(), "127.0.0.1:0", func(addr net.Addr) {
			go func() { client(addr.String()); close(done) }()
		})
	}
	device := Enroller{Config: server.Config, ID: "sensor"}
	device.PUF, _ = authtest.Chip(t, "1")
	for name, want := range [][2]error{{nil, nil}, {auth.ErrEnrolRefused, auth.ErrDuplicateID}} {
		device.Config.Store = filepath.Join(folder, string(rune('a'+name)))
		var deviceErr error
		id, serverErr := listen(func(address string) { deviceErr = device.Connect(t.Context(), address) })
		if id != "sensor" || !errors.Is(deviceErr, want[0]) || !errors.Is(serverErr, want[1]) {
			t.Fatalf("enrolment %d of %q: device: %v; server: %v", name, id, deviceErr, serverErr)
		}
		if stored := store.CheckNewWallet(device.Config.Store, false) != nil; stored != (deviceErr == nil) {
			t.Errorf("enrolment %d left a store: %v", name, stored)
		}
	}

	_, err := listen(func(address string) {
		if conn, err := net.Dial("tcp", address); err == nil {
			_, _ = io.WriteString(conn, "GET / HTTP/1.1\r\n")
			_, _ = io.Copy(io.Discard, conn)
			_ = conn.Close()
		}
	})
	if err == nil || !strings.Contains(err.Error(), "does not speak") {
		t.Errorf("a stranger gave %v", err)
	}
}
