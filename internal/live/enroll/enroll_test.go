package enroll

import (
	"errors"
	"io"
	"net"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/fadekey/fadekey/internal/config"
	"github.com/fadekey/fadekey/internal/protocol/auth"
	"github.com/fadekey/fadekey/internal/protocol/authtest"
	"github.com/fadekey/fadekey/internal/protocol/store"
)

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

	registry, err := store.OpenRegistry(server.Config.Store)
	if err != nil {
		t.Fatal(err)
	}
	device.Force = true
	for _, c := range []struct {
		reinstate string
		force     bool
		want      error
	}{{"other", false, auth.ErrRevokedID}, {"sensor", false, nil}, {"other", true, nil}} {
		if err := registry.Revoke([]string{"sensor"}, time.Now()); err != nil {
			t.Fatal(err)
		}
		server.Reinstate, server.Force = []string{c.reinstate}, c.force
		var deviceErr error
		_, err := listen(func(address string) { deviceErr = device.Connect(t.Context(), address) })
		if !errors.Is(err, c.want) || (deviceErr == nil) != (c.want == nil) {
			t.Errorf("reinstating %q: device: %v; server: %v", c.reinstate, deviceErr, err)
		}
	}

	_, err = listen(func(address string) {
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
