package demo

import (
	"context"
	"reflect"
	"testing"

	"github.com/fadekey/fadekey/internal/config"
	"github.com/fadekey/fadekey/internal/protocol"
	"github.com/fadekey/fadekey/internal/protocol/authtest"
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
	var results []Authentication
	for _, bob := range []authtest.Fading{"fresh", "fresh", "other"} {
		r, err := authenticate(t.Context(), cfg, fakeChannel{bob})
		if err != nil || !r.Authenticated || !r.ImpostorRefused || r.Resumed != (bob == "fresh") || r.Resumed != (r.EarlyBytes > 0) {
			t.Fatalf("got %+v, %v", r, err)
		}
		results = append(results, r)
	}
	if !reflect.DeepEqual(results[0], results[1]) {
		t.Errorf("one seed gave %+v and %+v", results[0], results[1])
	}
}
