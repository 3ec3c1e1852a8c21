package secure

import (
	"bytes"
	"errors"
	"io"
	"os"
	"path/filepath"
	"testing"

	"github.com/fadekey/fadekey/csi"
	"github.com/fadekey/fadekey/internal/capture/tracefile"
	"github.com/fadekey/fadekey/internal/config"
	"github.com/fadekey/fadekey/internal/experiments/replay"
	"github.com/fadekey/fadekey/internal/protocol"
	"github.com/fadekey/fadekey/internal/protocol/auth"
	"github.com/fadekey/fadekey/internal/protocol/authtest"
)

func TestStoredForecasts(t *testing.T) {
	for stored, want := range map[string]forecast{
		"\xfc\x01\x00\x00\x01\x90profile": {400, []byte("profile")}, // version 1
		"\x01a bare profile":              {0, []byte("\x01a bare profile")},
		"\xfc\x01":                        {0, []byte("\xfc\x01")},
	} {
		if got := parseForecast([]byte(stored)); got.fullProbes != want.fullProbes || !bytes.Equal(got.profile, want.profile) {
			t.Errorf("%q reads as %+v", stored, got)
		}
	}
	if _, err := parseForecast([]byte("nonsense")).resumptionProbes(128, 32); !errors.Is(err, auth.ErrNoSketch) {
		t.Errorf("a profile that cannot be used: %v", err)
	}
}

type refreshing struct{}

func (refreshing) Sketch(profile []byte, _ io.Reader) ([]byte, protocol.ChannelKey, error) {
	return nil, protocol.ChannelKey{Profile: append([]byte("after "), profile...)}, nil
}

func TestTheNextTicketGetsTheRefreshedProfile(t *testing.T) {
	_, key, err := forecaster{refreshing{}}.Sketch(forecast{700, []byte("old")}.marshal(), nil)
	if got := parseForecast(key.Profile); err != nil || got.fullProbes != 700 || string(got.profile) != "after old" {
		t.Errorf("got %+v, %v", got, err)
	}
}

func TestTheCheaperWayIsTaken(t *testing.T) {
	// Any profile will do that a key agreement really gave.
	profile := agreedProfile(t)
	needed, err := forecast{0, profile}.resumptionProbes(128, 32)
	if err != nil {
		t.Fatal(err)
	}
	for full, want := range map[int]error{needed / 2: errDearer, needed - 1: nil, 2 * needed: nil} {
		if got, err := (forecast{full, profile}).resumptionProbes(128, 32); !errors.Is(err, want) || err == nil && got != min(needed, full) {
			t.Errorf("takes %d probes, where %d are forecast and a full handshake takes %d: %v", got, needed, full, err)
		}
	}
	if more, err := (forecast{0, profile}).resumptionProbes(1000, 32); err != nil || more <= needed {
		t.Errorf("1000 bits take %d probes, and 128 take %d: %v", more, needed, err)
	}
}

func agreedProfile(t *testing.T) []byte {
	var traces []*csi.Trace
	alice, bob := authtest.Tables(1, 400, authtest.Level)
	for _, table := range []string{alice, bob} {
		path := filepath.Join(t.TempDir(), "trace.csv")
		if err := os.WriteFile(path, []byte(table), 0o600); err != nil {
			t.Fatal(err)
		}
		loaded, err := tracefile.Load(t.Context(), path, tracefile.Options{})
		if err != nil {
			t.Fatal(err)
		}
		traces = append(traces, loaded.Trace)
	}
	run, err := replay.Agree(t.Context(), config.Default().Key, traces[0], traces[1], nil, replay.Options{})
	if err != nil {
		t.Fatal(err)
	}
	return run.AliceKey.Profile
}
