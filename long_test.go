//go:build long

package fadekey_test

import (
	"io"
	"testing"

	"github.com/fadekey/fadekey"
	"github.com/fadekey/fadekey/internal/protocol/authtest"
	"github.com/fadekey/fadekey/internal/radio/air"
	"github.com/fadekey/fadekey/radio"
)

func TestRadiosOfTheCallersOwn(t *testing.T) {
	s := newSite(t, 0, authtest.Level)
	medium := must(fadekey.StartAir("", "pilot.bandwidth=1M", "sim.speed_mps=4", "sim.delay_spread=600ns"))(t)
	t.Cleanup(func() { _ = medium.Close() })
	for place, config := range map[string]*fadekey.Config{"alice": &s.device, "bob": &s.server} {
		own := must(air.Dial(t.Context(), medium.URI+"/"+place, radio.Settings{Transmit: true}))(t)
		t.Cleanup(func() { _ = own.Close() })
		config.Radio = own
	}
	for range 2 { // the radios outlive a Dialer and a listener
		listener := must(fadekey.Listen(t.Context(), "127.0.0.1:0", &s.server))(t)
		device := must(fadekey.Dial(t.Context(), listener.Addr().String(), &s.device))(t)
		server := must(listener.Accept())(t)
		must(0, listener.Close())(t) // and so do the connections
		must(io.WriteString(device, "hello"))(t)
		must(0, device.Close())(t)
		if got := must(io.ReadAll(server))(t); string(got) != "hello" {
			t.Errorf("got %q", got)
		}
		must(0, server.Close())(t)
	}
}
